"""The table from above, and the same run as the target sees it."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ground.logs.reader import Fields, Log
from ground.plots import keep_out, labels, style
from ground.plots.labels import Label
from ground.plots.table import bodies, obstacles
from ground.scene import CHASER, TARGET, Points, Scene, Target, places

GHOSTS = 7
# These are in the other view's key.
ON_TABLE_VIEW = ("sweep", "chaser")


class Track(NamedTuple):
    t: NDArray[Any]
    # x + iy
    position: NDArray[Any]
    heading: NDArray[Any]


def track(state: Fields, prefix: str = "") -> Track:
    position, heading = places(state[f"{prefix}position"], state[f"{prefix}attitude"])
    return Track(state["t"], position, np.unwrap(heading))


def own_look(scene: Scene) -> tuple[str, str]:
    """The colour and the name of the vehicle whose run it is."""
    return (style.TARGET, TARGET) if scene.own else (style.CHASER, CHASER)


def paired_at(log: Log, times: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether, at each time, the chaser flew itself and a floating target as one body."""
    mode = log["mode"]
    if "paired" not in mode:
        return np.zeros(len(times), bool)
    return np.asarray(np.interp(times, mode["t"], mode["paired"]) > 0.5)


def table_view(axes: Axes, log: Log, scene: Scene, state: Fields) -> None:
    assert scene.table
    flown, corners = track(state), bodies.table(axes, scene.table)
    names, reach, extent = list[Label](), scene.probe, [flown.position, _plans(axes, log, scene)]
    if scene.obstacles and (poses := obstacles.poses_in(log)):
        names = obstacles.on_table(axes, scene, poses, state)
    if scene.target:
        reach, target = max(reach, scene.target.sweep), track(state, "target_")
        extent.append(target.position)
        names.append(Label("", _target(axes, scene.target, target), style.TARGET))
    names += _flight(axes, scene, flown)
    if (latched := paired_at(log, flown.t)).any():
        paired = np.where(latched, flown.position, np.nan)
        look: dict[str, Any] = {"color": style.LATCHED, "lw": 2.5, "zorder": 4.5}
        axes.plot(paired.real, paired.imag, label="latched", **look)
    points = np.concatenate([*extent, *(name.rim for name in names if name.text)])
    span = max(np.ptp(points.real), np.ptp(points.imag)) + 2 * reach
    # Show the whole table, unless the run would be lost on it.
    if span > 0.4 * max(scene.table.size):
        points, reach = corners, 0.0
    _frame(axes, points, reach, "In the table's frame")
    labels.place(axes, names, corners)
    _key(axes, ())


def target_view(axes: Axes, log: Log, scene: Scene, state: Fields) -> None:
    assert scene.target
    shape, chaser, target = scene.target, track(state), track(state, "target_")
    position = (chaser.position - target.position) * np.exp(-1j * target.heading)
    bodies.sweep(axes, shape, 0j)
    bodies.approach(axes, shape, max(float(np.abs(position).max()), shape.sweep))
    rim = bodies.target(axes, shape, 0j, 0.0)
    names = _flight(axes, scene, Track(chaser.t, position, chaser.heading - target.heading))
    corners = shape.sweep * np.array([1 + 1j, -1 - 1j])
    shown = np.concatenate([position, corners, keep_out.draw(axes, log, body=shape.parts[0])])
    _frame(axes, shown, scene.probe, "In the target's frame")
    labels.place(axes, [Label("", rim, style.TARGET), *names])
    _key(axes, ON_TABLE_VIEW)


def _plans(axes: Axes, log: Log, scene: Scene) -> Points:
    """Each step's last plan, and the points that a path was given. Gives those points."""
    if plans := log.get("plan"):
        steps = np.searchsorted(np.unique(log["mode"]["since"]), plans["t"], "right")
        lasts = np.flatnonzero(np.diff(steps, append=-1))
        name = "last plan" if len(lasts) == 1 else "last plans"
        for row in lasts:
            planned = np.array(plans["positions"][row]).reshape(-1, 3)
            axes.plot(*planned.T[:2], color=style.PLAN, lw=3.5, alpha=0.3, label=name)
    points: Points = np.reshape(scene.waypoints, (-1, 2)) @ [1, 1j]
    if len(points):
        axes.plot(
            points.real, points.imag, "D", color=style.PLAN, ms=3.5, zorder=5, label="waypoint"
        )
    return points


def _target(axes: Axes, shape: Target, path: Track) -> Points:
    """As it began, faintly, and as it ended. Gives the outline of the last."""
    bodies.sweep(axes, shape, path.position[-1])
    bodies.target(axes, shape, path.position[0], path.heading[0], 0.2)
    axes.plot(path.position.real, path.position.imag, color=style.TARGET, label=TARGET, zorder=4)
    return bodies.target(axes, shape, path.position[-1], path.heading[-1])


def _flight(axes: Axes, scene: Scene, path: Track) -> list[Label]:
    """The path, with the vehicle drawn at even distances along it. Gives the time of each."""
    colour, name = own_look(scene)
    axes.plot(path.position.real, path.position.imag, color=colour, label=name, zorder=4)
    size = scene.own.sweep if scene.own else scene.hull
    travelled = np.append(0, np.cumsum(np.abs(np.diff(path.position))))
    shown = [len(path.t) - 1]
    for index in np.searchsorted(travelled, np.linspace(0, travelled[-1], GHOSTS)[:-1]):
        if np.abs(path.position[shown] - path.position[index]).min() > 2.2 * size:
            shown.append(index)
    times = []
    for index in shown:
        alpha = 1.0 if index == shown[0] else 0.35
        rim = bodies.vehicle(axes, scene, path.position[index], path.heading[index], alpha)
        times.append(Label(f"{path.t[index]:.0f} s", rim, colour))
    return times


def _frame(axes: Axes, points: NDArray[Any], pad: float, title: str) -> None:
    x, y = points.real, points.imag
    half = 1.04 * (max(np.ptp(x), np.ptp(y)) / 2 + pad)
    middle = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
    axes.set(xlim=(middle[0] - half, middle[0] + half), ylim=(middle[1] - half, middle[1] + half))
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", title=title)


def _key(axes: Axes, left_out: tuple[str, ...]) -> None:
    handles, names = axes.get_legend_handles_labels()
    keys = {name: key for key, name in zip(handles, names, strict=True) if name not in left_out}
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.11)}
    columns = 4 if len(keys) == 4 else 3
    axes.legend(keys.values(), keys, ncols=columns, columnspacing=1.0, handlelength=1.6, **place)
