"""The CPU for all the sizes of one camera photo that a page asks for, on its first visit."""

import statistics
import time

from jobs import Job
from servers import FILES, Server, nginx, sharp, table

ROUNDS = 7
PHOTO = "Dragonfly-baseline.jpg"
CACHE = "sx_image_cache_path $PREFIX/cache keys_zone=images:1m; sx_image_cache images;"
SETS = [
    ((400, 800, 1200, 1600, 2000), ("jpeg",)),
    ((320, 480, 640, 800, 960), ("jpeg",)),
    ((320, 480, 640, 800, 960), ("webp", "jpeg")),
]


def cpu_ms(server: Server, paths: list[str]) -> float:
    before = server.cpu_seconds()
    for path in paths:
        server.get(path)
    return 1000 * (server.cpu_seconds() - before)


def unseen_photos(count: int) -> list[str]:
    """The cache knows a source by its bytes, so each round gets a photo with a comment of its own."""
    photo = (FILES / PHOTO).read_bytes()
    names = [f"unseen-{n}.jpg" for n in range(count)]
    for name in names:
        comment = b"\xff\xfe" + (len(name) + 2).to_bytes(2) + name.encode()
        (FILES / name).write_bytes(photo[:2] + comment + photo[2:])

    # A file that was written within the last two seconds is hashed for every request, and a site's are older.
    time.sleep(3)
    return names


def srcset() -> None:
    rows = []
    photos = unseen_photos(len(SETS) * ROUNDS)
    with nginx(http=CACHE) as cached, nginx() as plain, sharp() as theirs:
        for widths, formats in SETS:
            rounds = []
            for _ in range(ROUNDS):
                photo = photos.pop()
                jobs = [Job("", photo, "fit", width, 9999, format) for width in widths for format in formats]
                ours = [job.ours() for job in jobs]
                rounds.append((cpu_ms(cached, ours), cpu_ms(plain, ours), cpu_ms(theirs, [j.sharps() for j in jobs])))

            shared, alone, peer = map(statistics.median, zip(*rounds, strict=True))
            rows.append((" ".join(map(str, widths)), " ".join(formats), shared, alone, peer, peer / shared))
    table("Widths | Formats | ms | Without a cache | sharp | Ratio", rows)
