"""How long a thumbnail takes beside slow readers, slow origins and heavy jobs, at the default settings."""

import contextlib
import random
import socket
import statistics
import threading
import time
from collections.abc import Callable, Iterator

from PIL import Image

from origin import origin
from promises import expect, expect_clean_exit
from servers import FILES, Server, nginx, table

THUMBNAIL = "/_sx/img/_/w:40/plain/Dune-800.jpg"
HEAVY = "/_sx/img/_/f:avif/plain/Dragonfly-baseline.jpg"
Load = Callable[[Server], contextlib.AbstractContextManager[None]]


def waiting_clients(count: int, path: str) -> Load:
    """Clients that ask, and then read nothing."""

    @contextlib.contextmanager
    def load(server: Server) -> Iterator[None]:
        with contextlib.ExitStack() as clients:
            for _ in range(count):
                client = clients.enter_context(socket.create_connection(("127.0.0.1", server.port)))
                client.sendall(f"GET {path} HTTP/1.1\r\nHost: soak\r\n\r\n".encode())
            yield

    return load


@contextlib.contextmanager
def heavy_jobs(server: Server) -> Iterator[None]:
    stop, finished = threading.Event(), []

    def client() -> None:
        while not stop.is_set():
            finished.append(server.get(HEAVY))

    clients = [threading.Thread(target=client) for _ in range(2)]
    for each in clients:
        each.start()
    yield
    stop.set()
    for each in clients:
        each.join()
    expect(len(finished) >= 2, f"{len(finished)} heavy jobs have finished")


LOADS: dict[str, Load] = {
    "27 clients that stop reading 21 MB": waiting_clients(27, "/_sx/img/_/raw:1/plain/noise.bmp"),
    "300 clients of an origin that takes 8 s": waiting_clients(300, "/_sx/img/_/w:60/plain/origin/late/Dune-800.jpg"),
    "30 slow fetches of 21 MB": waiting_clients(30, "/_sx/img/_/w:60/plain/origin/trickling/noise.bmp"),
    "2 large AVIF jobs at a time": heavy_jobs,
}


def thumbnail_ms(server: Server, seconds: float) -> list[float]:
    times, end = [], time.monotonic() + seconds
    while (began := time.monotonic()) < end:
        server.get(THUMBNAIL)
        times.append(1000 * (time.monotonic() - began))
        time.sleep(0.01)
    return times


def starvation() -> None:
    Image.frombytes("RGB", (2800, 2500), random.Random(1).randbytes(21_000_000)).save(FILES / "noise.bmp")
    cases = {"None": [], **{name: [load] for name, load in LOADS.items()}, "All four": list(LOADS.values())}
    rows = []
    with origin() as address:
        for name, loads in cases.items():
            locations = f"location /_sx/img/ {{ sx_image; }} location /origin/ {{ proxy_pass http://{address}/; }}"
            with nginx(locations) as server:
                with contextlib.ExitStack() as running:
                    for load in loads:
                        running.enter_context(load(server))
                    time.sleep(1)
                    times = thumbnail_ms(server, 6)
                p99 = statistics.quantiles(times, n=100, method="inclusive")[98]
                rows.append((name, statistics.median(times), p99, max(times), server.megabytes("VmHWM")))
                expect_clean_exit(server)
    table("Load | Thumbnail: p50 ms | p99 ms | Slowest ms | Peak RSS, MB", rows)
    expect(all(row[3] < 250 for row in rows), "the thumbnail always takes under 250 ms")
    expect(all(row[4] < 1024 for row in rows), "memory stays within sx_image_max_memory")
