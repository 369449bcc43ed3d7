"""CPU for each request, throughput, memory and scaling."""

import io
import statistics
from pathlib import Path

from PIL import Image

from jobs import JOBS, Job
from ratios import summarise
from servers import FILES, IMAGE_FILTER, OUT, Server, nginx, read_wrk, sharp, start_wrk, table

ROUNDS = 5
FILTER_LOCATIONS = "image_filter_buffer 64m; image_filter_jpeg_quality 80;" + "".join(
    rf"location ~ ^/{fit}/(\d+)/(\d+)(/.*) {{ alias {FILES}$3; image_filter {action} $1 $2; }}"
    for fit, action in (("fit", "resize"), ("fill", "crop"))
)


def floor_ms(job: Job, ours: Server) -> float:
    """The least decode of the same rectangle, plus encoding a finished image."""
    Image.open(io.BytesIO(ours.get(job.ours().replace(f"f:{job.format}", "f:bmp")))).save(FILES / "finished.bmp")
    tiny = f"/_sx/img/_/rs:{job.fit}:{job.width // 40}:{job.height // 40}/f:jpg/plain/{job.source}"
    encode, copy = (f"/_sx/img/_/f:{format}/q:{job.quality}/plain/finished.bmp" for format in (job.format, "json"))
    decoding, encoding, reading = (min(ours.cpu_ms(path, 0.2) for _ in range(3)) for path in (tiny, encode, copy))
    return decoding + encoding - reading


def cpu() -> None:
    """The servers take turns, so that a drift in the machine's speed touches them alike."""
    rows = []
    with nginx() as ours, sharp() as theirs, nginx(FILTER_LOCATIONS, main=IMAGE_FILTER) as filtering:
        for job in JOBS:
            theirs.cpu_ms(job.sharps(), 0.5)
            rounds = [(ours.cpu_ms(job.ours(), 0.4), theirs.cpu_ms(job.sharps(), 0.6)) for _ in range(ROUNDS)]
            own, other = map(statistics.median, zip(*rounds, strict=True))
            path = job.image_filters()
            rows.append(
                (job.name, own, other, other / own, filtering.cpu_ms(path, 0.5) if path else "", floor_ms(job, ours))
            )
    table("Job | ms | sharp | Ratio | image_filter | Floor", rows)
    summarise({row[0]: row[3] for row in rows})
    draw_chart(rows, OUT / "speed.svg")


def draw_chart(rows: list[tuple], path: Path) -> None:
    scale = 480 / max(row[2] for row in rows)
    parts = [
        '<text x="16" y="26" font-weight="bold">Server CPU for one request, in ms: '
        '<tspan fill="#0b7285">this module</tspan> and <tspan fill="#777">sharp (libvips)</tspan></text>'
    ]
    for n, (name, own, other, ratio, *_) in enumerate(rows):
        top = 46 + 42 * n
        parts.append(f'<text x="100" y="{top + 20}" text-anchor="end">{name}</text>')
        for y, ms, colour, note in (
            (top, own, "#0b7285", f" ({ratio:.1f} times as fast)"),
            (top + 16, other, "#aaa", ""),
        ):
            parts.append(f'<rect x="110" y="{y}" width="{ms * scale:.1f}" height="14" fill="{colour}"/>')
            parts.append(f'<text x="{116 + ms * scale:.1f}" y="{y + 12}" font-size="12">{ms:.1f}{note}</text>')
    size = f'width="660" height="{56 + 42 * len(rows)}"'
    path.write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="14">\n'
        f'<rect {size} fill="white"/>\n' + "\n".join(parts) + "\n</svg>\n"
    )


def throughput() -> None:
    rows = []
    with nginx(main="worker_processes 2;") as ours, sharp() as theirs:
        for job in JOBS:
            loads = [
                read_wrk(start_wrk(server, path, 4, 4)) for server, path in ((ours, job.ours()), (theirs, job.sharps()))
            ]
            assert not any(load.refused for load in loads)
            rows.append((job.name, *(value for load in loads for value in (load.per_second, load.p50_ms, load.p99_ms))))
    table("Job | Requests/s | p50 ms | p99 ms | sharp: requests/s | p50 ms | p99 ms", rows)


def scaling() -> None:
    """A photo repeated side by side, so that every size has the same detail for each pixel."""
    photo, rows = Image.open(FILES / "Dragonfly.jpg").crop((1500, 1000, 2500, 2000)), []
    for across, down in ((1, 1), (5, 2), (10, 10)):
        path = FILES / f"{across * down}-megapixels.jpg"
        if not path.exists():
            picture = Image.new("RGB", (1000 * across, 1000 * down))
            for n in range(across * down):
                picture.paste(photo, (1000 * (n % across), 1000 * (n // across)))
            picture.save(path, quality=85)
        with nginx() as ours:
            ours.get("/_sx/img/_/w:9/plain/Dune-800.jpg")
            before, megabytes = ours.megabytes(), path.stat().st_size / 2**20
            ms = min(ours.cpu_ms(f"/_sx/img/_/w:512/plain/{path.name}", 0.5) for _ in range(3))
            rows.append((across * down, megabytes, ms, ours.megabytes("VmHWM") - before - megabytes))
    table("Megapixels | File MB | ms | Peak RSS beyond the file, MB", rows)
