"""Twelve further jobs that sites really ask for, beside sharp, or `vips thumbnail` where sharp cannot read the file."""

import io
import random
import resource
import statistics
import subprocess
from dataclasses import dataclass

from PIL import Image, ImageDraw, ImageFont

from ratios import summarise
from servers import FILES, OUT, Server, nginx, sharp, table

ROUNDS = 3


@dataclass(frozen=True)
class Job:
    name: str
    source: str
    options: str
    # The same request in the form of sharp.js.
    peer: str

    def ours(self) -> str:
        return f"/_sx/img/_/{self.options}/plain/{self.source}"

    def sharps(self) -> str:
        return f"/{self.peer}/{self.source}"


JOBS = [
    Job("JPEG XL in", "photo.jxl", "w:800/f:jpg", "fit/800/9999/jpeg/80"),
    Job("smart crop", "photo.jpg", "rs:fill:400:400/g:sm", "attention/400/400/jpeg/80"),
    Job("SVG", "curves.svg", "w:1200/f:png", "cover/1200/900/png/0"),
    Job("blur", "photo.jpg", "w:1200/bl:5", "blur/1200/9999/jpeg/80"),
    Job("screenshot", "text.png", "w:960", "fit/960/9999/png/0"),
    Job("WebP in", "photo.webp", "w:800/f:jpg", "fit/800/9999/jpeg/80"),
    Job("HEIC in", "photo.heic", "w:1200/f:jpg", "fit/1200/9999/jpeg/80"),
    Job("progressive, to half", "photo-progressive.jpg", "w:1200", "fit/1200/9999/jpeg/80"),
    Job("extend", "photo.jpg", "rs:fit:1000:1000/ex:1/bg:ffffff", "contain/1000/1000/jpeg/80"),
    Job("baseline, to half", "photo.jpg", "w:1200", "fit/1200/9999/jpeg/80"),
    Job("GIF", "recording.gif", "w:600", "fit/600/9999/gif/0"),
    Job("AVIF in", "photo.avif", "w:800/f:jpg", "fit/800/9999/jpeg/80"),
]


def page_of_text(lines: int) -> Image.Image:
    page, rng = Image.new("RGB", (1440, 900), "white"), random.Random(1)
    draw, font = ImageDraw.Draw(page), ImageFont.truetype("DejaVuSans.ttf", 14)
    draw.rectangle((0, 0, 240, 900), "#eef1f6")
    words = "image resize crop format quality cache server request source width height worker".split()
    for line in range(lines):
        draw.text((16, 12 + 22 * line), rng.choice(words), "#1a56c4", font)
        draw.text((264, 12 + 22 * line), " ".join(rng.choices(words, k=rng.randrange(6, 21))), "#222", font)
    return page


def make_files() -> None:
    if (FILES / "curves.svg").exists():
        return
    photo = Image.open(FILES / "picosdeeuropa.jpg").convert("RGB").resize((2400, 1800), Image.LANCZOS)
    for name, options in {
        "photo.png": {"compress_level": 1},
        "photo.jpg": {"quality": 85},
        "photo-progressive.jpg": {"quality": 85, "progressive": True},
        "photo.webp": {"quality": 80},
        "photo.avif": {"quality": 60, "speed": 8},
    }.items():
        photo.save(FILES / name, **options)
    commands = "cjxl -d 1.5 photo.png photo.jxl && heif-enc -q 50 -p preset=veryfast photo.png -o photo.heic"
    subprocess.run(commands, shell=True, cwd=FILES, check=True, capture_output=True)
    page_of_text(40).save(FILES / "text.png")
    first, *rest = (page_of_text(lines) for lines in range(1, 41))
    first.save(FILES / "recording.gif", save_all=True, append_images=rest, duration=100, loop=0)

    zone = Image.new("L", (1600, 1200))
    zone.putdata([255 * ((x * x + y * y) // 1500 % 2) for y in range(-600, 600) for x in range(-800, 800)])
    zone.convert("RGB").save(FILES / "rings.jpg", quality=92)
    logo = Image.new("RGBA", (1200, 400))
    ImageDraw.Draw(logo).text((40, 60), "Images", "white", ImageFont.truetype("DejaVuSans-Bold.ttf", 260))
    logo.save(FILES / "logo.png")

    rng = random.Random(1)
    curves = (
        f'<path d="M{" ".join(str(rng.randrange(600)) for _ in range(2))}C{" ".join(str(rng.randrange(800)) for _ in range(6))}"'
        f' stroke="#{rng.randrange(1 << 24):06x}" stroke-width="2" fill="none"/>'
        for _ in range(300)
    )
    (FILES / "curves.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="800" height="600"><linearGradient id="g">'
        '<stop stop-color="#fde"/><stop offset="1" stop-color="#def"/></linearGradient>'
        f'<rect width="800" height="600" fill="url(#g)"/>{"".join(curves)}</svg>'
    )


def vips_ms(job: Job) -> float:
    """Less the time that the program takes to start."""

    def run(source: str, width: str) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = ["vips", "--vips-concurrency=1", "thumbnail", FILES / source, f"{OUT}/vips.jpg[Q=80]", width]
        subprocess.run(command, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return 1000 * (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)

    return run(job.source, job.peer.split("/")[1]) - run("Dune-800.jpg", "8")


def peer_ms(job: Job, theirs: Server) -> float:
    return vips_ms(job) if job.source.endswith((".jxl", ".heic")) else theirs.cpu_ms(job.sharps(), 0.3)


def cpu() -> None:
    rows = []
    with nginx() as ours, sharp() as theirs:
        for job in JOBS:
            rounds = [(ours.cpu_ms(job.ours(), 0.2), peer_ms(job, theirs)) for _ in range(ROUNDS)]
            own, other = map(statistics.median, zip(*rounds, strict=True))
            size = "{}x{}".format(*Image.open(io.BytesIO(ours.get(job.ours()))).size)
            rows.append((job.name, f"`{job.options}`", size, own, other, other / own))
    table("Job | Request | Result | ms | Peer | Ratio", rows)
    summarise({row[0]: row[-1] for row in rows})
