"""A gallery's first and later visits under sx_image_optimize, and how fast the cache answers."""

import concurrent.futures
import contextlib
import http.client
import statistics
import threading
import time
from collections.abc import Iterator

from PIL import Image, ImageOps

from jobs import JOBS, OTHER_PHOTOS
from servers import FILES, Server, nginx, read_wrk, start_wrk, table

BROWSER = {"Accept": "image/avif,image/webp,image/*,*/*;q=0.8", "Sec-Fetch-Dest": "image"}
CACHE = (
    "types { image/jpeg jpg; image/avif avif; } sendfile on; tcp_nopush on;"
    "sx_image_cache_path images keys_zone=images:1m; sx_image_cache images;"
)
BYTES_A_SECOND = 20e6 / 8
GALLERY, ARCHIVE, ROUNDS = range(20), range(20, 80), 3
HIT_ROUNDS = 7


def make_photos() -> None:
    """Different cuts of the photos, as a CMS would save them."""
    (FILES / "gallery").mkdir(exist_ok=True)
    for number in [*GALLERY, *ARCHIVE]:
        path = FILES / f"gallery/{number}.jpg"
        if not path.exists():
            photo = Image.open(FILES / f"{OTHER_PHOTOS[number % len(OTHER_PHOTOS)]}.jpg").convert("RGB")
            ImageOps.fit(photo, (1280, 854), Image.LANCZOS, bleed=number / 400).save(path, quality=82)


def get(server: Server, path: str) -> tuple[str, bytes]:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request("GET", path, headers=BROWSER)
        answer = connection.getresponse()
        return answer.headers.get("X-Status", ""), answer.read()


def visit(server: Server) -> tuple[float, float]:
    """The seconds and kilobytes that the gallery takes over six connections, which share one 20 Mbit/s link."""
    link = threading.Lock()

    def load(number: int) -> int:
        _, body = get(server, f"/gallery/{number}.jpg")
        with link:
            time.sleep(len(body) / BYTES_A_SECOND)
        return len(body)

    began = time.monotonic()
    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        size = sum(pool.map(load, GALLERY))
    return time.monotonic() - began, size / 1000


@contextlib.contextmanager
def crawler(server: Server) -> Iterator[None]:
    """Walks the archive at twenty images a second, and has had a second's start."""

    def walk() -> None:
        for number in ARCHIVE:
            get(server, f"/gallery/{number}.jpg")
            time.sleep(0.05)

    thread = threading.Thread(target=walk)
    thread.start()
    time.sleep(1)
    yield
    thread.join()


def site(directives: str) -> contextlib.AbstractContextManager[Server]:
    return nginx(f"add_header X-Status $sx_image_status; {directives}", CACHE, "worker_processes auto;")


def first_visit(directives: str, is_crawled: bool) -> tuple[float, float]:
    with site(directives) as server, crawler(server) if is_crawled else contextlib.nullcontext():
        return visit(server)


def wait_for_result(server: Server, path: str) -> bytes:
    for _ in range(600):
        status, body = get(server, path)
        if status != "pending":
            return body
        time.sleep(0.1)
    raise RuntimeError(f"{path} was not converted in a minute")


def gallery() -> None:
    make_photos()
    rows = []

    for name, is_crawled in (("First visit", False), ("First visit, beside a crawler", True)):
        rounds = [[first_visit(line, is_crawled) for line in ("", "sx_image_optimize on;")] for _ in range(ROUNDS)]
        plain, ours = (statistics.median(seconds for seconds, _ in each) for each in zip(*rounds, strict=True))
        rows.append((name, ours, plain, ours / plain, rounds[0][1][1], rounds[0][0][1]))

    with site("sx_image_optimize on;") as server:
        visit(server)
        for number in GALLERY:
            wait_for_result(server, f"/gallery/{number}.jpg")
        cpu = server.cpu_seconds()
        seconds, kilobytes = visit(server)
    rows.append(("Later visit", seconds, rows[0][2], seconds / rows[0][2], kilobytes, rows[0][5]))

    table("Visit | Seconds | Without | Ratio | KB | Without", rows)
    print(f"The conversions took {cpu / len(GALLERY):.2f} CPU seconds for each photo.")


def hits() -> None:
    """Each beside the same bytes as a static file, in alternating rounds."""
    make_photos()
    rows = []

    for setting in ("", "open_file_cache max=1000;"):
        locations = (
            f"{setting} add_header X-Status $sx_image_status; location /_sx/img/ {{ sx_image; sx_image_effort high; }}"
            "location /gallery/ { sx_image_optimize on; }"
        )
        with nginx(locations, CACHE) as server:
            for name, path in (("sx_image_optimize", "/gallery/0.jpg"), ("A URL", JOBS[0].ours())):
                result = wait_for_result(server, path)
                copy = f"/{len(result)}-bytes.avif"
                (FILES / copy[1:]).write_bytes(result)
                # Until then, files are new enough to be read again for each request.
                time.sleep(3)

                rates = [
                    [read_wrk(start_wrk(server, each, 16, 1, BROWSER)).per_second for each in (path, copy)]
                    for _ in range(HIT_ROUNDS)
                ]
                ours, static = map(statistics.median, zip(*rates, strict=True))
                rows.append((name, "on" if setting else "off", len(result) / 1000, ours, static, ours / static))

    table("Hit | open_file_cache | KB | Requests/s | As a static file | Ratio", rows)


def metrics() -> None:
    """The worker's CPU time for a hit, with and without sx_image_metrics, in alternating rounds."""
    make_photos()
    optimized = "open_file_cache max=1000; add_header X-Status $sx_image_status; sx_image_optimize on;"

    def microseconds(server: Server) -> float:
        before = server.cpu_seconds()
        requests = read_wrk(start_wrk(server, "/gallery/0.jpg", 16, 1, BROWSER)).requests
        return 1e6 * (server.cpu_seconds() - before) / requests

    with (
        nginx(optimized, CACHE) as plain,
        nginx(f"{optimized} location = /m {{ sx_image_metrics; }}", CACHE) as counting,
    ):
        for server in (plain, counting):
            wait_for_result(server, "/gallery/0.jpg")
        time.sleep(3)
        rounds = [(microseconds(plain), microseconds(counting)) for _ in range(2 * HIT_ROUNDS)]

    without, with_metrics = map(statistics.median, zip(*rounds, strict=True))
    cost = 100 * (statistics.median(second / first for first, second in rounds) - 1)
    table("CPU µs for a hit | With metrics | Cost, %", [(without, with_metrics, cost)])
