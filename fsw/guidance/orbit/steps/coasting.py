"""The steps that burn and coast: transfer, hop, inspection and glideslope."""

import math
from itertools import pairwise

import numpy as np

from fsw.config.orbit import steps
from fsw.geometry.vectors import ZERO, plus
from fsw.guidance.orbit.laws import impulses
from fsw.guidance.orbit.laws.detour import OnSlope, OnTime
from fsw.guidance.orbit.laws.paths import steady
from fsw.guidance.orbit.point_mass import PLAN_SAMPLES, PointMass
from fsw.guidance.orbit.steps.burns import (
    aim_along,
    arrive,
    burn_onto,
    coast,
    fixed_aim,
    leg_of,
    plan_burn,
)
from fsw.guidance.orbit.steps.detour import go_round
from fsw.guidance.steps import Flying, Refused
from fsw.messages import Vector

# Out of plane, what a transfer of half an orbit may leave to be trimmed.
SIDEWAYS_SHARE = 0.02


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
    if context.crosses_keep_out(positions := arc.states(times)[:, :3]):
        yield from go_round(context, name, goal, velocity, OnTime(duration))
        return
    context.announce(name, times, positions, delta_v)
    yield from burn_onto(context, arc, burn)
    yield from arrive(context, arc, steady(arrival, goal, velocity), arrival, name)


def inspect(context: PointMass, step: steps.Inspect) -> Flying:
    orbit = context.orbit
    arc, burn = plan_burn(context, lambda t, at: impulses.lap_velocity(orbit, t, at))
    ends = arc.t0 + step.laps * orbit.period
    times = np.linspace(arc.t0, ends, PLAN_SAMPLES * math.ceil(step.laps))
    delta_v = math.dist(arc.velocity, context.velocity)
    positions = arc.states(times)[:, :3]
    context.require_clear("inspection", np.vstack([context.position, positions]))
    context.announce("inspection", times, positions, delta_v)
    yield from burn_onto(context, arc, burn)
    context.begin("inspection", ends)
    yield from coast(context, arc, aim_along(context, arc), ends)


def glideslope(context: PointMass, step: steps.Glideslope) -> Flying:
    orbit, start, goal = context.orbit, context.position, step.position_m
    slope = impulses.Slope(max(math.dist(start, goal), 1e-6), step.start_m_s, step.end_m_s)
    fastest = max(step.start_m_s, step.end_m_s) + math.hypot(*context.velocity)
    longest_burn = context.burn_time((fastest, 0.0, 0.0))
    legs, spacing = slope.legs(step.legs, longest_burn, orbit.period)
    points = [slope.point(start, goal, slope.duration * (leg + 1) / legs) for leg in range(legs)]
    arc, burn = leg_of(context, points[0], spacing)
    times = (arc.t0 + spacing * np.arange(legs + 1)).tolist()
    stops = list(zip(times, [arc(arc.t0).position, *points], strict=True))
    sampled, positions, delta_v = impulses.chain(orbit, stops, context.velocity, ZERO)
    if context.crosses_keep_out(positions):
        pace = OnSlope(slope, step.legs, longest_burn, orbit.period)
        yield from go_round(context, "glideslope", goal, ZERO, pace)
        return
    context.announce("glideslope", sampled, positions, delta_v)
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
