"""The obstacles in a report: where each one went, and how near the vehicle came to it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ground.logs.reader import Fields, Log
from ground.plots import style
from ground.plots.histories import key
from ground.plots.labels import Label, shortened
from ground.plots.table import bodies
from ground.scene import Obstacle, Places, Points, Scene, places

# Of the clearances, this many of the least get a colour and a name.
MOST_NAMED = 4
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7")
# An obstacle has moved if some part of it has gone this share of its own reach.
MOVED_SHARE = 0.25


def poses_in(log: Log) -> Fields | None:
    """The truth, or else flight code's estimate."""
    return log.get("true_obstacles") or log.get("obstacles")


def on_table(axes: Axes, scene: Scene, poses: Fields, state: Fields) -> list[Label]:
    """Gives their names. One that moves is drawn as it was when it was nearest."""
    clearances = _clearances(scene, poses, state)
    where, seen = _places(poses), []
    for index, each in enumerate(scene.obstacles):
        track = Places(where.position[:, index], np.unwrap(where.heading[:, index]))
        nearest, name = int(np.argmin(clearances[:, index])), shortened(each.name)
        if _moves(each, track):
            _track(axes, each, track)
            name = f"{name}\nat {poses['t'][nearest]:.0f} s"
        pose = track.position[nearest], track.heading[nearest]
        rim = bodies.obstacle(axes, each.shape, *pose, label="obstacle")
        seen.append(Label(name, rim, style.OBSTACLE))
    return seen


def clearance(axes: Axes, scene: Scene, poses: Fields, state: Fields) -> None:
    clearances = _clearances(scene, poses, state)
    least = clearances.min(axis=0)
    for rank, index in enumerate(np.argsort(least)):
        colour, name = style.FAINT, "others" if rank == MOST_NAMED else ""
        if rank < MOST_NAMED:
            # The space keeps a name that begins with an underscore in the legend.
            colour, name = COLOURS[rank], f" {shortened(scene.obstacles[index].name, 14)}"
        axes.plot(poses["t"], clearances[:, index], color=colour, lw=0.9, label=name)
    axes.margins(y=0.1)
    axes.set(ylabel="m", ylim=(min(least.min(), 0), None), title="Clearance from obstacles")
    key(axes)


def _clearances(scene: Scene, poses: Fields, state: Fields) -> Points:
    """The referee's where there is one."""
    if "clearance" in poses:
        return poses["clearance"]
    position, heading = _places(state)
    then = (np.interp(poses["t"], state["t"], each) for each in (position, np.unwrap(heading)))
    return scene.from_obstacles(Places(*then), _places(poses))


def _places(poses: Fields) -> Places:
    return places(poses["position"], poses["attitude"])


def _moves(each: Obstacle, track: Places) -> bool:
    travel = np.abs(track.position - track.position[0]).max() / each.shape.reach
    turn = np.ptp(track.heading) if len(each.shape.corners) > 1 else 0.0
    return bool(travel + turn > MOVED_SHARE)


def _track(axes: Axes, each: Obstacle, track: Places) -> None:
    path = track.position
    look: dict[str, Any] = {"color": style.OBSTACLE, "lw": 0.9, "ls": "--", "zorder": 1.6}
    axes.plot(path.real, path.imag, label="obstacle's track", **look)
    bodies.obstacle(axes, each.shape, path[0], track.heading[0], alpha=0.3)
