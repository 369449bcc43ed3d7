"""main.py [PART...]: runs the benchmark, or some parts of it, and prints Markdown tables."""

import sys

import jobs
import nextjs
import ordinary
import quality
import sizes
import speed
import srcset
import subjects
import sweep
import visits

PARTS = {
    "cpu": speed.cpu,
    "ordinary": ordinary.cpu,
    "srcset": srcset.srcset,
    "quality": quality.quality,
    "hard": quality.hard_images,
    "sizes": sizes.sizes,
    "automatic": sizes.automatic,
    "others": quality.other_pictures,
    "throughput": speed.throughput,
    "scaling": speed.scaling,
    "cache": visits.hits,
    "metrics": visits.metrics,
    "gallery": visits.gallery,
    "nextjs": nextjs.compare,
    "subjects": subjects.subjects,
    "sweep": sweep.sweep,
}

jobs.make_files()
ordinary.make_files()
for name in sys.argv[1:] or PARTS:
    print(f"## {name}")
    PARTS[name]()
