"""A run against time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from fsw.geometry.rotation import wrap
from ground.logs.reader import Fields, Log
from ground.plots import style
from ground.plots.paths import track


def navigation_errors(position: Axes, heading: Axes, log: Log) -> None:
    """The chaser's estimate less the truth, inside the filter's own 3σ."""
    t = np.intersect1d(np.intersect1d(log["truth"]["t"], log["nav"]["t"]), log["covariance"]["t"])
    nav, truth = (track(_at(log[topic], t)) for topic in ("nav", "truth"))
    sigma = np.sqrt(np.abs(_at(log["covariance"], t)["chaser"].diagonal(axis1=1, axis2=2)))
    error = (nav.position - truth.position) * 1000
    bound = 3000 * sigma[:, :2].max(axis=1, initial=0)
    _within(position, t, {"x": error.real, "y": error.imag}, bound, "mm")
    position.set_title("Navigation error, and the filter's 3σ")
    turn = np.degrees(wrap(nav.heading - truth.heading))
    _within(heading, t, {"heading": turn}, 3 * np.degrees(sigma[:, 2]), "deg")


def tracking_errors(axes: Axes, log: Log, state: Fields) -> None:
    t = np.intersect1d(state["t"], log["reference"]["t"])
    flown, wanted = track(_at(state, t)), track(_at(log["reference"], t))
    error = (flown.position - wanted.position) * 1000
    for part, name, colour in zip((error.real, error.imag), "xy", style.AXES, strict=False):
        axes.plot(t, part, color=colour, lw=0.8, label=name)
    axes.set(ylabel="mm", title="Distance from the reference")
    _key(axes)


def pulses(axes: Axes, log: Log) -> None:
    """A row a valve; a bar's height is the pulse's share of the period."""
    valves, rate = log["valves"], log.settings["vehicle"]["pwm_hz"]
    duties = valves["on_time"].T * rate
    # A throttled vehicle may use very little of its range.
    full = float(duties.max()) or 1.0
    for valve, duty in enumerate(duties):
        top = valve - 0.4 + 0.9 * duty / full
        axes.fill_between(valves["t"], valve - 0.4, top, step="post", color=style.INK, lw=0)
        axes.axhline(valve - 0.4, color="#dddddd", lw=0.4, zorder=0)
    axes.set_yticks(range(0, len(duties), 1 + len(duties) // 12))
    axes.set(ylabel="valve", title=f"Valve pulses (the tallest is {1000 * full / rate:.3g} ms)")
    axes.set_ylim(-0.6, len(duties) - 0.4)


def modes(axes: Axes, log: Log, end: float) -> None:
    rows = {1: _spans(log["mode"], "mode", end)}
    if "progress" in log:
        rows[0] = _spans(log["progress"], "phase", float(log["progress"]["t"][-1]))
    for row, spans in rows.items():
        for count, (name, begins, ends) in enumerate(spans):
            colour = style.MODES[name] if row else ("#e8e8e8", "#d0d0d0")[count % 2]
            axes.barh(row, ends - begins, 0.9, begins, color=colour)
            if (ends - begins) / end > 0.011 * len(name):
                axes.text((begins + ends) / 2, row, name, ha="center", va="center", fontsize=8)
    flown = dict.fromkeys(log["mode"]["mode"])
    keys = [axes.barh(0, 0, color=style.MODES[name], label=name) for name in flown]
    _key(axes, handles=keys)
    axes.set_yticks([0, 1], ["phase", "mode"])
    axes.set(xlabel="time (s)", xlim=(0, end), title="Modes")


def _spans(fields: Fields, name: str, end: float) -> Iterator[tuple[str, float, float]]:
    t, values = fields["t"], fields[name]
    firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    begins = t[firsts].tolist()
    return zip(values[firsts], begins, [*begins[1:], end], strict=True)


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
    _key(axes)


def _key(axes: Axes, **options: Any) -> None:
    place: dict[str, Any] = {
        "loc": "lower right",
        "bbox_to_anchor": (1, 1),
        "borderaxespad": 0,
        "borderpad": 0.1,
    }
    axes.legend(ncols=8, handlelength=1, columnspacing=0.8, handletextpad=0.4, **place, **options)


def _at(fields: Fields, t: NDArray[Any]) -> Fields:
    rows = np.searchsorted(fields["t"], t)
    return {name: array[rows] for name, array in fields.items()}
