"""Bytes against SSIMULACRA 2 at both efforts, beside sharp's default settings; and automatic quality."""

import math
import statistics
from dataclasses import dataclass, replace

import numpy
from PIL import Image

from jobs import OTHER_PHOTOS, Job
from quality import butteraugli, score
from servers import FILES, OUT, Server, nginx, sharp, table

SIDE = 640
TARGET = 75
# About what results at that score have.
BUTTERAUGLI_TARGET = 1.1
QUALITIES = {"jpeg": (55, 75, 85, 92), "webp": (55, 75, 85, 94), "avif": (35, 50, 65, 80)}
DEFAULTS = {"jpeg": 80, "webp": 79, "avif": 63}
COLOURS = {"low": "#f08c00", "high": "#0b7285", "sharp": "#777"}
HIGH = "location /_sx/img/ { sx_image; sx_image_effort high; }"


@dataclass
class Curve:
    """For each photo and each quality, the score, the logarithm of the bytes, and the butteraugli distance."""

    points: numpy.ndarray
    ms: float

    def bytes_at_target(self) -> float:
        return math.exp(statistics.mean(numpy.interp(TARGET, *photo.T[:2]) for photo in self.points))

    def bytes_at_distance(self) -> float:
        logs = (numpy.interp(-BUTTERAUGLI_TARGET, -photo.T[2], photo.T[1]) for photo in self.points)
        return math.exp(statistics.mean(logs))


def photos() -> list[str]:
    """Half are JPEG files to shrink, and half are lossless at the result's size."""
    for name in OTHER_PHOTOS[1::2]:
        photo = Image.open(FILES / f"{name}.jpg").convert("RGB")
        photo.thumbnail((SIDE, SIDE), Image.LANCZOS)
        photo.save(FILES / f"{name}-small.png")
    return [f"{name}{'-small.png' if n % 2 else '.jpg'}" for n, name in enumerate(OTHER_PHOTOS)]


def measure(server: Server, jobs: list[list[Job]], is_sharp: bool) -> Curve:
    before = server.cpu_seconds()
    files = [[server.get(job.sharps().replace("quick", "") if is_sharp else job.ours()) for job in row] for row in jobs]
    ms = 1000 * (server.cpu_seconds() - before) / sum(map(len, jobs))
    points = [
        [
            (score(job, file), math.log(len(file)), score(job, file, butteraugli))
            for job, file in zip(*pair, strict=True)
        ]
        for pair in zip(jobs, files, strict=True)
    ]
    return Curve(numpy.array(points), ms)


def sizes() -> None:
    names, curves, rows = photos(), {}, []
    with nginx() as low, nginx(HIGH) as high, sharp() as theirs:
        for format, qualities in QUALITIES.items():
            jobs = [[Job("", name, "fit", SIDE, SIDE, format, quality) for quality in qualities] for name in names]
            servers = {"low": low, "high": high, "sharp": theirs}
            curves[format] = {way: measure(server, jobs, way == "sharp") for way, server in servers.items()}
            *own, peer = curves[format].values()
            shares = (curve.bytes_at_target() / peer.bytes_at_target() for curve in own)
            second_shares = (curve.bytes_at_distance() / peer.bytes_at_distance() for curve in own)
            rows.append((format, *shares, *second_shares, *(curve.ms for curve in (*own, peer))))
    table("Format | Bytes, low | high | By butteraugli, low | high | ms, low | high | sharp", rows)
    draw_chart(curves)


def draw_chart(curves: dict[str, dict[str, Curve]]) -> None:
    legend = ", ".join(f'<tspan fill="{colour}">{way}</tspan>' for way, colour in COLOURS.items())
    parts = [
        f'<text x="16" y="24" font-weight="bold">Kilobytes (up) for a SSIMULACRA 2 score (across): {legend}</text>'
    ]
    for n, (format, ways) in enumerate(curves.items()):
        left = 40 + 240 * n
        parts.append(f'<path d="M{left} 50V250h200" fill="none" stroke="#999"/>')
        parts.append(f'<text x="{left + 10}" y="60">{format}</text>')
        parts += [f'<text x="{left + 5 * (mark - 55) - 8}" y="268">{mark}</text>' for mark in (60, 70, 80, 90)]
        parts += [f'<text x="{left - 24}" y="{255 - 3 * mark}">{mark}</text>' for mark in (20, 40, 60)]
        for way, curve in ways.items():
            line = (f"{left + 5 * (x - 55):.0f},{250 - 3 * math.exp(y) / 1000:.0f}" for x, y, _ in curve.points.mean(0))
            parts.append(f'<polyline points="{" ".join(line)}" fill="none" stroke="{COLOURS[way]}" stroke-width="2"/>')
    (OUT / "sizes.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="740" height="280" font-family="sans-serif" font-size="13">\n'
        '<rect width="740" height="280" fill="white"/>\n' + "\n".join(parts) + "\n</svg>\n"
    )


def automatic() -> None:
    """The target is the score that nine photos in ten reach at the default quality. Both are at high effort."""
    names, rows = photos(), []
    for format, quality in DEFAULTS.items():
        jobs = [Job("", name, "fit", side, side, format, quality) for name in names for side in (SIDE, 1200)]
        with nginx(HIGH) as fixed:
            files = [fixed.get(job.ours()) for job in jobs]
        target = round(statistics.quantiles(map(score, jobs, files), n=10)[0])
        with nginx(HIGH.replace("}", f"sx_image_auto_quality {target}; }}")) as searching:
            found = [searching.get(replace(job, quality=0).ours()) for job in jobs]
            ms = 1000 * searching.cpu_seconds() / len(jobs)
        saved = 100 * (
            1 - statistics.geometric_mean(len(new) / len(old) for new, old in zip(found, files, strict=True))
        )
        near = sum(abs(points - target) <= 2 for points in map(score, jobs, found))
        rows.append((format, target, saved, f"{near} of {len(jobs)}", ms))
    table("Format | Target | Bytes saved, % | Within 2 points | ms", rows)
