"""A campaign's summary in plain words."""

from collections.abc import Iterator
from typing import Any

from ground.campaign.statistics import PERCENTILES

SIGNIFICANT = 0.05


def lines(summary: dict[str, Any], dispersed: int) -> Iterator[str]:
    for failure in summary["failures"]:
        yield f"Run {failure['run']}, {failure['outcome'].replace('_', ' ')}: {failure['reason']}"
        yield f"  {failure['command']}"
    runs, flown, successes = summary["runs"], summary["flown"], summary["successes"]
    if unlisted := runs - successes - len(summary["failures"]):
        yield f"The table has {unlisted} more."
    if summary["percentiles"]:
        width = max(map(len, summary["percentiles"]))
        yield " " * width + "".join(f"{name:>11}" for name in PERCENTILES)
        for name, levels in summary["percentiles"].items():
            yield f"{name:{width}}" + "".join(f"{level:11.4g}" for level in levels.values())
    low, high = (100 * end for end in summary["confidence_interval"])
    outcomes = ", ".join(f"{count} {name}" for name, count in summary["outcomes"].items())
    yield (
        f"{successes} of {flown} simulated runs succeeded ({outcomes}): "
        f"{low:.1f} to {high:.1f} %, with {summary['confidence'] * 100:.0f} % confidence."
    )
    if flown < runs:
        yield f"{runs - flown} of the {runs} draws could not be flown, and are not in that figure."
    # Each column is one more chance of a coincidence.
    drivers = summary["drivers"]
    if likely := [d["setting"] for d in drivers if d["p_value"] * len(drivers) < SIGNIFICANT]:
        yield f"Failure goes with: {', '.join(likely)}."
    if not dispersed:
        yield "Nothing is dispersed, so the runs differ only in their seeds."
    yield f"The table, summary and pictures are in {summary['folder']}/"
