"""Labels on a path or a body, the same in both places."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from ground.plots import style

FONT_POINTS = 7
# A letter's width, a line's height, and the gap from a body, as shares of a view 3.5 inches wide.
LETTER, LINE, GAP = 0.0165, 0.034, 0.008
# The sides of a body on which its label may go, best first.
SIDES = np.array([-1j, 1j, 1, -1, 1 - 1j, -1 - 1j, 1 + 1j, -1 + 1j])


class Label(NamedTuple):
    # With none, the body is only kept clear of the others' labels.
    text: str
    # The outline of the body that it belongs to, as x + iy.
    rim: NDArray[Any]
    colour: str


def label_time(axes: Axes, t: float, at: Any) -> None:
    """The time, above a point of the chaser's path."""
    look = _look(style.CHASER)
    axes.annotate(f"{t:.0f} s", at, xytext=(0, 5), textcoords="offset points", **look)


def place(axes: Axes, labels: Sequence[Label], within: NDArray[Any] | None = None) -> None:
    """Each on the side of its body that hides least, and if it can be, `within` these points.

    The view must have its limits already.
    """
    low, high = (complex(*corner) for corner in zip(axes.get_xlim(), axes.get_ylim(), strict=True))
    scale = (high - low).real
    drawn = [np.asarray(line.get_xydata()) @ [1, 1j] for line in axes.lines]
    busy = np.concatenate([np.empty(0), *(line[:: len(line) // 200 + 1] for line in drawn)])
    taken = [_box(label.rim) for label in labels]
    for own, (text, rim, colour) in enumerate(labels):
        if not text:
            continue
        lines, (middle, _) = text.split("\n"), _box(rim)
        half = scale * complex(LETTER * max(map(len, lines)), LINE * len(lines)) / 2
        # Straight out from the middle; or, at a slant, from the furthest point that way.
        edges = rim[np.argmax((rim * SIDES.conjugate()[:, None]).real, axis=1)]
        x, y = (
            np.where(part(SIDES), part(edges), part(middle))
            + part(SIDES) * (part(half) + scale * GAP)
            for part in (np.real, np.imag)
        )
        spots = x + 1j * y
        others = (box for index, box in enumerate(taken) if index != own)
        costs = sum(_overlap(spots, half, *box) * 100 for box in others) + np.zeros(len(spots))
        costs += 1000 * (1 - _overlap(spots, half, (low + high) / 2, (high - low) / 2)).round(3)
        if within is not None:
            costs += 3 * (_overlap(spots, half, *_box(within)) < 0.999)
        apart = busy - spots[:, None]
        costs += 5 * ((abs(apart.real) < half.real) & (abs(apart.imag) < half.imag)).any(axis=1)
        best = spots[np.argmin(costs)]
        taken.append((best, half))
        axes.text(best.real, best.imag, text, va="center", clip_on=True, **_look(colour))


def shortened(name: str, letters: int = 20) -> str:
    """On one line."""
    name = "".join(char if char.isprintable() else " " for char in name)
    return name if len(name) <= letters else f"{name[: letters - 1]}…"


def _look(colour: str) -> dict[str, Any]:
    halo = [withStroke(linewidth=2, foreground="white")]
    font = {"fontsize": FONT_POINTS, "color": colour, "ha": "center"}
    return font | {"zorder": 6, "path_effects": halo}


def _box(points: NDArray[Any]) -> tuple[complex, complex]:
    """Its middle, and from there to a corner."""
    low, high = (complex(most(points.real), most(points.imag)) for most in (np.min, np.max))
    return (low + high) / 2, (high - low) / 2


def _overlap(spots: NDArray[Any], half: complex, middle: complex, other: complex) -> NDArray[Any]:
    """The share of a box at each spot that lies in another box."""
    share = np.ones(len(spots))
    for part in (np.real, np.imag):
        common = part(half + other) - abs(part(spots - middle))
        share *= np.clip(common, 0, 2 * min(part(half), part(other))) / (2 * part(half))
    return share
