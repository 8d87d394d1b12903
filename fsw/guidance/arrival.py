"""A step is complete when the vehicle is at its goal, and not merely when its reference is."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fsw.geometry.vectors import plus
from fsw.guidance.context import FlightContext
from fsw.guidance.steps import Abandoned, Flying
from fsw.messages import Vector

# A vehicle that only passes through its goal is not there: it must still be this much later.
STAYING_S = 1.0
# The vehicle is still getting nearer if its miss shrinks to this share within `arrival_s`.
NEARER_SHARE = 0.9


class Miss(NamedTuple):
    """From the goal to the built-in filter's estimate."""

    position: Vector
    velocity: Vector
    angle: float


def arrive(context: FlightContext, miss: Callable[[], Miss], waiting: Flying) -> Flying:
    """Fly `waiting`, which keeps the reference at the goal, for as long as the vehicle gains."""
    limits, least, gained_at = context.config.guidance, math.inf, context.t
    while True:
        position, velocity, angle = miss()
        distance, degrees = math.hypot(*position), abs(math.degrees(angle))
        reach = max(distance, math.hypot(*plus(position, velocity, STAYING_S)))
        share = max(reach / limits.arrival_m, degrees / limits.arrival_deg)
        if share <= 1:
            return
        where = f"{distance:.3f} m and {degrees:.1f}° from the step's goal"
        if least == math.inf:
            context.say("info", f"Waiting for the vehicle, which is {where}")
        if share < NEARER_SHARE * least:
            least, gained_at = share, context.t
        if context.t - gained_at >= limits.arrival_s:
            moving = f"moving at {math.hypot(*velocity):.3f} m/s"
            needs = f"it must stay within {limits.arrival_m:g} m and {limits.arrival_deg:g}°"
            raise Abandoned(f"the vehicle ended {where}, {moving}; {needs}")
        next(waiting, None)
        yield
