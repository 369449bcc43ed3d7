"""The servers that the benchmark and the soak test measure, all on loopback."""

import contextlib
import http.client
import os
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
OUT = PROJECT / "build/bench"
FILES = OUT / "files"
MODULE = os.environ.get("TEST_NGINX_MODULE", PROJECT / "build/ngx_http_sx_image_module.so")
os.environ.setdefault("SX_IMAGE_FACE_MODEL", str(PROJECT / "build/test-model/face_detection_yunet_2023mar.onnx"))
NODE = next(PROJECT.glob("build/node/node_modules/node-linux-*/bin/node"), "node")
IMAGE_FILTER = "load_module /usr/lib/nginx/modules/ngx_http_image_filter_module.so;"


@dataclass
class Server:
    port: int
    process: subprocess.Popen
    folder: Path

    def pids(self) -> list[int]:
        """An nginx's workers, or the process itself."""
        pid = self.process.pid
        workers = []
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            with contextlib.suppress(OSError):
                workers += [int(child)] if b"cache" not in Path(f"/proc/{child}/cmdline").read_bytes() else []
        return workers or [pid]

    def cpu_seconds(self) -> float:
        # This is how Linux numbers the CPU clock of another process.
        return sum(time.clock_gettime(~pid << 3 | 2) for pid in self.pids())

    def megabytes(self, field: str = "VmRSS") -> float:
        status = Path(f"/proc/{self.pids()[0]}/status").read_text()
        return int(re.findall(rf"{field}:\s+(\d+)", status)[0]) / 1024

    def get(self, path: str, times: int = 1) -> bytes:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            for _ in range(times):
                connection.request("GET", path)
                answer = connection.getresponse()
                body = answer.read()
                if answer.status != 200:
                    raise RuntimeError(f"{path}: {answer.status} {body[:200]!r}")
        return body

    def cpu_ms(self, path: str, seconds: float) -> float:
        """The server's CPU time for one request, over a run of about this long."""
        began = time.monotonic()
        self.get(path)
        times = max(2, round(seconds / (time.monotonic() - began)))
        before = self.cpu_seconds()
        self.get(path, times)
        return (self.cpu_seconds() - before) / times * 1000


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def running(command: list, port: int, folder: Path) -> Iterator[Server]:
    process = subprocess.Popen(command, env=os.environ | {"NODE_PATH": str(PROJECT / "build/node/node_modules")})
    try:
        while process.poll() is None:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.05)
        else:
            raise RuntimeError(f"{command[0]} did not start")
        time.sleep(0.2)
        yield Server(port, process, folder)
    finally:
        process.terminate()
        process.wait()


@contextlib.contextmanager
def nginx(server: str = "location /_sx/img/ { sx_image; }", http: str = "", main: str = "") -> Iterator[Server]:
    """In `server` and `http`, $PORT and $PREFIX stand for the port and nginx's own folder. An empty `server` is none."""
    with tempfile.TemporaryDirectory() as folder:
        port, kinds = free_port(), ("client_body", "fastcgi", "proxy", "scgi", "uwsgi")
        server = server and f"server {{ listen 127.0.0.1:$PORT backlog=4096; root {FILES}; {server} }}"
        text = (
            f"load_module {MODULE}; {main} {'user root;' * (os.getuid() == 0)} daemon off; pid nginx.pid;"
            "error_log error.log warn; events { worker_connections 4096; } worker_rlimit_nofile 8192;"
            f"http {{ access_log off; keepalive_requests 1000000; {''.join(f'{k}_temp_path {k};' for k in kinds)}\n{http}\n{server} }}"
        )
        Path(folder, "nginx.conf").write_text(text.replace("$PORT", str(port)).replace("$PREFIX", folder))
        command = [os.environ.get("TEST_NGINX_BINARY", "nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
        with running(command, port, Path(folder)) as started:
            yield started


def sharp() -> contextlib.AbstractContextManager[Server]:
    port = free_port()
    return running([NODE, Path(__file__).with_name("sharp.js"), str(port), FILES], port, FILES)


@dataclass
class Load:
    per_second: float
    p50_ms: float
    p99_ms: float
    requests: int
    refused: int


def start_wrk(
    server: Server, path: str, connections: int, seconds: int, headers: dict[str, str] | None = None
) -> subprocess.Popen:
    options = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=60s", "--latency"]
    options += [f"-H{name}: {value}" for name, value in (headers or {}).items()]
    return subprocess.Popen(
        ["wrk", *options, f"http://127.0.0.1:{server.port}{path}"], stdout=subprocess.PIPE, text=True
    )


def read_wrk(wrk: subprocess.Popen) -> Load:
    text = wrk.communicate()[0]

    def latency(percentile: int) -> float:
        value, unit = re.findall(rf" {percentile}%\s+([\d.]+)(\w+)", text)[0]
        return float(value) * {"us": 0.001, "ms": 1, "s": 1000}[unit]

    def number(pattern: str) -> float:
        return float(next(iter(re.findall(pattern, text)), 0))

    return Load(
        number(r"Requests/sec:\s+(\S+)"),
        latency(50),
        latency(99),
        int(number(r"(\d+) requests in")),
        int(number(r"Non-2xx.*: (\d+)")),
    )


def table(header: str, rows: list[tuple]) -> None:
    """Prints Markdown. Floats get three significant digits."""

    def cell(value: object) -> str:
        return (
            f"{value:.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}"
            if isinstance(value, float)
            else str(value)
        )

    lines = [header, " | ".join("---" for _ in header.split("|")), *(" | ".join(map(cell, row)) for row in rows)]
    print("", *(f"| {line} |" for line in lines), "", sep="\n", flush=True)
