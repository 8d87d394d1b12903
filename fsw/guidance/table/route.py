"""Flying legs one after another, with a reference that never jumps."""

import cmath
import math
from collections.abc import Sequence
from itertools import takewhile

from fsw.geometry.planar import Motion
from fsw.guidance.table.laws.leg import Leg, Steady, TimedLeg

# A transfer's gains grow without bound as it ends. For this long before that it is no longer solved
# again, only tracked; the last solution simply goes on, so the command does not jump.
HANDOVER_S = 1.5


class Route:
    """Each method takes the target's motion at the time that it is given."""

    _recent: tuple[float, Motion, Motion]

    def __init__(self, t: float, start: Motion, target: Motion, legs: Sequence[Leg]) -> None:
        self._queue = tuple(legs[1:])
        self._begin(legs[0], t, start, target)

    @property
    def finished(self) -> bool:
        return isinstance(self.leg, Steady)

    @property
    def leg_ends(self) -> float:
        return float(self._began + self._course.duration)

    @property
    def phase_ends(self) -> float:
        """A way round obstacles is one phase of several legs."""
        same = takewhile(lambda leg: leg.phase == self.leg.phase, self._queue)
        return self.leg_ends + sum(float(leg.duration) for leg in same if isinstance(leg, TimedLeg))

    def at(self, t: float, target: Motion) -> Motion:
        if t != self._recent[0] or target is not self._recent[1]:
            self._recent = t, target, self._course.at(t - self._began, target)
        return self._recent[2]

    def advance(self, t: float, target: Motion) -> None:
        self.pass_to(t, target)
        if self.leg.closed_loop and t > self._began and self.leg_ends - t > HANDOVER_S:
            self._begin(self._rest_of_leg(t, target), t, self.at(t, target), target)

    def pass_to(self, t: float, target: Motion) -> None:
        """Go on to the leg that holds the time `t`."""
        while (ends := self.leg_ends) <= t:
            then = target.extrapolate(ends - t)
            done = Steady(phase="holding", goal=self.leg.goal, relative=self.leg.relative)
            following, self._queue = (*self._queue, done)[0], self._queue[1:]
            self._begin(following, ends, self.at(ends, then), then)

    def legs_left(self, t: float, target: Motion) -> tuple[Leg, ...]:
        return (self._rest_of_leg(t, target), *self._queue)

    def _rest_of_leg(self, t: float, target: Motion) -> Leg:
        offset = self.at(t, target).position - target.position
        turned = cmath.phase(offset * self._offset.conjugate())
        return self.leg.rest_of(t - self._began, turned, target)

    def _begin(self, leg: Leg, t: float, start: Motion, target: Motion) -> None:
        self.leg, self._began, self._course = leg, t, leg.course(start, target)
        self._offset = start.position - target.position
        # A cycle asks for the same reference several times.
        self._recent = math.nan, target, start
