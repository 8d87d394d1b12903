"""A way round the keep-out by burns and coasts: the request and the answer, which both pickle."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from fsw.geometry.relative_motion import Orbit
from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import plus
from fsw.guidance.orbit.laws.impulses import Slope
from fsw.guidance.orbit.laws.paths import Arc, Point, fading
from fsw.messages import Vector

# More legs than this would only slow the planner.
MOST_LEGS = 30


class Timetable(NamedTuple):
    # From the middle of the first burn to the middle of the last.
    duration: float
    # The share of the way that is gone at each of some evenly spaced times, from 0 to 1.
    shares: list[float]


class OnTime(NamedTuple):
    """The pace of a transfer or a hop, which keeps its time however long the way is."""

    duration: float

    def timetable(self, length: float, slower: float) -> Timetable:
        return Timetable(self.duration, [0.0, 1.0])


class OnSlope(NamedTuple):
    """The pace of a glideslope, which keeps its speeds unless the thrust is too little for them."""

    slope: Slope
    legs: int
    burn: float
    orbit_period: float

    def timetable(self, length: float, slower: float) -> Timetable:
        slope = self.slope._replace(length=length)
        count, spacing = slope.legs(min(self.legs, MOST_LEGS), self.burn, self.orbit_period)
        gone = [1 - slope.left(slope.duration * leg / count) / length for leg in range(count + 1)]
        return Timetable(slower * count * spacing, gone)


Pace = OnTime | OnSlope


class Request(NamedTuple):
    orbit: Orbit
    t: float
    start: Point
    goal: Point
    pace: Pace
    keep_out: float
    # How far outside the keep-out to plan.
    berth: float
    acceleration: float
    shortest_burn: float


class Burn(NamedTuple):
    begins: float
    ends: float
    # The coast after it, and how far the path is from that as the burn begins.
    arc: Arc
    offset: Point


class Detour:
    """A path of steady burns, each centred on an impulse, with coasts between."""

    def __init__(self, request: Request, impulses: list[tuple[float, Vector]], ends: float) -> None:
        self._drift = arc = Arc(request.orbit, request.t, *request.start[:2])
        self.ends, self.delta_v = ends, sum(math.hypot(*change) for _, change in impulses)
        self.burns: list[Burn] = []
        for t, change in impulses:
            half = max(math.hypot(*change) / request.acceleration, request.shortest_burn) / 2
            position, velocity, _ = arc(t)
            before, arc = arc, Arc(request.orbit, t, position, plus(velocity, change))
            offset = before(t - half).shifted(arc(t - half), -1)
            self.burns.append(Burn(t - half, t + half, arc, offset))
        self._begins = [burn.begins for burn in self.burns]

    def __call__(self, t: float) -> Point:
        if not (count := bisect_right(self._begins, t)):
            return self._drift(t)
        begins, ends, arc, offset = self.burns[count - 1]
        return arc(t).shifted(fading(offset, ends - begins, t - begins))

    def positions(self, times: Array) -> Array:
        return np.array([self(t).position for t in times.tolist()])
