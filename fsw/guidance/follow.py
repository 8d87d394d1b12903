"""The step `follow`: the reference is whatever a user's guidance law says."""

import math
from dataclasses import dataclass

from fsw.config.steps import Follow
from fsw.geometry.planar import Motion, point
from fsw.geometry.rotation import heading_of
from fsw.guidance.leg import Course, Leg
from fsw.guidance.pilot import Pilot
from fsw.guidance.route import Route
from fsw.guidance.steps import Flying, come_to_rest


@dataclass(frozen=True, kw_only=True)
class Advised(Leg):
    def course(self, start: Motion, target: Motion) -> Course:
        return Course(math.inf, lambda t, _: self.goal.extrapolate(t))


def follow(pilot: Pilot, step: Follow) -> Flying:
    heading, end = pilot.reference.heading, pilot.began + (step.for_s or math.inf)
    while pilot.t < end:
        if (advice := pilot.advice) and advice.t >= pilot.began:
            if advice.done:
                break
            heading = heading_of(advice.attitude) if advice.attitude else heading
            moving = map(point, (advice.position, advice.velocity, advice.acceleration))
            goal = Motion(*moving)._replace(heading=heading, rate=advice.rate[2])
            leg = Advised(phase="user's law", goal=goal, relative=False)
            pilot.route = Route(advice.t, goal, pilot.target, [leg])
        yield
    pilot.keep(pilot.chaser)
    yield from come_to_rest(pilot)
