"""The steps that burn and coast: transfer, hop, inspection and glideslope.

An impulse becomes a steady burn centred on its instant. A coast is aimed again from the estimate,
and trimmed when that asks for more than a pulse and more than the estimate's own doubt.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fsw.config import orbit_steps as steps
from fsw.geometry.rotation import ZERO, plus
from fsw.guidance.orbit import impulses
from fsw.guidance.orbit.flyer import PLAN_SAMPLES, Flyer
from fsw.guidance.orbit.paths import Arc, Path, steady
from fsw.guidance.steps import Flying, Refused
from fsw.messages import Vector

# When and where a coast is aimed, given the time now.
Aim = Callable[[float], tuple[float, Vector]]

CHECK_INTERVAL, LAST_TRIM = 2.0, 15.0
# Trims wait while Φ₁₂ is this near singular, since they will soon cost less.
WEAK = 0.4
# An inspection is aimed this share of an orbit ahead.
LOOK_AHEAD = 1 / 10
# Out of plane, what a transfer of half an orbit may leave to be trimmed.
SIDEWAYS = 0.02
REFINEMENTS = 30


def plan_burn(flyer: Flyer, leaving: Callable[[float, Vector], Vector]) -> tuple[Arc, float]:
    """The coast after a burn that begins now, and the burn's length.

    `leaving` gives the velocity to leave with, from a time and a place.
    """
    drift, burn = Arc(flyer.orbit, flyer.t, flyer.position, flyer.velocity), 0.0
    # The impulse depends on when its middle is, and so on its own length.
    for _ in range(REFINEMENTS):
        position, velocity, _ = drift(middle := flyer.t + burn / 2)
        onward = leaving(middle, position)
        needed = flyer.burn_time(plus(onward, velocity, -1))
        if abs(needed - burn) < 0.02 * needed:
            return Arc(flyer.orbit, middle, position, onward), burn
        burn = needed
    raise Refused(
        f"at {flyer.acceleration:.3g} m/s² no burn is short enough for the coast after it"
    )


def burn_onto(flyer: Flyer, path: Path, duration: float) -> Flying:
    path, ends = flyer.joined(path, duration)
    flyer.begin("burn", ends)
    yield from flyer.follow(path, ends)
    flyer.track(path(flyer.t))


def coast(flyer: Flyer, arc: Arc, aim: Aim, until: float) -> Flying:
    if flyer.follows_coasts:
        yield from flyer.follow(arc, until)
        flyer.track(arc(flyer.t))
    due, trimming = flyer.t, False
    while flyer.t < until - 1e-9:
        flyer.drift()
        if trimming or flyer.t >= due:
            t, due = flyer.t, flyer.t + CHECK_INTERVAL
            then, goal = aim(t)
            if trimming or then - t > LAST_TRIM:
                state = flyer.position, flyer.velocity
                gain = impulses.correction(flyer.orbit, t, *state, then, goal, WEAK)
                doubt = flyer.velocity_sigma + flyer.position_sigma / (then - t)
                trimming = flyer.nudge(gain, doubt if trimming else 3 * doubt + flyer.pulse)
                trimming = trimming and then - t > LAST_TRIM / 2
        yield


def arrive(flyer: Flyer, arc: Arc, onward: Path, arrival: float, phase: str) -> Flying:
    """Coast to where `onward` is at `arrival`, and burn onto it."""
    burn = flyer.burn_time(plus(onward(arrival).velocity, arc(arrival).velocity, -1))
    flyer.begin(phase, arrival)
    yield from coast(flyer, arc, lambda _: (arrival, onward(arrival).position), arrival - burn / 2)
    yield from burn_onto(flyer, onward, max(2 * (arrival - flyer.t), flyer.period))


def leg_to(flyer: Flyer, goal: Vector, arrival: float) -> tuple[Arc, float]:
    def leaving(t: float, position: Vector) -> Vector:
        if 2 * t - flyer.t > arrival:
            raise Refused(f"a burn would not be over in the {arrival - flyer.t:.0f} s of its leg")
        return impulses.departure(flyer.orbit, t, position, arrival, goal)

    return plan_burn(flyer, leaving)


def leg_of(flyer: Flyer, goal: Vector, duration: float) -> tuple[Arc, float]:
    """Timed from the middle of its burn."""
    orbit = flyer.orbit
    return plan_burn(flyer, lambda t, at: impulses.departure(orbit, t, at, t + duration, goal))


def transfer(flyer: Flyer, step: steps.Transfer) -> Flying:
    stray = abs(step.position_m[1] + flyer.position[1])
    sideways = stray > SIDEWAYS * math.dist(step.position_m, flyer.position)
    if why := impulses.singularity(flyer.orbit, flyer.t, step.in_s, sideways=sideways):
        raise Refused(f"{step.in_s:g} s is {why}")
    yield from _two_burns(flyer, "transfer", step.position_m, step.velocity_m_s, step.in_s)


def hop(flyer: Flyer, step: steps.Hop) -> Flying:
    return _two_burns(flyer, "hop", (step.to_m, 0.0, 0.0), ZERO, flyer.orbit.period / 2)


def _two_burns(flyer: Flyer, name: str, goal: Vector, velocity: Vector, duration: float) -> Flying:
    arc, burn = leg_of(flyer, goal, duration)
    arrival = arc.t0 + duration
    gas = math.dist(arc.velocity, flyer.velocity) + math.dist(arc(arrival).velocity, velocity)
    if gas / flyer.acceleration > 2 * duration:
        raise Refused(
            f"the {name}'s burns of {gas:.2f} m/s would overlap: "
            f"at {flyer.acceleration:.3g} m/s² they take {gas / flyer.acceleration:.0f} s"
        )
    times = np.linspace(arc.t0, arrival, PLAN_SAMPLES)
    flyer.adopt(name, times, arc.states(times)[:, :3], gas)
    yield from burn_onto(flyer, arc, burn)
    yield from arrive(flyer, arc, steady(arrival, goal, velocity), arrival, name)


def inspect(flyer: Flyer, step: steps.Inspect) -> Flying:
    orbit = flyer.orbit
    arc, burn = plan_burn(flyer, lambda t, at: impulses.lap_velocity(orbit, t, at))
    ends = arc.t0 + step.laps * orbit.period
    times = np.linspace(arc.t0, ends, PLAN_SAMPLES * math.ceil(step.laps))
    gas = math.dist(arc.velocity, flyer.velocity)
    flyer.adopt("inspection", times, arc.states(times)[:, :3], gas)
    yield from burn_onto(flyer, arc, burn)

    def aim(t: float) -> tuple[float, Vector]:
        then = t + LOOK_AHEAD * orbit.period
        return then, arc(then).position

    flyer.begin("inspection", ends)
    yield from coast(flyer, arc, aim, ends)


def glideslope(flyer: Flyer, step: steps.Glideslope) -> Flying:
    orbit, start, goal = flyer.orbit, flyer.position, step.position_m
    slope = impulses.Slope(max(math.dist(start, goal), 1e-6), step.start_m_s, step.end_m_s)
    # No leg is shorter than its burns, nor near the singular half orbit.
    fastest = max(step.start_m_s, step.end_m_s) + math.hypot(*flyer.velocity)
    longest_burn = flyer.burn_time((fastest, 0.0, 0.0))
    legs = min(step.legs, int(slope.duration / longest_burn / 2))
    legs = max(legs, math.ceil(3 * slope.duration / orbit.period))
    spacing = max(slope.duration / legs, 2 * longest_burn)
    points = [slope.point(start, goal, slope.duration * (leg + 1) / legs) for leg in range(legs)]
    arc, burn = leg_of(flyer, points[0], spacing)
    times = (arc.t0 + spacing * np.arange(legs + 1)).tolist()
    stops = list(zip(times, [arc(arc.t0).position, *points], strict=True))
    flyer.adopt("glideslope", *impulses.chain(orbit, stops, flyer.velocity, ZERO))
    for point, following in pairwise(points):
        yield from burn_onto(flyer, arc, burn)
        arrival = arc.t0 + spacing
        onward = impulses.departure(orbit, arrival, point, arrival + spacing, following)
        lead = flyer.burn_time(plus(onward, arc(arrival).velocity, -1)) / 2
        flyer.begin("glideslope", times[-1])
        yield from coast(flyer, arc, fixed_aim(arrival, point), arrival - lead)
        arc, burn = leg_of(flyer, following, spacing)
    yield from burn_onto(flyer, arc, burn)
    yield from arrive(flyer, arc, steady(0.0, goal), arc.t0 + spacing, "glideslope")


def fixed_aim(arrival: float, goal: Vector) -> Aim:
    return lambda _: (arrival, goal)
