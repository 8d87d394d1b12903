"""A pose as a piecewise cubic of some parameter, and the leg that flies one in time."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from typing_extensions import Self

from fsw.geometry.cubic import hermite
from fsw.geometry.planar import Motion, Numbers
from fsw.geometry.thrusters import Array
from fsw.guidance.table.laws.leg import Course, TimedLeg


class Spline(NamedTuple):
    """Cubic Hermite. `values` and `slopes` have a row of x, y and heading for each knot."""

    knots: Array
    values: Array
    slopes: Array

    def at(self, u: Numbers) -> tuple[Array, Array, Array]:
        """The value and its two derivatives."""
        return hermite(*self, u)

    def motion(self, t: Numbers) -> Motion:
        """If the parameter is time. One time gives plain numbers."""
        parts = [part.T if np.ndim(t) else part.tolist() for part in self.at(t)]
        return Motion(*(x + 1j * y for x, y, _ in parts), *(heading for _, _, heading in parts))


@dataclass(frozen=True, kw_only=True)
class Splined(TimedLeg):
    """In the table's frame. It starts where the spline is at `since`."""

    spline: Spline
    since: float

    def course(self, start: Motion, target: Motion) -> Course:
        apart = start.heading - self.spline.motion(self.since).heading
        whole_turns = math.tau * round(apart / math.tau)

        def at(t: Numbers, _: Motion) -> Motion:
            motion = self.spline.motion(self.since + np.minimum(t, self.duration))
            return motion._replace(heading=motion.heading + whole_turns)

        return Course(self.duration, at)

    def rest_of(self, elapsed: float, turned: float, target: Motion) -> Self:
        return replace(self, since=self.since + elapsed, duration=self.duration - elapsed)


def along(spline: Spline, phase: str) -> Splined:
    first, last = spline.knots[[0, -1]].tolist()
    end = spline.motion(last)
    goal = Motion(end.position, heading=end.heading)
    return Splined(
        phase=phase, goal=goal, relative=False, duration=last - first, spline=spline, since=first
    )
