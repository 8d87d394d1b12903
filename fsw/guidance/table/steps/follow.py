"""The step `follow`: the reference is whatever a user's guidance law says."""

import math
from dataclasses import dataclass

from fsw.config.steps import Follow
from fsw.geometry.planar import Motion, point
from fsw.geometry.rotation import heading_of
from fsw.guidance.arrival import arrive
from fsw.guidance.steps import Flying
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws.leg import Course, Leg
from fsw.guidance.table.route import Route
from fsw.guidance.table.steps.retreat import come_to_rest

# A law's acceleration is taken to last this long, when the reference is looked at ahead.
TRUSTED_S = 1.0


@dataclass(frozen=True, kw_only=True)
class Advised(Leg):
    def course(self, start: Motion, target: Motion) -> Course:
        return Course(math.inf, lambda t, _: self._at(t))

    def _at(self, t: float) -> Motion:
        if t <= TRUSTED_S:
            return self.goal.extrapolate(t)
        return self.goal.extrapolate(TRUSTED_S).coast(t - TRUSTED_S)


def follow(context: TableContext, step: Follow) -> Flying:
    heading, end = context.reference.heading, context.began + (step.for_s or math.inf)
    while context.t < end:
        if (advice := context.advice) and advice.t >= context.began:
            if advice.done:
                break
            heading = heading_of(advice.attitude) if advice.attitude else heading
            moving = map(point, (advice.position, advice.velocity, advice.acceleration))
            goal = Motion(*moving)._replace(heading=heading, rate=advice.rate[2])
            leg = Advised(phase="user's law", goal=goal, relative=False)
            context.route = Route(advice.t, goal, context.target, [leg])
        yield
    yield from arrive(context, context.miss, _at_last_point(context))
    context.keep(context.chaser)
    yield from come_to_rest(context)


def _at_last_point(context: TableContext) -> Flying:
    last = context.reference
    context.keep(Motion(last.position, heading=last.heading))
    yield
