"""An origin for the soak test, which serves the files well or badly: /BEHAVIOUR/name."""

import contextlib
import gzip
import socketserver
import threading
import time
from collections.abc import Iterator

from servers import FILES


class Handler(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        with contextlib.suppress(OSError, IndexError):
            _, behaviour, name = self.rfile.readline().decode().split()[1].split("/", 2)
            while self.rfile.readline().strip():
                pass
            time.sleep(8 if behaviour == "late" else 0)
            body = (FILES / name).read_bytes()
            body = gzip.compress(body, 1) if behaviour == "gzipped" else body
            length = "" if behaviour == "unsized" else f"Content-Length: {len(body)}\r\n"
            status = behaviour if behaviour.isdigit() else 200
            self.wfile.write(f"HTTP/1.1 {status} X\r\nConnection: close\r\n{length}\r\n".encode())
            while behaviour == "trickling" and body:
                self.wfile.write(body[:100_000])
                body = memoryview(body)[100_000:]
                time.sleep(0.1)
            self.wfile.write(body[: len(body) // 2] if behaviour in ("cut", "stalled") else body)
            if behaviour == "stalled":
                self.rfile.read()


@contextlib.contextmanager
def origin() -> Iterator[str]:
    socketserver.ThreadingTCPServer.request_queue_size = 1024
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_address[1]}"
        server.shutdown()
