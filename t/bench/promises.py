"""What the soak test's parts promise, and which promises have failed."""

import re
import signal

from servers import Server

failures: list[str] = []


def expect(holds: bool, promise: str) -> None:
    print("ok  " if holds else "FAIL", promise, flush=True)
    if not holds:
        failures.append(promise)


def expect_clean_exit(server: Server, expected: str = "(?!)") -> None:
    server.process.send_signal(signal.SIGQUIT)
    server.process.wait(60)
    with open(server.folder / "error.log", errors="replace") as log:
        alarms = [line for line in log if re.search(r"\[alert\]|\[crit\]|on signal|open socket", line)]
    alarms = [line for line in alarms if not re.search(expected, line)]
    expect(not alarms, f"no alert, no exit on a signal and no socket left open {alarms[:3] or ''}")
