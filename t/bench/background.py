"""The soak test's part for background work: reloads, killed workers and a full disk."""

import collections
import contextlib
import http.client
import io
import os
import random
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from PIL import Image

from origin import origin
from promises import expect, expect_clean_exit
from servers import FILES, OUT, Server, nginx, table
from visits import get, wait_for_result

PHOTOS, SECONDS = 60, 45


def colour(number: int) -> tuple[int, ...]:
    return tuple(random.Random(number).choices(range(20, 240, 30), k=3))


def make_photos() -> None:
    """Each has a colour of its own in its last corner, by which an answer is known to be whole and the right one."""
    (FILES / "archive").mkdir(exist_ok=True)
    for number in range(PHOTOS):
        photo = Image.open(FILES / "Dune-800.jpg").resize((480, 300))
        photo.paste(colour(number), (420, 240, 480, 300))
        photo.save(FILES / f"archive/{number}.jpg", quality=95)


def is_right(body: bytes, number: int) -> bool:
    try:
        picture = Image.open(io.BytesIO(body)).convert("RGB")
    except OSError:
        return False
    found = picture.getpixel((picture.width - 9, picture.height - 9))
    return all(abs(one - other) < 12 for one, other in zip(found, colour(number), strict=True))


@contextlib.contextmanager
def small_disk() -> Iterator[Path]:
    folder = OUT / "small-disk"
    folder.mkdir(exist_ok=True)
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", folder], check=True)
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(disk: Path) -> None:
    with contextlib.suppress(OSError):
        (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free))


def ask(server: Server, rng: random.Random) -> str:
    number = rng.randrange(PHOTOS)
    source = rng.choice(["", "/aio", "/origin/plain"]) + f"/archive/{number}.jpg"
    path = rng.choice([source, f"/_sx/img/_/w:{rng.choice([300, 400])}/plain{source}"])
    try:
        status, body = get(server, path)
    except (OSError, http.client.HTTPException):
        return "closed unanswered"
    return f"right, {status}" if is_right(body, number) else f"WRONG for {path}"


def background() -> None:
    make_photos()
    with small_disk() as disk, origin() as address:
        cache = f"sx_image_cache_path {disk}/images keys_zone=images:1m max_size=2m; sx_image_cache images;"
        locations = f"""
            types {{ image/jpeg jpg; }}
            sendfile on;
            sx_image_optimize on;
            add_header X-Status $sx_image_status;
            location /_sx/img/ {{ sx_image; }}
            location /aio/ {{ alias {FILES}/; aio threads; }}
            location /origin/ {{ proxy_pass http://{address}/; aio threads; aio_write on; }}
        """
        with nginx(locations, cache, "worker_processes 2;") as server:
            rng, tally = random.Random(1), collections.Counter[str]()

            for second in range(SECONDS):
                if second == SECONDS // 3:
                    fill(disk)
                elif second == SECONDS // 2:
                    (disk / "filler").unlink()
                elif second % 6 == 2:
                    server.process.send_signal(signal.SIGHUP)
                elif second % 6 == 5:
                    os.kill(rng.choice(server.pids()), signal.SIGKILL)

                until = time.monotonic() + 1
                while time.monotonic() < until:
                    tally[ask(server, rng)] += 1
                    time.sleep(0.005)

            table("Outcome | Requests", sorted(tally.items()))
            expect(not any(name.startswith("WRONG") for name in tally), "no client got a wrong answer")
            expect(tally["closed unanswered"] <= SECONDS // 6, "only a killed worker's client got none")
            expect("No space left" in (server.folder / "error.log").read_text(), "the disk was full for a time")

            server.process.send_signal(signal.SIGHUP)
            time.sleep(1)
            results = [wait_for_result(server, f"/archive/{number}.jpg") for number in range(5)]
            expect(all(b"ftypavif" in result[:16] for result in results), "conversions go on afterwards")
            expect_clean_exit(server, "on signal 9|ignore long locked inactive cache entry|was locked by|No space left")
