"""One source of each kind of content, for the sweep."""

import random
from collections.abc import Callable

import numpy
from PIL import Image, ImageDraw, ImageEnhance, ImageFont

from servers import FILES

# A result up to this wide is made by shrinking a source of this width. A wider one has a source of its own size.
USUAL_WIDTH = 1920
INKS = ("#24292e", "#d00000", "#0050d0", "#008030", "#a000c0")


def height_for(width: int) -> int:
    return width * 2 // 3


def photo(width: int) -> Image.Image:
    return Image.open(FILES / "sunset.jpg").convert("RGB").resize((width, height_for(width)), Image.LANCZOS)


def screenshot(width: int) -> Image.Image:
    """Dense text in an editor's colours."""
    page = Image.new("RGB", (width, height_for(width)), "white")
    draw, font, rng = ImageDraw.Draw(page), ImageFont.truetype("DejaVuSansMono.ttf", 15), random.Random(1)

    for top in range(4, page.height, 19):
        left = 8.0
        while left < width:
            word = "".join(rng.choices("etaoinshrdlu_()=", k=rng.randrange(2, 11)))
            draw.text((left, top), word, rng.choice(INKS), font)
            left += font.getlength(f"{word} ")
    return page


def logo(width: int) -> Image.Image:
    picture = Image.new("RGBA", (width, height_for(width)))
    draw = ImageDraw.Draw(picture)

    draw.ellipse((0.05 * width, 0.1 * width, 0.4 * width, 0.45 * width), "#e8590c")
    draw.text((0.25 * width, 0.3 * width), "Images", "#0b7285", ImageFont.truetype("DejaVuSans-Bold.ttf", width // 6))
    return picture


def gradient(width: int, grain: float = 0.4) -> Image.Image:
    """A dark vignette, with as much noise as an editor's dithering."""
    y, x = numpy.mgrid[0 : height_for(width), 0:width].astype(numpy.float32) / width
    light = numpy.exp(-4 * ((x - 0.4) ** 2 + (y - 0.3) ** 2))[..., None]
    noise = numpy.random.default_rng(1).normal(0, grain, light.shape)

    return Image.fromarray((light * (22, 30, 46) + (8, 9, 14) + noise).round().clip(0, 255).astype(numpy.uint8))


def grain(width: int) -> Image.Image:
    return gradient(width, grain=3)


def fade(width: int) -> list[Image.Image]:
    start = photo(width)
    return [ImageEnhance.Brightness(start).enhance(1 - step / 70) for step in range(24)]


def cinemagraph(width: int) -> list[Image.Image]:
    """A still photo around a small part that moves."""
    still, side = photo(width), width // 6
    frames = [still.copy() for _ in range(24)]

    for step, frame in enumerate(frames):
        frame.paste(still.crop((3 * step, 2 * side, 3 * step + side, 3 * side)), (3 * side, 2 * side))

    palette = still.quantize(255)
    return [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]


STILLS: dict[str, Callable[[int], Image.Image]] = {
    make.__name__: make for make in (photo, screenshot, logo, gradient, grain)
}
ANIMATIONS: dict[str, Callable[[int], list[Image.Image]]] = {make.__name__: make for make in (fade, cinemagraph)}


def source_for(kind: str, width: int) -> str:
    """The name of a source for a result of this width. It is made if it is not there."""
    width = 640 if kind in ANIMATIONS else max(width, USUAL_WIDTH)
    extension = "gif" if kind in ANIMATIONS else "jpg" if kind == "photo" else "png"
    path = FILES / f"sweep-{kind}-{width}.{extension}"

    if not path.exists() and kind in ANIMATIONS:
        first, *rest = ANIMATIONS[kind](width)
        first.save(path, save_all=True, append_images=rest, duration=50, loop=0)
    elif not path.exists():
        STILLS[kind](width).save(path, quality=95, subsampling=0, compress_level=1)
    return path.name
