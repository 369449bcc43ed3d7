"""SSIMULACRA 2 and bytes beside sharp's, against a Lanczos3 resize of the fully decoded source."""

import dataclasses
import functools
import io
import itertools
import os
import statistics
import subprocess
import tempfile
from collections.abc import Callable

import numpy
from PIL import Image, ImageCms

from jobs import JOBS, OTHER_PHOTOS, Job
from servers import FILES, Server, nginx, sharp, table

Metric = Callable[[Image.Image, Image.Image], float]

HARD = [
    Job("fine rings to PNG", "rings.jpg", "fit", 300, 9999, "png"),
    Job("text to PNG", "text.png", "fit", 960, 9999, "png"),
    Job("text to AVIF", "text.png", "fit", 960, 9999, "avif", 63),
    Job("logo to AVIF", "logo.png", "fit", 400, 9999, "avif", 63),
    Job("screen recording to GIF", "recording.gif", "fit", 600, 9999, "gif"),
]


def flat(picture: Image.Image) -> Image.Image:
    """The last frame, over grey."""
    picture.seek(getattr(picture, "n_frames", 1) - 1)
    return Image.alpha_composite(Image.new("RGBA", picture.size, "grey"), picture.convert("RGBA")).convert("RGB")


@functools.lru_cache(maxsize=1)
def source(name: str) -> Image.Image:
    picture = Image.open(FILES / name)
    profile = picture.info.get("icc_profile")
    picture = flat(picture)
    return (
        ImageCms.profileToProfile(picture, io.BytesIO(profile), ImageCms.createProfile("sRGB")) if profile else picture
    )


def reference(job: Job, result: Image.Image) -> Image.Image:
    """Servers round a centred crop differently, so each is compared with the rectangle that it chose."""
    whole = source(job.source)
    if job.fit == "fit":
        return whole.resize(result.size, Image.LANCZOS)
    factor = max(result.width / whole.width, result.height / whole.height)
    scaled = whole.resize((round(whole.width * factor), round(whole.height * factor)), Image.LANCZOS)
    slack = (scaled.width - result.width, scaled.height - result.height)
    corners = itertools.product(*({min(max(room // 2 + n, 0), room) for n in (-1, 0, 1)} for room in slack))
    crops = [scaled.crop((x, y, x + result.width, y + result.height)) for x, y in corners]
    return min(crops, key=lambda crop: numpy.abs(numpy.asarray(crop, int) - numpy.asarray(result, int)).sum())


def ssimulacra2(wanted: Image.Image, result: Image.Image) -> float:
    pair = wanted.tobytes() + result.tobytes()
    return float(subprocess.check_output([os.environ["SCORE"], *map(str, result.size)], input=pair))


def butteraugli(wanted: Image.Image, result: Image.Image) -> float:
    """Its 3-norm, which is lower for a better result."""
    with tempfile.TemporaryDirectory() as folder:
        wanted.save(f"{folder}/wanted.ppm")
        result.save(f"{folder}/result.ppm")
        command = ["butteraugli_main", "wanted.ppm", "result.ppm"]
        said = subprocess.run(command, cwd=folder, text=True, capture_output=True, check=True).stdout
    return float(said.split("3-norm:")[1])


def score(job: Job, file: bytes, metric: Metric = ssimulacra2) -> float:
    result = flat(Image.open(io.BytesIO(file)))
    return metric(reference(job, result), result)


def compare(job: Job, ours: Server, theirs: Server) -> tuple[float, float, int, int]:
    files = ours.get(job.ours()), theirs.get(job.sharps())
    return score(job, files[0]), score(job, files[1]), len(files[0]), len(files[1])


def quality() -> None:
    with nginx() as ours, sharp() as theirs:
        rows = [(job.name, *compare(job, ours, theirs)) for job in JOBS]
    table("Job | Score | sharp's | Bytes | sharp's", rows)


def hard_images() -> None:
    """Beside sharp's default settings."""
    rows = []
    with nginx() as ours, sharp() as theirs:
        for job in HARD:
            files = ours.get(job.ours()), theirs.get(job.sharps().replace("quick", ""))
            rows.append((job.name, *(score(job, file) for file in files), *map(len, files)))
    table("Image | Score | sharp's | Bytes | sharp's", rows)


def other_pictures() -> None:
    """Each job's request, on a dozen other photos and on a screenshot."""
    results: dict[str, list[tuple[float, float]]] = {job.name: [] for job in JOBS}
    with nginx() as ours, sharp() as theirs:
        for name in [*(f"{photo}.jpg" for photo in OTHER_PHOTOS), "screenshot.png"]:
            for job in JOBS:
                # sharp's cover would enlarge a small source, which ours is not asked to.
                size = {"width": min(job.width, source(name).width)}
                own, other, own_bytes, other_bytes = compare(
                    dataclasses.replace(job, source=name, **size), ours, theirs
                )
                results[job.name].append((own - other, 100 * (own_bytes / other_bytes - 1)))
    rows = []
    for name, pairs in results.items():
        points, sizes = zip(*pairs[:-1], strict=True)
        rows.append((name, statistics.mean(points), min(points), statistics.mean(sizes), max(sizes), *pairs[-1]))
    table("Request | Score, mean | worst | Bytes %, mean | worst | Screenshot score | bytes %", rows)
