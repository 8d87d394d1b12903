"""A run on a table, against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from fsw.geometry.rotation import wrap
from ground.logs.reader import Fields, Log
from ground.plots import style
from ground.plots.histories import key, together
from ground.plots.table.paths import own_look, paired_at, track
from ground.scene import Scene


def navigation_errors(position: Axes, heading: Axes, log: Log) -> None:
    """The chaser's estimate less the truth, inside the filter's own 3σ."""
    *states, covariance = together(log["nav"], log["truth"], log["covariance"])
    (nav, truth), t, sigma = map(track, states), covariance["t"], _sigmas(covariance)
    error = (nav.position - truth.position) * 1000
    bound = 3000 * sigma[:, :2].max(axis=1, initial=0)
    _within(position, t, {"x": error.real, "y": error.imag}, bound, "mm")
    position.set_title("Navigation error, and the filter's 3σ")
    turn = np.degrees(wrap(nav.heading - truth.heading))
    _within(heading, t, {"heading": turn}, 3 * np.degrees(sigma[:, 2]), "deg")


def navigation_sigma(position: Axes, age: Axes, log: Log, scene: Scene) -> None:
    """On hardware there is no truth, so this is what the filter says of itself."""
    covariance, nav = log["covariance"], log["nav"]
    bound = 3000 * _sigmas(covariance)[:, :2].max(axis=1)
    position.plot(covariance["t"], bound, color=style.INK, lw=0.8)
    position.set(ylabel="mm", title="The filter's 3σ of position")
    position.set_ylim(0, 2 * np.percentile(bound, 90) or None)
    colour, name = own_look(scene)
    age.plot(nav["t"], 1000 * nav["pose_age"], color=colour, lw=0.8, label=name)
    if scene.target:
        age.plot(nav["t"], 1000 * nav["target_age"], color=style.TARGET, lw=0.8, label="target")
    age.set(ylabel="ms", ylim=(0, None), title="Age of the newest pose")
    key(age)


def tracking_errors(axes: Axes, log: Log, state: Fields) -> None:
    flown, wanted = map(track, together(state, log["reference"]))
    error = (flown.position - wanted.position) * 1000
    for part, name, colour in zip((error.real, error.imag), "xy", style.AXES, strict=False):
        axes.plot(flown.t, part, color=colour, lw=0.8, label=name)
    axes.set(ylabel="mm", title="Distance from the reference")
    key(axes)


def target_motion(speed: Axes, log: Log, state: Fields) -> None:
    """Of one that floats. Once it is latched, this is the pair's."""
    spin, t = speed.twinx(), state["t"]
    speeds = 1000 * np.linalg.norm(state["target_velocity"], axis=1)
    keys: list[Any] = speed.plot(t, speeds, color=style.INK, lw=0.8, label="speed")
    rates = np.degrees(state["target_rate"][:, 2])
    keys += spin.plot(t, rates, color=style.TARGET, lw=0.9, label="spin")
    if (paired := paired_at(log, t)).any():
        look: dict[str, Any] = {"color": style.LATCHED, "alpha": 0.25, "lw": 0}
        shade = {"where": paired, "transform": speed.get_xaxis_transform(), **look}
        keys.append(speed.fill_between(t, 0, 1, label="latched, and holding the pair", **shade))
    speed.set(ylabel="mm/s", ylim=(0, None), title="The target's motion")
    spin.spines.right.set(visible=True, color=style.TARGET)
    spin.set_ylabel("deg/s", color=style.TARGET)
    spin.tick_params(axis="y", colors=style.TARGET)
    key(speed, handles=keys)


def pulses(axes: Axes, valves: Fields, period: float, title: str, colour: str = style.INK) -> None:
    """A row a valve; a bar's height is the pulse's share of the period."""
    duties = valves["on_time"].T / period
    # A throttled vehicle may use very little of its range.
    full = float(duties.max()) or 1.0
    for valve, duty in enumerate(duties):
        top = valve - 0.4 + 0.9 * duty / full
        axes.fill_between(valves["t"], valve - 0.4, top, step="post", color=colour, lw=0)
        axes.axhline(valve - 0.4, color="#dddddd", lw=0.4, zorder=0)
    axes.set_yticks(range(0, len(duties), 1 + len(duties) // 12))
    tallest = f"the tallest is {1000 * full * period:.3g} ms" if duties.any() else "none"
    axes.set(ylabel="valve", title=f"{title} ({tallest})")
    axes.set_ylim(-0.6, len(duties) - 0.4)


def _within(
    axes: Axes, t: NDArray[Any], errors: dict[str, NDArray[Any]], bound: NDArray[Any], unit: str
) -> None:
    axes.fill_between(t, -bound, bound, color="#dddddd", lw=0, label="3σ")
    for (name, error), colour in zip(errors.items(), style.AXES, strict=False):
        axes.plot(t, error, color=colour, lw=0.8, label=name)
    if len(t):
        # The first moments, before the filter has settled, would flatten all the rest.
        limit = 1.6 * max(np.percentile(np.abs(values), 90) for values in (bound, *errors.values()))
        axes.set_ylim(-limit, limit)
    axes.set_ylabel(unit)
    key(axes)


def _sigmas(covariance: Fields) -> NDArray[Any]:
    sigmas: NDArray[Any] = np.sqrt(np.abs(covariance["chaser"].diagonal(axis1=1, axis2=2)))
    return sigmas
