"""How often smart crop keeps the labelled subject of a photo, beside a crop of the centre.

SUBJECTS names a folder with one folder for each set of photos. A set has `images/`, and its labels in one of two forms:
`masks/`, with a PNG of the same stem for each photo, or `boxes.txt`, in the format of WIDER FACE's `*_bbx_gt.txt`.
"""

import json
import os
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import numpy
from PIL import Image

from servers import Server, nginx, table

RATIOS = {"1:1": (1, 1), "9:16": (9, 16), "3:1": (3, 1)}
# A crop passes if it holds this share of what the best window holds. A single face must be nearly whole.
BAR, BAR_FOR_ONE_FACE = 0.9, 0.95
MOST_FACES, MOST_FACES_OF_A_PORTRAIT, LEAST_FACE_HEIGHT = 20, 3, 40


@dataclass
class Photo:
    group: str
    path: Path
    subject: numpy.ndarray
    bar: float


def masked_photos(folder: Path) -> Iterator[Photo]:
    for path in sorted((folder / "images").iterdir()):
        (mask,) = (folder / "masks").glob(f"{path.stem}[._]*")
        yield Photo(folder.name, path, numpy.asarray(Image.open(mask)) > 0, BAR)


def photos_of_faces(folder: Path) -> Iterator[Photo]:
    """Of a few faces, the subject is the largest. Of a group, it is all of them."""
    lines = iter((folder / "boxes.txt").read_text().splitlines())

    for name in lines:
        boxes = [[int(number) for number in next(lines).split()[:4]] for _ in range(max(1, int(next(lines))))]
        boxes.sort(key=lambda box: -box[2] * box[3])
        path = folder / "images" / name
        if len(boxes) > MOST_FACES or boxes[0][3] < LEAST_FACE_HEIGHT or not path.exists():
            continue

        is_group = len(boxes) > MOST_FACES_OF_A_PORTRAIT
        subject = numpy.zeros(Image.open(path).size[::-1], bool)
        for left, top, width, height in boxes if is_group else boxes[:1]:
            subject[top : top + height, left : left + width] = True
        yield Photo("groups" if is_group else "faces", path, subject, BAR if is_group else BAR_FOR_ONE_FACE)


def shares_held(subject: numpy.ndarray, ratio: tuple[int, int]) -> tuple[str, numpy.ndarray]:
    """The axis along which the largest window can slide, and what it holds at each offset, as a share of the best."""
    height, width = subject.shape
    if width * ratio[1] > height * ratio[0]:
        axis, profile, span = "x", subject.sum(0), height * ratio[0] / ratio[1]
    else:
        axis, profile, span = "y", subject.sum(1), width * ratio[1] / ratio[0]

    held = numpy.convolve(profile, numpy.ones(round(span)), "valid")
    return axis, held / max(held.max(), 1)


def judge(server: Server, root: Path, photo: Photo, ratio: tuple[int, int]) -> tuple[bool, bool] | None:
    """Whether ours passes, and whether the centre does. None if every window would."""
    axis, held = shares_held(photo.subject, ratio)
    if held.min() >= photo.bar:
        return None

    size = ":".join(str(side * 360 // max(ratio)) for side in ratio)
    source = quote(str(photo.path.relative_to(root)))
    facts = json.loads(server.get(f"/_sx/img/_/rs:fill:{size}:1/g:sm/f:json/plain/subjects/{source}"))

    offset = min(round(facts["crop"][axis]), len(held) - 1)
    return bool(held[offset] >= photo.bar), bool(held[len(held) // 2] >= photo.bar)


def subjects() -> None:
    if "SUBJECTS" not in os.environ:
        print("Left out, since SUBJECTS names no folder of labelled photos.")
        return

    root = Path(os.environ["SUBJECTS"]).resolve()
    outcomes: dict[str, list[list[tuple[bool, bool] | None]]] = {}
    with nginx(f"location /_sx/img/ {{ sx_image; }} location /subjects/ {{ alias {root}/; }}") as server:
        for folder in sorted(root.iterdir()):
            for photo in photos_of_faces(folder) if (folder / "boxes.txt").exists() else masked_photos(folder):
                judged = [judge(server, root, photo, ratio) for ratio in RATIOS.values()]
                outcomes.setdefault(photo.group, []).append(judged)

    def passed(cases: tuple[tuple[bool, bool] | None, ...]) -> str:
        ours, centre = (100 * statistics.mean(way) for way in zip(*filter(None, cases), strict=True))
        return f"{ours:.0f}% ({centre:.0f}%)"

    rows = [(group, len(photos), *map(passed, zip(*photos, strict=True))) for group, photos in outcomes.items()]
    table(f"Photos | Number | {' | '.join(RATIOS)}", rows)
