"""Flying burns and coasts.

An impulse becomes a steady burn centred on its instant. A coast is aimed again from the estimate,
and trimmed when that asks for more than a pulse and more than the estimate's own uncertainty.
"""

import math
from collections.abc import Callable

from fsw.geometry.vectors import plus
from fsw.guidance.orbit.laws import impulses
from fsw.guidance.orbit.laws.paths import Arc, Path
from fsw.guidance.orbit.point_mass import PointMass
from fsw.guidance.steps import Flying, Refused
from fsw.messages import Vector

# When and where a coast is aimed, given the time now.
Aim = Callable[[float], tuple[float, Vector]]

AIM_EVERY_S, LAST_TRIM_S = 2.0, 15.0
# Trims wait while Φ₁₂ is this near singular, since they will soon cost less.
NEAR_SINGULAR = 0.4
# A coast that is to keep to its path is aimed this share of an orbit ahead.
AIM_AHEAD_ORBITS = 1 / 10
REFINEMENTS = 30


def plan_burn(
    context: PointMass, departure: Callable[[float, Vector], Vector]
) -> tuple[Arc, float]:
    """The coast after a burn that begins now, and the burn's length.

    `departure` gives the velocity to leave with, from a time and a place.
    """
    drift, burn = context.coast, 0.0
    # The impulse depends on when its middle is, and so on its own length.
    for _ in range(REFINEMENTS):
        position, velocity, _ = drift(middle := context.t + burn / 2)
        onward = departure(middle, position)
        needed = context.burn_time(plus(onward, velocity, -1))
        if abs(needed - burn) < 0.02 * needed:
            return Arc(context.orbit, middle, position, onward), burn
        burn = needed
    thrust = f"{context.acceleration:.3g} m/s²"
    raise Refused(f"at {thrust} no burn is short enough for the coast after it")


def burn_onto(context: PointMass, path: Path, duration: float) -> Flying:
    path, ends = context.joined(path, duration)
    context.begin("burn", ends)
    yield from context.follow(path, ends)
    context.track_path(path)


def coast(context: PointMass, arc: Arc, aim: Aim, until: float) -> Flying:
    if context.follows_coasts:
        yield from context.follow(arc, until)
        context.track_path(arc)
    due, trimming = context.t, False
    while context.t < until - 1e-9:
        context.drift()
        if trimming or context.t >= due:
            t, due = context.t, context.t + AIM_EVERY_S
            then, goal = aim(t)
            if trimming or then - t > LAST_TRIM_S:
                state = context.position, context.velocity
                gain = impulses.correction(context.orbit, t, *state, then, goal, NEAR_SINGULAR)
                error = context.velocity_sigma + context.position_sigma / (then - t)
                trimming = context.nudge(gain, error if trimming else 3 * error + context.pulse)
                trimming = trimming and then - t > LAST_TRIM_S / 2
        yield


def arrive(context: PointMass, arc: Arc, onward: Path, arrival: float, phase: str) -> Flying:
    """Coast to where `onward` is at `arrival`, and burn onto it."""
    burn = context.burn_time(plus(onward(arrival).velocity, arc(arrival).velocity, -1))
    context.begin(phase, arrival)
    ends = arrival - burn / 2
    yield from coast(context, arc, lambda _: (arrival, onward(arrival).position), ends)
    yield from burn_onto(context, onward, max(2 * (arrival - context.t), context.period))


def leg_to(context: PointMass, goal: Vector, arrival: float) -> tuple[Arc, float]:
    def departure(t: float, position: Vector) -> Vector:
        if 2 * t - context.t > arrival:
            raise Refused(f"a burn would not be over in the {arrival - context.t:.0f} s of its leg")
        return impulses.departure(context.orbit, t, position, arrival, goal)

    return plan_burn(context, departure)


def leg_of(context: PointMass, goal: Vector, duration: float) -> tuple[Arc, float]:
    """Timed from the middle of its burn."""
    orbit = context.orbit
    return plan_burn(context, lambda t, at: impulses.departure(orbit, t, at, t + duration, goal))


def fixed_aim(arrival: float, goal: Vector) -> Aim:
    return lambda _: (arrival, goal)


def aim_along(context: PointMass, path: Path, until: float = math.inf) -> Aim:
    def aim(t: float) -> tuple[float, Vector]:
        then = min(t + AIM_AHEAD_ORBITS * context.orbit.period, until)
        return then, path(then).position

    return aim
