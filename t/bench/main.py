"""main.py [PART...]: runs the benchmark, or some parts of it, and prints Markdown tables."""

import sys

import jobs
import quality
import speed
import subjects

PARTS = {
    "cpu": speed.cpu,
    "quality": quality.quality,
    "others": quality.other_pictures,
    "throughput": speed.throughput,
    "scaling": speed.scaling,
    "cache": speed.cache,
    "subjects": lambda: subjects.measure(subjects.HELD_OUT),
}
ONLY_BY_NAME = {"tuning": lambda: subjects.measure(subjects.TUNING)}

jobs.make_files()
for name in sys.argv[1:] or PARTS:
    print(f"## {name}")
    (PARTS | ONLY_BY_NAME)[name]()
