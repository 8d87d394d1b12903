"""The table from above, and the same run as the target sees it."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon, Rectangle, Wedge
from numpy.typing import NDArray

from fsw.guidance.table.sweep import CONE_RAD
from ground.logs.reader import Fields, Log
from ground.plots import keep_out, style
from ground.plots.labels import label_time

GHOSTS = 7
# These are in the other view's key.
ON_TABLE_VIEW = ("sweep", "chaser")


class Track(NamedTuple):
    t: NDArray[Any]
    # x + iy
    position: NDArray[Any]
    heading: NDArray[Any]


def track(state: Fields, prefix: str = "") -> Track:
    position, (w, _, _, z) = state[f"{prefix}position"], state[f"{prefix}attitude"].T
    return Track(state["t"], position[:, 0] + 1j * position[:, 1], np.unwrap(2 * np.arctan2(z, w)))


def table_view(axes: Axes, log: Log, state: Fields) -> None:
    settings, chaser, target = log.settings, track(state), track(state, "target_")
    (width, depth), (x, y) = settings["world"]["size_m"], settings["world"]["centre_m"]
    corner = complex(x - width / 2, y - depth / 2)
    axes.add_patch(Rectangle(_xy(corner), width, depth, fc="#f6f6f4", ec=style.FAINT, zorder=0))
    if "plan" in log:
        planned = np.array(log["plan"]["positions"][-1])
        axes.plot(*planned.T[:2], color=style.PLAN, lw=3.5, alpha=0.3, label="last plan")
    reach = settings["vehicle"]["probe_tip_m"]
    extent = [chaser.position]
    if shape := settings["target"]:
        reach = max(reach, _sweep(axes, shape, target.position[-1]))
        _target(axes, shape, target.position[0], target.heading[0], 0.2)
        _target(axes, shape, target.position[-1], target.heading[-1], 1.0)
        axes.plot(target.position.real, target.position.imag, color=style.TARGET, label="target")
        extent.append(target.position)
    _flight(axes, settings["vehicle"], chaser)
    points = np.concatenate(extent)
    # Show the whole table, unless the run would be lost on it.
    if max(np.ptp(points.real), np.ptp(points.imag)) + 2 * reach > 0.4 * max(width, depth):
        points, reach = np.array([corner, corner + complex(width, depth)]), 0.0
    _frame(axes, points, reach, "In the table's frame")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, columnspacing=1.2)


def target_view(axes: Axes, log: Log, state: Fields) -> None:
    shape, chaser, target = log.settings["target"], track(state), track(state, "target_")
    position = (chaser.position - target.position) * np.exp(-1j * target.heading)
    reach, half = _sweep(axes, shape, 0j), math.degrees(CONE_RAD)
    far = max(float(np.abs(position).max()), reach)
    cone = Wedge((0, 0), far, 180 - half, 180 + half, fc=style.PLAN, alpha=0.08, zorder=0)
    cone.set_label(f"±{half:.0f}° cone")
    axes.add_patch(cone)
    axes.plot([-far, 0], [0, 0], color=style.FAINT, lw=0.6, ls="-.", zorder=1)
    _target(axes, shape, 0j, 0.0, 1.0)
    vehicle = log.settings["vehicle"]
    _flight(axes, vehicle, Track(chaser.t, position, chaser.heading - target.heading))
    corners = reach * np.array([1 + 1j, -1 - 1j])
    shown = np.concatenate([position, corners, keep_out.draw(axes, log)])
    _frame(axes, shown, vehicle["probe_tip_m"], "In the target's frame")
    keys = [k for k in axes.get_legend_handles_labels()[0] if k.get_label() not in ON_TABLE_VIEW]
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3)


def _flight(axes: Axes, vehicle: dict[str, Any], path: Track) -> None:
    """The path, with the vehicle drawn at even distances along it."""
    axes.plot(path.position.real, path.position.imag, color=style.CHASER, label="chaser", zorder=4)
    hull = vehicle["hull_radius_m"]
    travelled = np.append(0, np.cumsum(np.abs(np.diff(path.position))))
    shown = [len(path.t) - 1]
    for index in np.searchsorted(travelled, np.linspace(0, travelled[-1], GHOSTS)[:-1]):
        if np.abs(path.position[shown] - path.position[index]).min() > 2.2 * hull:
            shown.append(index)
    for index in shown:
        alpha = 1.0 if index == shown[0] else 0.35
        centre, ahead = path.position[index], np.exp(1j * path.heading[index])
        axes.add_patch(
            Circle(_xy(centre), hull, fc="#cfe6f5", ec=style.CHASER, alpha=alpha, zorder=3)
        )
        probe = centre + ahead * np.array([0.3 * hull, vehicle["probe_tip_m"]])
        axes.plot(probe.real, probe.imag, color=style.INK, lw=1.4, alpha=alpha, zorder=5)
        label_time(axes, path.t[index], _xy(centre - 1j * hull), above=False)


def _target(axes: Axes, shape: dict[str, Any], at: complex, heading: float, alpha: float) -> None:
    ahead, radius = np.exp(1j * heading), shape["body_radius_m"] or 0.0
    look: dict[str, Any] = {"ec": style.TARGET, "alpha": alpha, "zorder": 2}
    x, y = shape["panel_width_m"] / 2, shape["panel_reach_m"] * 1j
    panels = at + ahead * np.array([x + y, y - x, -x - y, x - y])
    axes.add_patch(Polygon(np.c_[panels.real, panels.imag], fc="#f2b48a", **look))
    axes.add_patch(Circle(_xy(at), radius, fc="#fbe3d0", **look))
    port = at + ahead * radius * np.array([-1 + 0.25j, -0.6, -1 - 0.25j])
    axes.add_patch(Polygon(np.c_[port.real, port.imag], fc=style.TARGET, **look))


def _sweep(axes: Axes, shape: dict[str, Any], at: complex) -> float:
    tip = math.hypot(shape["panel_reach_m"], shape["panel_width_m"] / 2)
    radius: float = max(tip, shape["body_radius_m"] or 0.0)
    axes.add_patch(Circle(_xy(at), radius, fill=False, ec=style.TARGET, ls=":", label="sweep"))
    return radius


def _frame(axes: Axes, points: NDArray[Any], pad: float, title: str) -> None:
    x, y = points.real, points.imag
    half = 1.04 * (max(np.ptp(x), np.ptp(y)) / 2 + pad)
    middle = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
    axes.set(xlim=(middle[0] - half, middle[0] + half), ylim=(middle[1] - half, middle[1] + half))
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", title=title)


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag
