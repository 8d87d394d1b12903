"""An orbit run in LVLH, and near the target in the target's frame."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Ellipse
from numpy.typing import NDArray

from fsw.config.orbit.flight import OrbitConfig
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import inverse, rotate
from ground.logs.reader import Fields, Log
from ground.plots import keep_out, style
from ground.plots.labels import label_time

Array = NDArray[Any]
# The two axes of a view: across, and up.
Plane = tuple[int, int]

IN_PLANE, OUT_OF_PLANE = (0, 2), (0, 1)
BARS = ("V-bar: x, along track (m)", "H-bar: y (m)", "R-bar: z, toward the Earth (m)")
# The target's frame shows the path within this many times the keep-out, or the least range.
NEAR_RATIO = 1.8


def orbit_view(axes: Axes, log: Log, config: OrbitConfig, state: Fields, plane: Plane) -> None:
    """With the drift on which the run ended, if it ended free, and when each step began."""
    path, t = state["position"][:, plane], state["t"]
    for count, planned in enumerate(log["plan"]["positions"] if "plan" in log else ()):
        points, label = np.array(planned)[:, plane], None if count else "plans"
        axes.plot(*points.T, color=style.PLAN, lw=3.5, alpha=0.3, label=label)
    axes.plot(*path.T, color=style.CHASER, label="chaser", zorder=4)
    axes.plot(0, 0, "+", color=style.TARGET, label="target", zorder=5)
    if config.keep_out:
        zone: dict[str, Any] = {"fc": (style.TARGET, 0.07), "ec": style.TARGET, "ls": "--"}
        axes.add_patch(Circle((0, 0), config.keep_out, lw=0.8, label="keep-out", **zone))
    span = _frame(axes, path, config.keep_out)
    if log.summary and log.summary.get("passive_safety", {}).get("final_m") is not None:
        orbit, last = Orbit(config.orbit), np.r_[state["position"][-1], state["velocity"][-1]]
        drift = orbit.transition(t[-1], t[-1] + np.linspace(0, orbit.period, 300)) @ last
        look: dict[str, Any] = {"color": style.FAINT, "ls": "--", "lw": 0.9, "label": "last drift"}
        axes.plot(*drift[:, plane].T, scalex=False, scaley=False, **look)
    starts = log["mode"]["t"][np.unique(log["mode"]["step"], return_index=True)[1]]
    _stamp(axes, path, t, [len(t) - 1, *np.searchsorted(t, starts).clip(max=len(t) - 1)], span)
    _as_bars(axes, plane)


def scaled_view(axes: Axes, emulation: Fields) -> None:
    """What the table stood in for, in orbit units."""
    path, t = emulation["position"][:, IN_PLANE], emulation["orbit_time"]
    axes.plot(*path.T, color=style.CHASER)
    axes.plot(0, 0, "+", color=style.TARGET)
    span = _frame(axes, path, 0.0)
    _stamp(axes, path, t, np.linspace(len(t) - 1, 0, 7).astype(int).tolist(), span)
    _as_bars(axes, IN_PLANE)
    axes.set_title("The estimate, in orbit units")


def target_planes(config: OrbitConfig) -> tuple[Plane, Plane]:
    """Both have the port axis across. The first shows the panels' span."""
    target = config.target
    across = int(np.argmax(np.abs(target.port_axis)))
    first, second = sorted({0, 1, 2} - {across}, key=lambda axis: -target.panel_axes[axis])
    return (across, first), (across, second)


def target_view(axes: Axes, log: Log, config: OrbitConfig, state: Fields, plane: Plane) -> None:
    target, ranges = config.target, np.linalg.norm(state["position"], axis=1)
    reach = NEAR_RATIO * max(config.keep_out, ranges.min()) if config.keep_out else ranges.max()
    rows = zip(state["target_attitude"].tolist(), state["position"].tolist(), strict=True)
    path = np.array([rotate(inverse(attitude), position) for attitude, position in rows])[:, plane]
    near = np.flatnonzero(ranges <= reach)
    axes.plot(*np.where(ranges[:, None] <= reach, path, np.nan).T, color=style.CHASER, zorder=4)
    hull = config.vehicle.hull_radius_m
    if config.keep_out:
        axes.add_patch(Circle(path[near[-1]], hull, fc="#cfe6f5", ec=style.CHASER, zorder=3))

    width, height = (2 * target.panel_axes[axis] for axis in plane)
    axes.add_patch(Ellipse((0, 0), width, height, fc="#f2b48a", ec=style.TARGET))
    axes.add_patch(Circle((0, 0), target.body_radius_m, fc="#fbe3d0", ec=style.TARGET))
    if sweep := target.sweep_radius:
        axes.add_patch(Circle((0, 0), sweep, fill=False, ec=style.TARGET, ls=":", label="sweep"))
    if target.grasp_point_m:
        point = np.array(target.grasp_point_m)[list(plane)]
        axes.plot([0, point[0]], [0, point[1]], color=style.TARGET, lw=0.8)
        axes.plot(*point, "*", color=style.TARGET, ms=9, zorder=5, label="grasp point")
    elif target.body_radius_m:
        line = np.outer([target.body_radius_m, reach], target.port_direction)[:, plane]
        axes.plot(*line.T, color=style.FAINT, lw=0.6, ls="-.", zorder=2, label="port axis")
    else:
        axes.plot(0, 0, "+", color=style.TARGET, label="target")
    outline = keep_out.draw(axes, log, *plane)
    shown = np.vstack([path[near], np.c_[outline.real, outline.imag]])
    span = _frame(axes, shown, target.sweep_radius + hull)
    _stamp(axes, path, state["t"], [near[-1], near[0]], span)
    axes.set(xlabel=f"{'xyz'[plane[0]]} (m)", ylabel=f"{'xyz'[plane[1]]} (m)")


def _frame(axes: Axes, points: Array, radius: float) -> float:
    """A square round these points and a circle about the origin. Gives its side."""
    low, high = np.minimum(points.min(axis=0), -radius), np.maximum(points.max(axis=0), radius)
    (x, y), half = (low + high) / 2, 0.6 * max(float((high - low).max()), 0.1)
    axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), aspect="equal")
    return 2 * half


def _as_bars(axes: Axes, plane: Plane) -> None:
    axes.set(xlabel=BARS[plane[0]], ylabel=BARS[plane[1]])
    axes.axhline(0, color="#dddddd", lw=0.6, zorder=0)
    # The Earth is down the page.
    axes.yaxis.set_inverted(plane == IN_PLANE)


def _stamp(axes: Axes, path: Array, t: Array, rows: list[Any], span: float) -> None:
    """The time at each of these rows, unless it would cover one before it."""
    shown: list[int] = []
    for row in rows:
        if all(np.linalg.norm(path[row] - path[other]) > span / 8 for other in shown):
            shown.append(row)
            axes.plot(*path[row], "o", color=style.CHASER, ms=3, zorder=5)
            label_time(axes, t[row], path[row])
