"""Getting clear: out of the keep-out, and onto a drift that stays away with no more thrust."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain, product

import numpy as np

from fsw.geometry.relative_motion import Orbit
from fsw.geometry.vectors import ZERO, as_vector, direction, dot
from fsw.guidance.orbit.context import OrbitContext
from fsw.guidance.orbit.laws.paths import Point, distances, fading
from fsw.guidance.orbit.laws.retreat import BEYOND_M, backing_out
from fsw.guidance.orbit.steps import burns, forced
from fsw.guidance.steps import ATTEMPTS, Abandoned, Flying, attempts
from fsw.messages import Vector

# A drift must stay clear for this many orbits.
ORBITS = 2
BURNS_M_S = (0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)
# The error of velocity that a drift allows for if it is flown blind, or against an open valve.
ROUGH_M_S = 0.015
# The longest that a chaser which is not getting out of the keep-out goes on trying, or waiting.
GET_CLEAR_S = 600.0


def safe_velocity(
    orbit: Orbit, t: float, position: Vector, velocity: Vector, radius: float, error: float
) -> tuple[Vector, bool]:
    """The nearest velocity whose drift keeps `radius` away even if it is wrong by `error`.

    If none does, it is the one that comes nearest to it, with False.
    """
    elapsed = ORBITS * orbit.period * np.linspace(0, 1, 300) ** 2
    phi = orbit.transition(t, t + elapsed)[:, :3]
    needed = min(radius, math.hypot(*position) - 0.1)
    needed += error * np.linalg.norm(phi[:-1, :, 3:], axis=(1, 2))
    ways = np.array([way for way in product((-1, 0, 1), repeat=3) if any(way)], float)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    changes = np.vstack([ZERO, *(size * ways for size in BURNS_M_S)])
    choices = np.vstack([changes + velocity, changes])
    paths = phi[:, :, :3] @ position + np.einsum("tij,cj->cti", phi[:, :, 3:], choices)
    shortfall = np.maximum(needed - distances(paths), 0).max(axis=1)
    best = np.argmin(1e3 * shortfall + np.linalg.norm(choices - velocity, axis=1))
    return as_vector(choices[best]), bool(shortfall[best] < 0.05)


def get_clear(context: OrbitContext) -> Flying:
    """Coast out of a no-thrust zone; or back out of the keep-out, turning with the target."""
    context.wants_latch, give_up = False, context.t + GET_CLEAR_S
    context.pointer.mode = "line_of_sight"
    if context.attached:
        context.no_thrust = 0.0
    while context.in_no_thrust_zone and context.t < give_up:
        context.begin("coasting clear")
        context.drift()
        yield
    context.no_thrust = 0.0
    if not context.seen or context.range >= context.keep_out:
        return
    local, t0, give_up = context.local, context.t, context.t + GET_CLEAR_S
    # Stop at once, and only then ease out, so that a closing speed takes it no further in.
    goal, offset, duration = backing_out(local.position, context.keep_out, context.acceleration)
    context.begin("backing out", t0 + duration)
    while context.range < context.keep_out + BEYOND_M and context.t < give_up:
        context.track_local(lambda t: Point(goal).shifted(fading(offset, duration, t - t0)))
        yield


def make_time_to_plan(context: OrbitContext) -> Flying:
    """Stop, if the chaser is closing too fast to coast while a plan is made."""
    closing = -dot(direction(context.position), context.velocity)
    time_needed = context.burn_time(context.velocity) + context.config.guidance.planning_s
    if closing * time_needed > context.clearance:
        yield from forced.stop_at(context)
        yield from get_clear(context)


def keep_station(context: OrbitContext) -> Flying:
    """Dead reckoning cannot keep station for long, so a lost target is looked for from a drift."""
    while True:
        yield from get_clear(context)
        yield from forced.stop_at(context)
        for _ in forced.stay(context):
            if context.lost and 4 * context.position_sigma > context.clearance:
                break
            yield
        with suppress(Abandoned):
            yield from _to_safe_drift(context, ROUGH_M_S)
        context.begin("drifting")
        while context.lost:
            context.drift()
            yield


def to_passive_safety(context: OrbitContext) -> Flying:
    """Ends on a safe drift. That is not passive until a valve that is stuck open has run dry."""
    yield from _to_safe_drift(context, ROUGH_M_S if context.leaking or context.lost else 0.0)
    arc = context.coast
    while context.leaking:
        context.begin("venting")
        context.track_path(arc)
        yield
    context.drift()
    if context.keep_out:
        context.say("info", f"Left on a drift that was planned to stay clear for {ORBITS} orbits")


def _to_safe_drift(context: OrbitContext, least_error: float) -> Flying:
    """It is checked again after each burn."""
    yield from get_clear(context)
    if not context.keep_out:
        return
    yield from make_time_to_plan(context)
    for attempt in range(ATTEMPTS + 1):
        # A burn aims for more than is then asked of it.
        error = min(max(context.pulse + 2 * context.velocity_sigma, least_error), 2 * ROUGH_M_S)
        error *= 1.0 if attempt else 1.5
        radius = context.keep_out + 3 * context.position_sigma
        before = context.velocity
        state = context.t, context.position, before
        job = partial(safe_velocity, context.orbit, *state, radius, error)
        velocity, clear = yield from context.ask(job, context.drift)
        needs_burn = math.dist(velocity, before) > 1e-9
        if attempt == ATTEMPTS or not needs_burn:
            break
        arc, burn = burns.plan_burn(context, partial(_always, velocity))
        yield from burns.burn_onto(context, arc, burn)
        yield from context.follow(arc, context.t + 10.0)
    context.drift()
    if needs_burn or not clear:
        raise Abandoned(f"no drift that stays clear was reached in {attempt} burns")


def retried(context: OrbitContext, attempt: Callable[[], Flying]) -> Flying:
    return attempts(context, attempt, lambda: chain(get_clear(context), forced.stop_at(context)))


def _always(velocity: Vector, t: float, position: Vector) -> Vector:
    return velocity
