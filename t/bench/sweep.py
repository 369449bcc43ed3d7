"""Looks for cliffs: each kind of content at each size, format and effort, beside sharp's default settings."""

import io
import itertools
import json
import os
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass

from PIL import Image

from contents import ANIMATIONS, STILLS, source_for
from jobs import Job
from quality import flat, source, ssimulacra2
from servers import OUT, Server, nginx, sharp, table
from sizes import DEFAULTS, HIGH

STILL_WIDTHS = (64, 200, 640, 2400, 4240)
ANIMATION_WIDTHS = (64, 200, 480)
SHARPS_DEFAULTS = {"jpeg": 80, "webp": 80, "avif": 50}
# Of a larger result, a window of this size in the middle is scored.
MOST_SCORED = (1280, 832)

# Higher scores differ only in how a decoder rounds.
FLAWLESS = 90
MOST_POINTS_UNDER = 5
# Near the usual scores, one point less takes about this share of the bytes.
BYTES_FOR_A_POINT_LESS = 0.96


@dataclass
class Measure:
    score: float
    bytes: int
    ms: float


@dataclass
class Cell:
    kind: str
    format: str
    effort: str
    width: int
    ours: Measure
    sharps: Measure

    @property
    def points_ahead(self) -> float:
        return min(self.ours.score, FLAWLESS) - min(self.sharps.score, FLAWLESS)

    @property
    def share_of_bytes(self) -> float:
        return self.ours.bytes / self.sharps.bytes

    @property
    def share_of_cpu(self) -> float:
        return self.ours.ms / self.sharps.ms

    def is_a_cliff(self) -> bool:
        points_under = -self.points_ahead
        return points_under > MOST_POINTS_UNDER and self.share_of_bytes > BYTES_FOR_A_POINT_LESS**points_under


def middle(picture: Image.Image) -> Image.Image:
    width, height = map(min, picture.size, MOST_SCORED)
    left, top = (picture.width - width) // 2, (picture.height - height) // 2
    return picture.crop((left, top, left + width, top + height))


def measure(server: Server, path: str, name: str) -> Measure:
    before = server.cpu_seconds()
    file = server.get(path)
    ms = 1000 * (server.cpu_seconds() - before)

    result = flat(Image.open(io.BytesIO(file)))
    wanted = source(name).resize(result.size, Image.LANCZOS)
    return Measure(ssimulacra2(middle(wanted), middle(result)), len(file), ms)


def measure_sharp(server: Server, job: Job) -> Measure:
    """Its AVIF takes minutes in all, so its figures are kept for the next run."""
    path = job.sharps().replace("quick", "")
    kept = OUT / f"sweep{path.replace('/', '-')}.json"

    if not kept.exists():
        kept.write_text(json.dumps(asdict(measure(server, path, job.source))))
    return Measure(**json.loads(kept.read_text()))


def cases() -> Iterator[tuple[str, int, str]]:
    stills = itertools.product(STILLS, STILL_WIDTHS, ("jpeg", "webp", "avif", "png"))
    animations = itertools.product(ANIMATIONS, ANIMATION_WIDTHS, ("webp", "gif"))
    only = os.environ.get("ONLY", "").split()

    for kind, width, format in itertools.chain(stills, animations):
        # sharp lays a clear image over black, and we over white.
        is_comparable = (kind, format) != ("logo", "jpeg")
        if is_comparable and all(word in (kind, str(width), format) for word in only):
            yield kind, width, format


def measure_all() -> Iterator[Cell]:
    with nginx() as low, nginx(HIGH) as high, sharp() as theirs:
        for kind, width, format in cases():
            name = source_for(kind, width)
            sharps = measure_sharp(theirs, Job("", name, "fit", width, width, format, SHARPS_DEFAULTS.get(format, 0)))

            job = Job("", name, "fit", width, width, format, DEFAULTS.get(format, 0))
            for effort, server in (("low", low), ("high", high)):
                yield Cell(kind, format, effort, width, measure(server, job.ours(), name), sharps)


def sweep() -> None:
    cells = list(measure_all())
    (OUT / "sweep.json").write_text(json.dumps([asdict(cell) for cell in cells]))

    rows = []
    for kind, format in dict.fromkeys((cell.kind, cell.format) for cell in cells):
        own = [cell for cell in cells if (cell.kind, cell.format) == (kind, format)]
        worst = min(own, key=lambda cell: cell.points_ahead)
        most_bytes, most_cpu = max(cell.share_of_bytes for cell in own), max(cell.share_of_cpu for cell in own)

        where = f"{worst.width}, {worst.effort}"
        rows.append((kind, format, worst.ours.score, worst.sharps.score, where, most_bytes, most_cpu))
    table("Content | Format | Worst score | sharp's | At width, effort | Most bytes | Most CPU", rows)

    cliffs = [cell for cell in cells if cell.is_a_cliff()]
    print(f"{len(cliffs)} of {len(cells)} cells are cliffs", *cliffs, sep="\n")
    if cliffs:
        sys.exit(1)
