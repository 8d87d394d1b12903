"""A run against time."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from fsw.messages import TARGET_PREFIX
from ground.logs.reader import Fields, Log
from ground.plots import style


def modes(axes: Axes, log: Log, end: float) -> None:
    """A flown target's have a row too."""
    rows, names = {1: _spans(log["mode"], "mode", end)}, ["phase", "mode"]
    flown = dict.fromkeys(log["mode"]["mode"])
    if "progress" in log:
        rows[0] = _spans(log["progress"], "phase", float(log["progress"]["t"][-1]))
    if theirs := log.get(f"{TARGET_PREFIX}mode"):
        rows[2], names = _spans(theirs, "mode", end), ["phase", "chaser", "target"]
        flown |= dict.fromkeys(theirs["mode"])
    for row, spans in rows.items():
        for count, (name, begins, ends) in enumerate(spans):
            colour = style.MODES[name] if row else ("#e8e8e8", "#d0d0d0")[count % 2]
            axes.barh(row, ends - begins, 0.9, begins, color=colour)
            if (ends - begins) / end > 0.011 * len(name):
                axes.text((begins + ends) / 2, row, name, ha="center", va="center", fontsize=8)
    keys = [axes.barh(0, 0, color=style.MODES[name], label=name) for name in flown]
    key(axes, handles=keys)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="time (s)", xlim=(0, end), title="Modes")


def _spans(fields: Fields, name: str, end: float) -> Iterator[tuple[str, float, float]]:
    t, values = fields["t"], fields[name]
    firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    begins = t[firsts].tolist()
    return zip(values[firsts], begins, [*begins[1:], end], strict=True)


def key(axes: Axes, **options: Any) -> None:
    place: dict[str, Any] = {
        "loc": "lower right",
        "bbox_to_anchor": (1, 1),
        "borderaxespad": 0,
        "borderpad": 0.1,
    }
    axes.legend(ncols=10, handlelength=1, columnspacing=0.8, handletextpad=0.4, **place, **options)


def together(*topics: Fields) -> list[Fields]:
    """Each at the times that all of them have."""
    t = reduce(np.intersect1d, (fields["t"] for fields in topics))
    return [
        {name: array[np.searchsorted(fields["t"], t)] for name, array in fields.items()}
        for fields in topics
    ]


def error_size(estimate: Fields, truth: Fields, name: str) -> NDArray[Any]:
    """At each time, the distance between two vectors, or the angle between two attitudes."""
    mine, true = estimate[name], truth[name]
    if name.endswith("attitude"):
        return np.asarray(2 * np.arccos(np.abs((mine * true).sum(axis=1)).clip(max=1)))
    return np.asarray(np.linalg.norm(mine - true, axis=1))
