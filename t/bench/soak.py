"""soak.py [PART...]: mixed traffic with reloads, mixed traffic for memory, and overload. It fails if a promise does."""

import collections
import concurrent.futures
import contextlib
import http.client
import random
import re
import signal
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from PIL import Image

from jobs import JOBS, make_files
from origin import origin
from servers import FILES, Server, nginx, read_wrk, start_wrk, table

CLIENTS = 12
SOURCES = "a.jpg a.png a.webp a.avif a.gif a.bmp a.ico a.tiff a.heic a.jxl a.svg moving.gif moving.webp progressive.jpg".split()
failures: list[str] = []


def expect(holds: bool, promise: str) -> None:
    print("ok  " if holds else "FAIL", promise, flush=True)
    if not holds:
        failures.append(promise)


def make_soak_files() -> list[str]:
    """Returns the names of the damaged ones."""
    folder, rng = FILES / "soak", random.Random(1)
    folder.mkdir(exist_ok=True)
    photo = Image.open(FILES / "Dune-800.jpg").resize((240, 150))
    for extension in "jpg png webp avif gif bmp ico tiff".split():
        photo.save(folder / f"a.{extension}")
    photo.save(folder / "progressive.jpg", progressive=True)
    for extension in ("gif", "webp"):
        photo.save(
            folder / f"moving.{extension}",
            save_all=True,
            append_images=[photo.rotate(9), photo.rotate(18)],
            duration=50,
        )
    subprocess.run(
        "heif-enc a.png -o a.heic && cjxl a.png a.jxl", shell=True, cwd=folder, check=True, capture_output=True
    )
    (folder / "a.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"><circle r="5" fill="red"/></svg>'
    )
    for name in SOURCES:
        for n in range(6):
            data = bytearray((folder / name).read_bytes())
            for _ in range(n):
                data[rng.randrange(min(len(data), rng.choice([300, 1 << 30])))] = rng.randrange(256)
            (folder / f"damaged{n}-{name}").write_bytes(data if n else data[: len(data) // 2])
    return [f"damaged{n}-{name}" for name in SOURCES for n in range(6)]


def requests(damaged: list[str]) -> dict[str, set[int]]:
    """Each path, with the statuses that are right for it."""

    def smoxy(options: str, source: str) -> str:
        return f"/_sx/img/_/{options}/plain/{source}"

    recipes = [
        "w:60",
        "rs:fill:50:50/f:webp",
        "w:40/f:png/pd:3/bl:1",
        "w:32/f:avif",
        "w:40/f:gif",
        "t:9/f:json",
        "f:thumbhash",
        "raw:1",
    ]
    paths = {smoxy(recipe, f"soak/{name}"): {200} for name in SOURCES for recipe in recipes}
    paths |= {smoxy("rs:fit:60:60/f:jpg", f"soak/{name}"): {200, 415, 422} for name in damaged}
    paths |= {smoxy(bad, "soak/a.jpg"): {400} for bad in ("w:x", "nope:1", "z:nan", "pd:99999", "resize=((1", "f:pdf")}
    for behaviour, status in (
        ("plain", 200),
        ("unsized", 200),
        ("gzipped", 200),
        ("cut", 502),
        ("404", 404),
        ("500", 502),
        ("302", 502),
    ):
        paths |= {smoxy("w:60", f"origin/{behaviour}/soak/{name}"): {status} for name in ("a.jpg", "a.bmp")}
    return paths | {
        smoxy("w:60", "hasty/stalled/soak/a.jpg"): {504},
        smoxy("w:60", "aio/soak/a.bmp"): {200},
        smoxy("w:60", "denied/a.jpg"): {403},
        smoxy("w:60", "none.jpg"): {404},
        smoxy("rs:fill:60:60/g:sm", "soak/a.jpg"): {200},
        JOBS[0].ours(): {200},
        "/thumbor/unsafe/fit-in/90x90/filters:fill(blur):watermark(soak/a.png,0,0,50,20)/soak/a.jpg": {200},
        "/twic/soak/a.webp?twic=v1/cover=1:1/resize=50/output=preview": {200},
    }


def fetch(port: int, path: str) -> tuple[int, bytes]:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path)
        answer = connection.getresponse()
        return answer.status, answer.read()


@contextlib.contextmanager
def soak_server() -> Iterator[Server]:
    with (
        origin() as address,
        nginx(f"""
        location /_sx/img/ {{ sx_image; }} location /thumbor/ {{ sx_image thumbor; }} location /twic/ {{ sx_image twicpics; }}
        location /origin/ {{ proxy_pass http://{address}/; }}
        location /hasty/ {{ proxy_pass http://{address}/; proxy_read_timeout 300ms; }}
        location /aio/ {{ alias {FILES}/; aio threads; }}
        location /denied/ {{ deny all; }}
    """) as server,
    ):
        yield server


def mixed_traffic(server: Server, count: int, meanwhile: Callable[[], None], every: float) -> None:
    """An answer is right if it is, byte for byte, the one that the idle server gave."""
    allowed = requests(make_soak_files())
    right = {path: fetch(server.port, path) for path in allowed}
    wrong = [(path, status, body[:99]) for path, (status, body) in right.items() if status not in allowed[path]]
    expect(not wrong, f"{len(allowed)} different requests have the statuses they should {wrong or ''}")
    paths = list(right)

    def one(number: int) -> str:
        rng = random.Random(number)
        path = rng.choice(paths)
        if rng.random() < 0.1:
            with socket.create_connection(("127.0.0.1", server.port)) as leaving:
                request = f"GET {path} HTTP/1.1\r\nHost: soak\r\n\r\n".encode()
                leaving.sendall(request[: rng.choice([9, None, None, None])])
                time.sleep(rng.choice([0, 0.001, 0.004, 0.02, 0.05]))
            return "hung up"
        try:
            answer = fetch(server.port, path)
        except (OSError, http.client.HTTPException) as error:
            return f"closed unanswered: {type(error).__name__}"
        return f"right {answer[0]}" if answer == right[path] else f"WRONG {answer[0]} for {path}"

    with concurrent.futures.ThreadPoolExecutor(CLIENTS) as pool:
        outcomes = [pool.submit(one, number) for number in range(count)]
        while not outcomes[-1].done():
            time.sleep(every)
            meanwhile()
        tally = collections.Counter(outcome.result() for outcome in outcomes)
    table("Outcome | Requests", sorted(tally.items()))
    expect(
        not any(name.startswith(("WRONG", "closed")) for name in tally), "every client that stayed got its right answer"
    )


def expect_clean_exit(server: Server) -> None:
    server.process.send_signal(signal.SIGQUIT)
    server.process.wait(60)
    alarms = re.findall(
        r".*(?:\[alert\]|\[crit\]|on signal|open socket).*", (server.folder / "error.log").read_text(errors="replace")
    )
    expect(not alarms, f"no alert, no exit on a signal and no socket left open {alarms[:3] or ''}")


def reloads() -> None:
    with soak_server() as server:
        workers: set[int] = set()

        def reload() -> None:
            workers.update(server.pids())
            server.process.send_signal(signal.SIGHUP)

        mixed_traffic(server, 50_000, reload, every=3)
        print(len(workers), "workers served in turn")
        expect_clean_exit(server)


def memory() -> None:
    with soak_server() as server:
        samples: list[float] = []
        mixed_traffic(server, 25_000, lambda: samples.append(server.megabytes()), every=0.25)
        fifth = len(samples) // 5
        first, last = statistics.mean(samples[:fifth]), statistics.mean(samples[-fifth:])
        expect(
            abs(last / first - 1) <= 0.1, f"RSS is flat: {first:.1f} MB in the first fifth, {last:.1f} MB in the last"
        )
        expect_clean_exit(server)


def overload() -> None:
    limit, path = 64, JOBS[3].ours()
    with nginx(f"location /_sx/img/ {{ sx_image; sx_image_max_memory {limit}m; }}") as server:
        server.get(JOBS[4].ours())
        idle, capacity = server.megabytes(), read_wrk(start_wrk(server, path, 4, 3)).per_second
        flood = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("flood.py"), str(server.port), path, str(10 * capacity), "12"],
            stdout=subprocess.PIPE,
            text=True,
        )
        time.sleep(1)
        waits = []
        while flood.poll() is None:
            began = time.monotonic()
            server.get("/Dune-800.jpg")
            waits.append(1000 * (time.monotonic() - began))
            time.sleep(0.005)
        tally, grown = collections.Counter(flood.communicate()[0].split()), server.megabytes("VmHWM") - idle
        p99 = statistics.quantiles(waits, n=100)[98]
        print(f"It serves {capacity:.0f} requests a second, and was sent ten times that: {dict(tally)}")
        expect(set(tally) == {"200", "503"}, "the excess gets 503")
        expect(grown <= limit, f"RSS grew by at most {grown:.0f} MB under a bound of {limit} MB")
        expect(p99 < 20, f"a static file on the same worker has a p99 of {p99:.1f} ms, over {len(waits)} requests")
        expect_clean_exit(server)


make_files()
parts = {part.__name__: part for part in (reloads, memory, overload)}
for name in sys.argv[1:] or parts:
    print(f"## {name}", flush=True)
    parts[name]()
sys.exit(bool(failures))
