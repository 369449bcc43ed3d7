"""soak.py [PART...]: runs the soak test, or some parts of it. It fails if a promise does. `long` runs only by name."""

import collections
import os
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path

from background import background
from jobs import JOBS, make_files
from promises import expect, expect_clean_exit, failures
from servers import nginx, read_wrk, start_wrk
from starvation import starvation
from traffic import expect_all_answered, mixed_traffic, soak_server


def reloads() -> None:
    with soak_server() as server:
        workers: set[int] = set()

        def reload() -> None:
            workers.update(server.pids())
            server.process.send_signal(signal.SIGHUP)

        expect_all_answered(mixed_traffic(server, 50_000, reload, every=3))
        print(len(workers), "workers served in turn")
        expect_clean_exit(server)


def expect_flat(samples: list[float]) -> None:
    fifth = len(samples) // 5
    first, last = statistics.mean(samples[:fifth]), statistics.mean(samples[-fifth:])
    expect(abs(last / first - 1) <= 0.1, f"RSS is flat: {first:.1f} MB in the first fifth, {last:.1f} MB in the last")


def memory() -> None:
    with soak_server() as server:
        samples: list[float] = []
        expect_all_answered(mixed_traffic(server, 25_000, lambda: samples.append(server.megabytes()), every=0.25))
        expect_flat(samples)
        expect_clean_exit(server)


def long() -> None:
    """A million requests: most of them on one worker, whose memory is watched, and the rest with reloads."""
    with soak_server() as server:
        samples: list[float] = []
        expect_all_answered(mixed_traffic(server, 800_000, lambda: samples.append(server.megabytes()), 1, 0.8))
        expect_flat(samples)
        expect_all_answered(mixed_traffic(server, 200_000, lambda: server.process.send_signal(signal.SIGHUP), 5, 0.8))
        expect_clean_exit(server)


def cache() -> None:
    """The cache is too small for all results, and many are refreshed, so that a worker is often killed as it writes."""
    with soak_server(cache_size="400k", workers=2, refreshed_percent=20) as server:
        events: list[str] = []

        def disturb() -> None:
            events.append("reload" if len(events) % 2 else "kill")
            if events[-1] == "reload":
                server.process.send_signal(signal.SIGHUP)
            else:
                os.kill(server.pids()[-1], signal.SIGKILL)

        tally = mixed_traffic(server, 30_000, disturb, every=1, cached_share=1)
        kills, lost = events.count("kill"), sum(n for name, n in tally.items() if name.startswith("closed"))
        expect(lost <= 12 * kills, f"{kills} killed workers cost {lost} answers, no more than they had clients")
        # nginx's own cache says the last two after a worker has died with an entry in use.
        expect_clean_exit(server, expected="on signal 9|ignore long locked inactive cache entry|was locked by")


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
USUAL = {part.__name__: part for part in (reloads, memory, overload, starvation, cache, background)}
for name in sys.argv[1:] or USUAL:
    print(f"## {name}", flush=True)
    (USUAL | {"long": long})[name]()
sys.exit(bool(failures))
