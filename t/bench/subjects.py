"""How often a smart crop keeps a subject that was placed off centre on a real photo."""

import io
import json
import random
from dataclasses import dataclass

from PIL import Image, ImageDraw, ImageFilter, ImageOps

from jobs import SAMPLES
from servers import FILES, OUT, Server, nginx, sharp, table

SCENES = 120
SIDE = 300


@dataclass(frozen=True)
class Cast:
    seed: int
    backgrounds: str
    # A sample picture, and the box around its subject.
    portraits: tuple[tuple[str, tuple[int, int, int, int]], ...]
    objects: tuple[tuple[str, tuple[int, int, int, int]], ...]


# The samples have only one frontal face, so both sets use it. Nothing else is in both.
PORTRAIT = ("astronaut.png", (140, 15, 310, 215))
TUNING = Cast(
    1,
    "Aqua Dune Storm Wood Bridge sunset Blinds",
    (PORTRAIT,),
    (
        ("chelsea.png", (70, 0, 390, 300)),
        ("motorcycle_left.png", (100, 80, 700, 460)),
        ("coins.png", (305, 150, 385, 225)),
    ),
)
HELD_OUT = Cast(
    2,
    "GreenMeadow RainDrops aitzgorri picosdeeuropa life free greentock Picture_1A",
    (PORTRAIT, ("camera.png", (150, 55, 290, 215))),
    (
        ("coffee.png", (80, 15, 480, 390)),
        ("astronaut.png", (275, 340, 512, 512)),
        ("retina.jpg", (0, 0, 1411, 1411)),
        ("logo.png", (0, 0, 500, 500)),
    ),
)


@dataclass
class Scene:
    name: str
    is_portrait: bool
    size: tuple[int, int]
    subject: tuple[int, int, int, int]


def make_scene(cast: Cast, number: int) -> Scene:
    rng = random.Random(f"{cast.seed}/{number}")
    size, is_portrait = rng.choice([(1600, 800), (1500, 900), (800, 1500)]), number % 2 == 0
    photo = Image.open(FILES / f"{rng.choice(cast.backgrounds.split())}.jpg")
    photo.draft("RGB", size)
    scene = ImageOps.fit(photo.convert("RGB"), size, centering=(rng.random(), rng.random()))
    name, box = rng.choice(cast.portraits if is_portrait else cast.objects)
    side = round(min(size) * rng.uniform(0.25, 0.5))
    subject = ImageOps.contain(Image.open(SAMPLES / name).convert("RGB").crop(box), (side, side))
    subject = ImageOps.mirror(subject) if rng.random() < 0.5 else subject
    mask = Image.new("L", subject.size)
    ImageDraw.Draw(mask).ellipse((4, 4, subject.width - 4, subject.height - 4), fill=255)
    off_centre = rng.choice([rng.uniform(0.02, 0.3), rng.uniform(0.7, 0.98)])
    shares = (off_centre, rng.uniform(0.1, 0.9)) if size[0] > size[1] else (rng.uniform(0.1, 0.9), off_centre)
    x, y = (round(share * (outer - inner)) for share, outer, inner in zip(shares, size, subject.size))
    scene.paste(subject, (x, y), mask.filter(ImageFilter.GaussianBlur(2)))
    scene.save(FILES / f"scene-{cast.seed}-{number}.jpg", quality=88)
    return Scene(f"scene-{cast.seed}-{number}.jpg", is_portrait, size, (x, y, x + subject.width, y + subject.height))


def survives(scene: Scene, corner: tuple[float, float]) -> bool:
    left, top, right, bottom = scene.subject
    kept = [
        max(0, min(end, at + min(scene.size)) - max(start, at))
        for start, end, at in ((left, right, corner[0]), (top, bottom, corner[1]))
    ]
    return kept[0] * kept[1] >= 0.9 * (right - left) * (bottom - top)


def our_url(scene: Scene, location: str = "_sx/img", options: str = "g:sm") -> str:
    return f"/{location}/_/rs:fill:{SIDE}:{SIDE}/{options}/plain/{scene.name}"


def corners(scene: Scene, ours: Server, theirs: Server) -> list[tuple[float, float]]:
    requests = (("_sx/img", "g:sm"), ("faceless", "g:sm"), ("_sx/img", "g:ce"))
    crops = [
        json.loads(ours.get(our_url(scene, location, f"{gravity}/f:json")))["crop"] for location, gravity in requests
    ]
    info = json.loads(theirs.get(f"/attention/{SIDE}/{SIDE}/jpeg/80/{scene.name}/info"))
    attention = tuple(abs(info[key]) * min(scene.size) / SIDE for key in ("cropOffsetLeft", "cropOffsetTop"))
    return [*((crop["x"], crop["y"]) for crop in crops), attention]


def measure(cast: Cast) -> None:
    scenes = [make_scene(cast, number) for number in range(SCENES)]
    with (
        nginx("location /_sx/img/ { sx_image; } location /faceless/ { sx_image; sx_image_faces off; }") as ours,
        sharp() as theirs,
    ):
        kept = [[survives(scene, corner) for corner in corners(scene, ours, theirs)] for scene in scenes]
        groups = [[row for row, scene in zip(kept, scenes) if scene.is_portrait == wanted] for wanted in (True, False)]

        def mean_ms(server: Server, paths: list[str]) -> float:
            return sum(server.cpu_ms(path, 0.05) for path in paths[:24]) / 24

        plain, faces, saliency = (
            mean_ms(ours, [our_url(scene, *how) for scene in scenes])
            for how in (("_sx/img", "g:ce"), ("_sx/img",), ("faceless",))
        )
        cover, attention = (
            mean_ms(theirs, [f"/{fit}/{SIDE}/{SIDE}/jpeg/80/{scene.name}" for scene in scenes])
            for fit in ("fill", "attention")
        )
        added = {
            "`g:sm`": faces - plain,
            "`g:sm` without faces": saliency - plain,
            "Centre": 0.0,
            "sharp's attention": attention - cover,
        }
        table(
            f"Crop | Portraits kept, of {SCENES // 2} | Objects kept, of {SCENES // 2} | Added ms",
            [
                (name, *(sum(row[n] for row in group) for group in groups), ms)
                for n, (name, ms) in enumerate(added.items())
            ],
        )

        sheet = Image.new("RGB", (15 * 100, SCENES // 15 * 100))
        for n, scene in enumerate(scenes):
            sheet.paste(
                Image.open(io.BytesIO(ours.get(our_url(scene)))).resize((100, 100)), (n % 15 * 100, n // 15 * 100)
            )
        sheet.save(OUT / f"crops-{cast.seed}.jpg")
