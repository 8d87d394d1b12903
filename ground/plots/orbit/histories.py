"""An orbit run against time. It spans kilometres to millimetres, so most scales are log."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import NDArray

from fsw.config.orbit.flight import OrbitConfig
from fsw.geometry.relative_motion import Orbit
from fsw.guidance.orbit.laws.paths import distances
from ground.logs.reader import Fields, Log
from ground.plots import style
from ground.plots.histories import error_size, key, together

Array = NDArray[Any]

# The most drifts that are worked out, and the points along each.
DRIFTS, DRIFT_POINTS = 1000, 200


def passive_safety(axes: Axes, log: Log, config: OrbitConfig, state: Fields) -> None:
    """The curve is by the linear model, at intervals. The referee's worst moment is marked."""
    summary, orbit = log.summary or {}, Orbit(config.orbit)
    axes.plot(state["t"], _size(state["position"]), color=style.CHASER, label="range")
    free = np.flatnonzero(state["t"] <= summary.get("grasp", {}).get("time_s", math.inf))
    rows = free[:: 1 + len(free) // DRIFTS]
    t, states = state["t"][rows], np.c_[state["position"], state["velocity"]][rows]
    ahead = orbit.period * np.linspace(0, 1, DRIFT_POINTS) ** 2
    least = [
        distances((orbit.transition(then, then + ahead) @ now)[:, :3]).min()
        for then, now in zip(t.tolist(), states, strict=True)
    ]
    axes.plot(t, least, color=style.AXES[1], lw=0.9, label="least in an orbit's drift")
    _log_scale(axes, "m", 0.01)
    if config.keep_out:
        sweep = config.target.sweep_radius + config.vehicle.probe_tip_m
        axes.axhspan(1e-9, sweep, color=style.TARGET, alpha=0.1, lw=0, label="may touch")
    if worst := summary.get("passive_safety"):
        place = worst["failure_at_s"], max(worst["least_m"], axes.get_ylim()[0])
        axes.plot(*place, "v", color=style.TARGET, ms=5, clip_on=False, label="worst")
    axes.set_title("Passive safety")
    key(axes)


def navigation_errors(position: Axes, attitude: Axes, log: Log) -> None:
    nav, truth, covariance = together(log["nav"], log["truth"], log["covariance"])
    # Before first sight there is no estimate.
    t = np.where(nav["target_age"] <= nav["t"], nav["t"], np.nan)
    for axes, error, body, scale, unit in (
        (position, error_size(nav, truth, "position"), "chaser", 1.0, "m"),
        (attitude, error_size(nav, truth, "target_attitude"), "target", math.degrees(1), "deg"),
    ):
        bound = 3 * scale * np.sqrt(np.abs(np.trace(covariance[body][:, :3, :3], 0, 1, 2)))
        axes.plot(t, bound, color=style.FAINT, lw=0.8, label="the filter's 3σ")
        axes.plot(t, scale * error, color=style.CHASER, lw=0.5, label="error")
        _log_scale(axes, unit, 1e-4 * scale**0.5)
    position.set_title("Estimate of the position")
    attitude.set_title("Estimate of the target's attitude")
    key(position)


def tracking_error(axes: Axes, log: Log, state: Fields) -> None:
    flown, wanted, nav = together(state, log["reference"], log["nav"])
    # In a coast the reference is the estimate itself.
    coasting = wanted.get("coasting", (wanted["position"] == nav["position"]).all(axis=1))
    error = np.where(coasting, np.nan, error_size(flown, wanted, "position"))
    axes.plot(flown["t"], error, color=style.CHASER, lw=0.8)
    if estimate := (log.summary or {}).get("tracking", {}).get("estimate_m"):
        axes.axhline(estimate, color=style.FAINT, ls="--", lw=0.8, label="estimate")
        axes.set(ylabel="m", ylim=(0, None))
        key(axes)
    else:
        _log_scale(axes, "m", 1e-4)
    axes.set_title("Distance from the reference, outside coasts")


def delta_v(axes: Axes, truth: Fields) -> None:
    axes.plot(truth["t"], truth["delta_v"], color=style.INK)
    axes.set(ylabel="m/s", ylim=(0, None), title="Delta-v used")


def _size(vectors: Array) -> Array:
    sizes: Array = np.linalg.norm(vectors, axis=1)
    return sizes


def _log_scale(axes: Axes, unit: str, floor: float) -> None:
    """What is drawn, down to `floor`, and never less than two decades."""
    values = np.concatenate([np.where(np.isnan(x), np.nan, y) for x, y in _curves(axes)])
    values = values[np.isfinite(values)].clip(min=floor)
    low, high = (values.min(), values.max()) if len(values) else (floor, floor)
    axes.set_ylim(min(low, high / 50), 2 * high)
    axes.set(yscale="log", ylabel=unit)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _curves(axes: Axes) -> list[Array]:
    return [np.asarray(line.get_xydata()).T for line in axes.lines]
