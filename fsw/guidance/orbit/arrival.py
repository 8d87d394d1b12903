"""Ending a step in orbit only once the chaser is on the path that the step left."""

import math
from functools import partial

from fsw.geometry.vectors import direction, dot, plus
from fsw.guidance.arrival import Miss, arrive
from fsw.guidance.orbit.context import OrbitContext
from fsw.guidance.orbit.laws.paths import Path
from fsw.guidance.steps import Abandoned, Flying

# From the decision to stop until the thrust does so.
REACTION_S = 2.0


def to_goal(context: OrbitContext, flying: Flying) -> Flying:
    """A step that ends in a coast has no goal but to have been flown."""
    path = None
    for _ in flying:
        path = context.path
        yield
    if path := context.path or path:
        onward = clear_of_target(context, context.follow(path, math.inf))
        yield from arrive(context, partial(_miss, context, path), onward)


def clear_of_target(context: OrbitContext, flying: Flying) -> Flying:
    """For a path that no plan has checked: give up while the chaser can still stop short."""
    for _ in flying:
        nav = context.filtered
        closing = max(-dot(direction(nav.position), nav.velocity), 0.0)
        stopping = closing * (REACTION_S + closing / context.acceleration)
        if context.keep_out and math.hypot(*nav.position) - stopping < context.keep_out:
            raise Abandoned("the reference was taking the chaser into the keep-out")
        yield


def _miss(context: OrbitContext, path: Path) -> Miss:
    goal, nav = path(context.t), context.filtered
    # Pointing is allowed to wander, to save gas.
    angle = max(context.pointer.error - math.radians(context.config.guidance.pointing_deg), 0.0)
    return Miss(plus(nav.position, goal.position, -1), plus(nav.velocity, goal.velocity, -1), angle)
