"""The soak test's mixed traffic: every dialect and format, both efforts, the cache, bad input and faulty origins."""

import collections
import concurrent.futures
import contextlib
import http.client
import random
import socket
import subprocess
import time
from collections.abc import Callable, Iterator

from PIL import Image

from jobs import JOBS
from origin import origin
from promises import expect
from servers import FILES, Server, nginx, table

CLIENTS = 12
SOURCES = "a.jpg a.png a.webp a.avif a.gif a.bmp a.ico a.tiff a.heic a.jxl a.svg moving.gif moving.webp progressive.jpg".split()
Answer = tuple[int, bytes]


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
        "/_next/image?url=%2Fsoak%2Fa.jpg&w=64&q=75": {200},
        "/_next/image?url=%2Fsoak%2Fa.svg&w=64&q=75": {400},
        "/_ipx/s_50x50&f_webp/soak/a.png": {200},
        "/optimize/a.png": {200},
        "/threaded/plain/soak/a.png": {200},
        "/threaded/unsized/soak/a.jpg": {200},
        "/optimize/damaged0-a.png": {200},
        smoxy("w:60/q:auto", "soak/a.jpg"): {200},
    }


def cached_requests(uncached: dict[str, set[int]]) -> dict[str, set[int]]:
    """The smoxy requests again, with the cache, and with the cache under `aio threads`."""
    smoxy = {path: statuses for path, statuses in uncached.items() if path.startswith("/_sx/img/")}
    return {f"/{place}{path}": statuses for place in ("cached", "threaded") for path, statuses in smoxy.items()}


def fetch(port: int, path: str, slowly: bool = False) -> Answer:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path, headers={"Accept": "image/webp"})
        answer = connection.getresponse()
        body = b""
        while slowly and (piece := answer.read(16384)):
            body += piece
            time.sleep(0.02)
        return answer.status, body + answer.read()


@contextlib.contextmanager
def soak_server(cache_size: str = "100m", workers: int = 1, refreshed_percent: int = 1) -> Iterator[Server]:
    zone = f"sx_image_cache_path images keys_zone=images:1m max_size={cache_size};"
    zone += f"split_clients $request_id $refresh {{ {refreshed_percent}% 1; }} sx_image_cache_bypass $refresh;"
    # At a fixed effort, a URL has one right answer.
    cached = "sx_image_cache images; sx_image_cache_valid 2s; sx_image_effort high;"
    with origin() as address:
        locations = f"""
            sendfile on;
            location /_sx/img/ {{ sx_image; }}
            location /thumbor/ {{ sx_image thumbor; }}
            location /twic/ {{ sx_image twicpics; }}
            location = /_next/image {{ sx_image next; }}
            location /_ipx/ {{ sx_image ipx; }}
            location /optimize/ {{ sx_image optimize; sx_image_cache images; alias {FILES}/soak/; }}
            location /cached/_sx/img/ {{ sx_image; {cached} }}
            location /threaded/_sx/img/ {{ sx_image; {cached} aio threads; }}
            location /threaded/ {{ proxy_pass http://{address}/; sx_image optimize; {cached} aio threads; }}
            location /origin/ {{ proxy_pass http://{address}/; }}
            location /hasty/ {{ proxy_pass http://{address}/; proxy_read_timeout 300ms; }}
            location /aio/ {{ alias {FILES}/; aio threads; }}
            location /denied/ {{ deny all; }}
        """
        with nginx(locations, zone, f"worker_processes {workers};") as server:
            yield server


def hang_up(port: int, path: str, rng: random.Random) -> None:
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)) as leaving:
        request = f"GET {path} HTTP/1.1\r\nHost: soak\r\n\r\n".encode()
        leaving.sendall(request[: rng.choice([9, None, None, None])])
        time.sleep(rng.choice([0, 0.001, 0.004, 0.02, 0.05]))


def mixed_traffic(
    server: Server, count: int, meanwhile: Callable[[], None], every: float, cached_share: float = 0.5
) -> collections.Counter[str]:
    """An answer is right if it is, byte for byte, the one that the idle server gave."""
    uncached = requests(make_soak_files())
    cached = cached_requests(uncached)
    allowed = uncached | cached
    right = {path: fetch(server.port, path) for path in allowed}
    wrong = [(path, status, body[:99]) for path, (status, body) in right.items() if status not in allowed[path]]
    expect(not wrong, f"{len(allowed)} different requests have the statuses they should {wrong or ''}")
    uncached_paths, cached_paths = list(uncached), list(cached)

    def one(rng: random.Random) -> str:
        path = rng.choice(cached_paths if rng.random() < cached_share else uncached_paths)
        if rng.random() < 0.1:
            hang_up(server.port, path, rng)
            return "hung up"
        try:
            answer = fetch(server.port, path, slowly=rng.random() < 0.02)
        except (OSError, http.client.HTTPException) as error:
            return f"closed unanswered: {type(error).__name__}"
        # A request that waited for another's fetch learns only the status that it failed with.
        is_right = answer == right[path] or (answer[0] == right[path][0] and answer[0] in (502, 504))
        return f"right {answer[0]}" if is_right else f"WRONG {answer[0]} for {path}"

    def client(number: int) -> collections.Counter[str]:
        rng = random.Random(number)
        return collections.Counter(one(rng) for _ in range(number, count, CLIENTS))

    with concurrent.futures.ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(client, number) for number in range(CLIENTS)]
        while concurrent.futures.wait(clients, every).not_done:
            meanwhile()
    tally = sum((each.result() for each in clients), collections.Counter[str]())
    table("Outcome | Requests", sorted(tally.items()))
    expect(not any(name.startswith("WRONG") for name in tally), "no client got a wrong answer")
    return tally


def expect_all_answered(tally: collections.Counter[str]) -> None:
    expect(not any(name.startswith("closed") for name in tally), "every client that stayed got an answer")
