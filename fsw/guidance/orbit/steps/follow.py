"""The step `follow` in orbit: the reference is whatever a user's guidance law says."""

import math

from fsw.config.steps import Follow
from fsw.geometry.rotation import turned
from fsw.geometry.vectors import ZERO, plus, scaled
from fsw.guidance.orbit.arrival import clear_of_target, to_goal
from fsw.guidance.orbit.context import OrbitContext
from fsw.guidance.orbit.laws.paths import Point
from fsw.guidance.orbit.steps import forced
from fsw.guidance.steps import Flying


def follow(context: OrbitContext, step: Follow) -> Flying:
    advised = _advised(context, context.began + (step.for_s or math.inf))
    yield from to_goal(context, clear_of_target(context, advised))
    context.pointer.fixed_rate = ZERO
    yield from forced.stop_at(context)


def _advised(context: OrbitContext, end: float) -> Flying:
    context.begin("user's law")
    while context.t < end:
        if (advice := context.advice) and advice.t >= context.began:
            if advice.done:
                break
            age, pointer = context.t - advice.t, context.pointer
            position = plus(advice.position, advice.velocity, age)
            context.track(Point(position, advice.velocity, advice.acceleration))
            if advice.attitude:
                pointer.mode, pointer.fixed_rate = "fixed", advice.rate
                pointer.fixed = turned(advice.attitude, scaled(advice.rate, age))
        yield
