"""The steps that burn and coast: transfer, hop, inspection and glideslope.

An impulse becomes a steady burn centred on its instant. A coast is aimed again from the estimate,
and trimmed when that asks for more than a pulse and more than the estimate's own uncertainty.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fsw.config.orbit import steps
from fsw.geometry.vectors import ZERO, plus
from fsw.guidance.orbit.laws import impulses
from fsw.guidance.orbit.laws.paths import Arc, Path, steady
from fsw.guidance.orbit.point_mass import PLAN_SAMPLES, PointMass
from fsw.guidance.steps import Flying, Refused
from fsw.messages import Vector

# When and where a coast is aimed, given the time now.
Aim = Callable[[float], tuple[float, Vector]]

AIM_EVERY_S, LAST_TRIM_S = 2.0, 15.0
# Trims wait while Φ₁₂ is this near singular, since they will soon cost less.
NEAR_SINGULAR = 0.4
# An inspection is aimed this share of an orbit ahead.
AIM_AHEAD_ORBITS = 1 / 10
# Out of plane, what a transfer of half an orbit may leave to be trimmed.
SIDEWAYS_SHARE = 0.02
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


def transfer(context: PointMass, step: steps.Transfer) -> Flying:
    off_plane = abs(step.position_m[1] + context.position[1])
    sideways = off_plane > SIDEWAYS_SHARE * math.dist(step.position_m, context.position)
    if why := impulses.singularity(context.orbit, context.t, step.in_s, sideways=sideways):
        raise Refused(f"{step.in_s:g} s is {why}")
    yield from _two_burns(context, "transfer", step.position_m, step.velocity_m_s, step.in_s)


def hop(context: PointMass, step: steps.Hop) -> Flying:
    return _two_burns(context, "hop", (step.to_m, 0.0, 0.0), ZERO, context.orbit.period / 2)


def _two_burns(
    context: PointMass, name: str, goal: Vector, velocity: Vector, duration: float
) -> Flying:
    arc, burn = leg_of(context, goal, duration)
    arrival = arc.t0 + duration
    delta_v = math.dist(arc.velocity, context.velocity) + math.dist(arc(arrival).velocity, velocity)
    if delta_v / context.acceleration > 2 * duration:
        why = f"at {context.acceleration:.3g} m/s² they take {delta_v / context.acceleration:.0f} s"
        raise Refused(f"the {name}'s burns of {delta_v:.2f} m/s would overlap: {why}")
    times = np.linspace(arc.t0, arrival, PLAN_SAMPLES)
    context.adopt(name, times, arc.states(times)[:, :3], delta_v)
    yield from burn_onto(context, arc, burn)
    yield from arrive(context, arc, steady(arrival, goal, velocity), arrival, name)


def inspect(context: PointMass, step: steps.Inspect) -> Flying:
    orbit = context.orbit
    arc, burn = plan_burn(context, lambda t, at: impulses.lap_velocity(orbit, t, at))
    ends = arc.t0 + step.laps * orbit.period
    times = np.linspace(arc.t0, ends, PLAN_SAMPLES * math.ceil(step.laps))
    delta_v = math.dist(arc.velocity, context.velocity)
    context.adopt("inspection", times, arc.states(times)[:, :3], delta_v)
    yield from burn_onto(context, arc, burn)

    def aim(t: float) -> tuple[float, Vector]:
        then = t + AIM_AHEAD_ORBITS * orbit.period
        return then, arc(then).position

    context.begin("inspection", ends)
    yield from coast(context, arc, aim, ends)


def glideslope(context: PointMass, step: steps.Glideslope) -> Flying:
    orbit, start, goal = context.orbit, context.position, step.position_m
    slope = impulses.Slope(max(math.dist(start, goal), 1e-6), step.start_m_s, step.end_m_s)
    # No leg is shorter than its burns, nor near the singular half orbit.
    fastest = max(step.start_m_s, step.end_m_s) + math.hypot(*context.velocity)
    longest_burn = context.burn_time((fastest, 0.0, 0.0))
    legs = min(step.legs, int(slope.duration / longest_burn / 2))
    legs = max(legs, math.ceil(3 * slope.duration / orbit.period))
    spacing = max(slope.duration / legs, 2 * longest_burn)
    points = [slope.point(start, goal, slope.duration * (leg + 1) / legs) for leg in range(legs)]
    arc, burn = leg_of(context, points[0], spacing)
    times = (arc.t0 + spacing * np.arange(legs + 1)).tolist()
    stops = list(zip(times, [arc(arc.t0).position, *points], strict=True))
    context.adopt("glideslope", *impulses.chain(orbit, stops, context.velocity, ZERO))
    for point, following in pairwise(points):
        yield from burn_onto(context, arc, burn)
        arrival = arc.t0 + spacing
        onward = impulses.departure(orbit, arrival, point, arrival + spacing, following)
        lead = context.burn_time(plus(onward, arc(arrival).velocity, -1)) / 2
        context.begin("glideslope", times[-1])
        yield from coast(context, arc, fixed_aim(arrival, point), arrival - lead)
        arc, burn = leg_of(context, following, spacing)
    yield from burn_onto(context, arc, burn)
    yield from arrive(context, arc, steady(0.0, goal), arc.t0 + spacing, "glideslope")


def fixed_aim(arrival: float, goal: Vector) -> Aim:
    return lambda _: (arrival, goal)
