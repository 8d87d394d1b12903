"""Labels on a path, the same in both places."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ground.plots import style


def label_time(axes: Axes, t: float, at: Any, *, above: bool) -> None:
    """The time at a point of the chaser's path."""
    axes.annotate(
        f"{t:.0f} s",
        at,
        xytext=(0, 5 if above else -2),
        textcoords="offset points",
        ha="center",
        va="baseline" if above else "top",
        fontsize=7,
        color=style.CHASER,
        zorder=6,
        path_effects=[withStroke(linewidth=2, foreground="white")],
    )
