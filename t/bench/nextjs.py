"""A real Next.js site, whose images come from its own optimiser and then from the module."""

import concurrent.futures
import json
import os
import re
import shutil
import subprocess
import time
import urllib.request
from pathlib import Path

from jobs import OTHER_PHOTOS
from servers import FILES, NODE, OUT, PROJECT, Server, free_port, nginx, running, table

SITE = OUT / "next-site"
NEXT = SITE / "node_modules/next/dist/bin/next"
PACKAGES = {"next": "15.5", "react": "19", "react-dom": "19"}
PAGE = """import Image from "next/image";
export default function Page() {
  return %s.map((name) => <Image key={name} src={`/${name}.jpg`} width={600} height={400} alt="" loading="eager" />);
}
"""


def build_site() -> None:
    for folder in ("pages", "public"):
        (SITE / folder).mkdir(parents=True, exist_ok=True)
    for name in OTHER_PHOTOS:
        shutil.copyfile(FILES / f"{name}.jpg", SITE / f"public/{name}.jpg")
    (SITE / "package.json").write_text(json.dumps({"private": True, "dependencies": PACKAGES}))
    (SITE / "pages/index.js").write_text(PAGE % json.dumps(OTHER_PHOTOS))
    os.environ |= {"NEXT_TELEMETRY_DISABLED": "1", "PATH": f"{Path(NODE).parent}:{os.environ['PATH']}"}
    for command in (["npm", "install", "--no-audit", "--no-fund"], [NODE, NEXT, "build"]):
        subprocess.run(command, cwd=SITE, check=True, capture_output=True)


def shipped_configuration(application_port: int) -> str:
    text = (PROJECT / "nginx/examples/next.conf").read_text().replace("listen 80;", "listen 127.0.0.1:$PORT;")
    return text.replace("/var/cache/nginx", "$PREFIX").replace(":3000", f":{application_port}")


def load_images(server: Server, *behind: Server) -> tuple[float, float, float]:
    """Every image of the page at both of its widths, six at a time as a browser would."""
    paths = {path.replace("&amp;", "&") for path in re.findall(r"/_next/image[^ \"]+", server.get("/").decode())}

    def size(path: str) -> int:
        request = urllib.request.Request(f"http://127.0.0.1:{server.port}{path}", headers={"Accept": "image/webp"})
        with urllib.request.urlopen(request) as answer:
            return len(answer.read())

    def cpu_seconds() -> float:
        return sum(each.cpu_seconds() for each in (server, *behind))

    cpu, memory = cpu_seconds(), server.megabytes()
    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        kilobytes = sum(pool.map(size, paths)) / 1000
    # Any background work would have begun by now.
    time.sleep(3)
    ms = 1000 * (cpu_seconds() - cpu)
    return ms / len(paths), server.megabytes("VmHWM") - memory, kilobytes / len(paths)


def compare() -> None:
    build_site()
    shutil.rmtree(SITE / ".next/cache/images", ignore_errors=True)
    port, rows = free_port(), []
    with running([NODE, NEXT, "start", SITE, "-H", "127.0.0.1", "-p", str(port)], port, SITE) as application:
        rows.append(("Next.js", *load_images(application)))
        with nginx("", shipped_configuration(port)) as ours:
            rows.append(("next.conf", *load_images(ours, application)))
    table("Optimiser | CPU ms for each image | Peak RSS added, MB | KB for each image", rows)
