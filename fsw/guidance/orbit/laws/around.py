"""The shortest ways round a sphere at the origin: along a tangent, an arc and a tangent."""

import math
from typing import NamedTuple

import numpy as np

from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import cross, direction, dot, plus, scaled
from fsw.messages import Vector

# From an end that is inside the berth, the least range grows by this much for each metre.
TAPER = 0.2
ARC_POINTS = 60


class Berth(NamedTuple):
    """The range that a way keeps. It is less near an end that is itself nearer than that."""

    radius: float
    start: Vector
    goal: Vector

    def at(self, positions: Array) -> Array:
        start, goal = (
            math.hypot(*end) + TAPER * np.linalg.norm(positions - end, axis=-1)
            for end in (self.start, self.goal)
        )
        least: Array = np.minimum(np.minimum(start, goal), self.radius)
        return least


class Way:
    """Straight lines through some corners."""

    def __init__(self, corners: Array) -> None:
        self._corners = corners
        self._gone = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
        self.length = max(float(self._gone[-1]), 1e-6)

    def at(self, shares: Array) -> Array:
        gone = shares * self.length
        return np.stack([np.interp(gone, self._gone, axis) for axis in self._corners.T], axis=-1)


def ways_round(berth: Berth) -> list[Way]:
    """One on each of four sides, the shortest first."""
    out = direction(berth.start)
    toward = plus(berth.goal, out, -dot(berth.goal, out))
    # With the target on the line, every side is as short. The orbit's plane is taken first.
    sides = (toward, cross((0.0, 1.0, 0.0), out), (0.0, 0.0, 1.0))
    first = direction(next(side for side in sides if math.hypot(*side) > 0.01))
    first = direction(plus(first, out, -dot(first, out)))
    second = cross(out, first)
    ways = [_way(berth, out, scaled(side, sign)) for side in (first, second) for sign in (1, -1)]
    return sorted(ways, key=lambda way: way.length)


def _way(berth: Berth, out: Vector, side: Vector) -> Way:
    """In the plane of two unit vectors: toward the start, and toward the side to pass on."""
    goal = dot(berth.goal, out), dot(berth.goal, side)
    leaves, joins = (
        math.acos(berth.radius / max(math.hypot(*end), berth.radius)) for end in (berth.start, goal)
    )
    # Rounding must not make a whole turn of none.
    angle = (math.atan2(goal[1], goal[0]) + 1e-9) % math.tau
    angles = np.linspace(leaves, angle - joins, ARC_POINTS if angle > leaves + joins else 0)
    arc = np.outer(np.cos(angles), out) + np.outer(np.sin(angles), side)
    radii = np.full((len(arc), 1), berth.radius)
    for _ in range(4):
        radii = berth.at(arc * radii)[:, None]
    return Way(np.vstack([berth.start, arc * radii, berth.goal]))
