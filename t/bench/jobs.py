"""The eight jobs, and the files that they need."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from servers import FILES, PROJECT

BACKGROUNDS = Path("/usr/share/backgrounds")
SAMPLES = next(PROJECT.glob("build/python/lib/*/site-packages/skimage/data"))
OTHER_PHOTOS = (
    "Aqua Blinds FreshFlower Garden GreenMeadow RainDrops Storm TwoWings Bridge Wine aitzgorri seeding".split()
)


@dataclass(frozen=True)
class Job:
    name: str
    source: str
    fit: str
    width: int
    height: int
    format: str = "jpeg"
    quality: int = 80

    def ours(self) -> str:
        return (
            f"/_sx/img/_/rs:{self.fit}:{self.width}:{self.height}/f:{self.format}/q:{self.quality}/plain/{self.source}"
        )

    def sharps(self) -> str:
        setting = self.format.replace("avif", "quickavif")
        return f"/{self.fit}/{self.width}/{self.height}/{setting}/{self.quality}/{self.source}"

    def image_filters(self) -> str | None:
        keeps_format = self.source.endswith({"jpeg": "jpg"}.get(self.format, self.format))
        return f"/{self.fit}/{self.width}/{self.height}/{self.source}" if keeps_format else None


JOBS = [
    Job("thumb", "LadyBird.jpg", "fit", 512, 512),
    Job("camera", "Dragonfly-baseline.jpg", "fill", 400, 400),
    Job("progressive", "picosdeeuropa.jpg", "fit", 320, 320),
    Job("hero", "Wood.jpg", "fill", 1600, 600),
    Job("small", "Dune-800.jpg", "fit", 240, 240),
    Job("webp", "LadyBird.jpg", "fit", 800, 800, "webp", 79),
    Job("avif", "LadyBird.jpg", "fit", 800, 800, "avif", 63),
    Job("png", "LadyBird-1600.png", "fit", 512, 512, "png"),
]


def make_files() -> None:
    FILES.mkdir(parents=True, exist_ok=True)
    if (FILES / "LadyBird-1600.png").exists():
        return
    for photo in [*BACKGROUNDS.glob("*_by_*.jpg"), *BACKGROUNDS.glob("mate/nature/*.jpg")]:
        shutil.copyfile(photo, FILES / f"{photo.stem.split('_by_')[0]}.jpg")
    subprocess.run(["jpegtran", "-outfile", "Dragonfly-baseline.jpg", "Dragonfly.jpg"], cwd=FILES, check=True)
    shutil.copyfile(PROJECT / "docs/images/playground.png", FILES / "screenshot.png")
    Image.open(FILES / "Dune.jpg").resize((800, 500), Image.LANCZOS).save(FILES / "Dune-800.jpg", quality=85)
    Image.open(FILES / "LadyBird.jpg").resize((1600, 1000), Image.LANCZOS).save(FILES / "LadyBird-1600.png")
