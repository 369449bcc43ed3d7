"""Sums up how many times the peer's requests per CPU second the jobs reach."""

import statistics

measured: dict[str, float] = {}


def summarise(ratios: dict[str, float]) -> None:
    """Prints this part's figures, and those of all parts so far. One outlier should not carry a mean, so GIF is also left out."""
    has_earlier = bool(measured)
    measured.update(ratios)

    report("These", list(ratios.values()))
    if "GIF" in ratios:
        report("Without GIF, these", [ratio for name, ratio in ratios.items() if name != "GIF"])
    if has_earlier:
        report("All", list(measured.values()))


def report(which: str, ratios: list[float]) -> None:
    mean = statistics.geometric_mean(ratios)
    median = statistics.median(ratios)
    print(f"{which} {len(ratios)} jobs: geometric mean {mean:.2f}, median {median:.2f}, lowest {min(ratios):.2f}")
