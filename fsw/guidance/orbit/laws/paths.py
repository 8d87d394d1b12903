"""Paths in time, and ways of getting onto one."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fsw.geometry.relative_motion import Orbit
from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import ZERO, plus, scaled
from fsw.messages import Vector


class Point(NamedTuple):
    """A position and its two derivatives, all in one frame."""

    position: Vector
    velocity: Vector = ZERO
    acceleration: Vector = ZERO

    def shifted(self, other: "Point", times: float = 1.0) -> "Point":
        return Point(*(plus(a, b, times) for a, b in zip(self, other, strict=True)))


Path = Callable[[float], Point]


class Arc:
    """The path of a body that coasts, through a given state at `t0`."""

    def __init__(self, orbit: Orbit, t0: float, position: Vector, velocity: Vector) -> None:
        self._orbit, self.t0, self.velocity = orbit, t0, velocity
        self._state = np.array(position + velocity)

    def __call__(self, t: float) -> Point:
        x, y, z, u, v, w = self.states(t).tolist()
        return Point((x, y, z), (u, v, w), self._orbit.acceleration(t, (x, y, z), (u, v, w)))

    def states(self, times: Any) -> Array:
        states: Array = self._orbit.transition(self.t0, times) @ self._state
        return states


def steady(t0: float, position: Vector, velocity: Vector = ZERO) -> Path:
    return lambda t: Point(plus(position, velocity, t - t0), velocity)


def fading(offset: Point, duration: float, t: float) -> Point:
    """An offset and its rate brought to nothing in `duration`, with the least energy."""
    if t >= duration:
        return Point(ZERO)
    e, v, u = offset.position, scaled(offset.velocity, duration), t / duration
    return Point(
        plus(scaled(e, 1 - u * u * (3 - 2 * u)), v, u * (1 - u) ** 2),
        scaled(plus(scaled(e, 6 * u * (u - 1)), v, (1 - u) * (1 - 3 * u)), 1 / duration),
        scaled(plus(scaled(e, 12 * u - 6), v, 6 * u - 4), 1 / duration**2),
    )


def fading_peak(offset: Point, duration: float) -> float:
    """The largest acceleration that takes, which is at one end."""
    ends = (fading(offset, duration, t).acceleration for t in (0.0, duration * (1 - 1e-9)))
    return max(math.hypot(*end) for end in ends)


def fading_time(offset: Point, acceleration: float, speed: float, least: float) -> float:
    duration = max(1.5 * math.hypot(*offset.position) / speed, least)
    while fading_peak(offset, duration) > acceleration:
        duration *= 1.05
    return duration


def eased(angle: float, duration: float, t: float) -> tuple[float, float, float]:
    """From rest at 0 to rest at `angle`: the value and its two derivatives."""
    left, rate, spin_up = fading(Point((angle, 0.0, 0.0)), duration, t)
    return angle - left[0], -rate[0], -spin_up[0]


def on_circle(first: Vector, second: Vector, angle: float, rate: float, spin_up: float) -> Point:
    """first · cos(angle) + second · sin(angle)"""
    cos, sin = math.cos(angle), math.sin(angle)
    out, ahead = plus(scaled(first, cos), second, sin), plus(scaled(second, cos), first, -sin)
    return Point(out, scaled(ahead, rate), plus(scaled(ahead, spin_up), out, -rate * rate))


def nearest(positions: Array) -> Array:
    """The point nearest the origin on each stretch between neighbouring positions."""
    begins, along = positions[..., :-1, :], np.diff(positions, axis=-2)
    share = -(begins * along).sum(axis=-1) / ((along * along).sum(axis=-1) + 1e-18)
    found: Array = begins + np.clip(share, 0, 1)[..., None] * along
    return found


def distances(positions: Array) -> Array:
    """From the origin to each stretch between neighbouring positions."""
    found: Array = np.linalg.norm(nearest(positions), axis=-1)
    return found
