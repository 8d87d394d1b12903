"""Getting clear: out of the keep-out, and onto a drift that stays away with no more thrust."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import ZERO, as_vector, direction, dot, plus, scaled
from fsw.guidance.orbit import coasting, forced
from fsw.guidance.orbit.paths import Arc, Point, distances, fading, fading_time
from fsw.guidance.orbit.pilot import OrbitPilot
from fsw.guidance.steps import ATTEMPTS, Abandoned, Flying, Upset
from fsw.messages import Vector

# A drift must stay clear for this many orbits.
ORBITS = 2
SIZES = (0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)
# The error of velocity that a drift allows for if it is flown blind, or against an open valve.
ROUGH = 0.015
BACKING_SPEED, BEYOND = 0.2, 0.5
# The longest that a chaser which is not getting out of the keep-out goes on trying, or waiting.
PATIENCE = 600.0


def safe_velocity(
    orbit: Orbit, t: float, position: Vector, velocity: Vector, radius: float, doubt: float
) -> tuple[Vector, bool]:
    """The nearest velocity whose drift keeps `radius` away even if it is wrong by `doubt`.

    If none does, it is the one that comes nearest to it, with False.
    """
    elapsed = ORBITS * orbit.period * np.linspace(0, 1, 300) ** 2
    phi = orbit.transition(t, t + elapsed)[:, :3]
    needed = min(radius, math.hypot(*position) - 0.1)
    needed += doubt * np.linalg.norm(phi[:-1, :, 3:], axis=(1, 2))
    ways = np.array([way for way in itertools.product((-1, 0, 1), repeat=3) if any(way)], float)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    changes = np.vstack([ZERO, *(size * ways for size in SIZES)])
    choices = np.vstack([changes + velocity, changes])
    paths = phi[:, :, :3] @ position + np.einsum("tij,cj->cti", phi[:, :, 3:], choices)
    shortfall = np.maximum(needed - distances(paths), 0).max(axis=1)
    best = np.argmin(1e3 * shortfall + np.linalg.norm(choices - velocity, axis=1))
    return as_vector(choices[best]), bool(shortfall[best] < 0.05)


def get_clear(pilot: OrbitPilot) -> Flying:
    """Coast out of a no-thrust zone; or back out of the keep-out, turning with the target."""
    pilot.wants_latch, give_up = False, pilot.t + PATIENCE
    pilot.pointer.mode = "line_of_sight"
    if pilot.attached:
        pilot.no_thrust = 0.0
    while pilot.in_no_thrust_zone and pilot.t < give_up:
        pilot.begin("coasting clear")
        pilot.drift()
        yield
    pilot.no_thrust = 0.0
    if not pilot.seen or pilot.range >= pilot.keep_out:
        return
    local, t0, give_up = pilot.local, pilot.t, pilot.t + PATIENCE
    # Stop at once, and only then ease out, so that a closing speed takes it no further in.
    goal = scaled(direction(local.position), pilot.keep_out + 2 * BEYOND)
    offset = Point(plus(local.position, goal, -1))
    duration = fading_time(offset, pilot.acceleration / 2, BACKING_SPEED, 1.0)
    pilot.begin("backing out", t0 + duration)
    while pilot.range < pilot.keep_out + BEYOND and pilot.t < give_up:
        pilot.track_local(Point(goal).shifted(fading(offset, duration, pilot.t - t0)))
        yield


def keep_station(pilot: OrbitPilot) -> Flying:
    """Dead reckoning cannot keep station for long, so a lost target is looked for from a drift."""
    while True:
        yield from get_clear(pilot)
        yield from forced.stop_at(pilot)
        for _ in forced.stay(pilot):
            if pilot.lost and 4 * pilot.position_sigma > pilot.range - pilot.keep_out:
                break
            yield
        with suppress(Abandoned):
            yield from _to_safe_drift(pilot, ROUGH)
        pilot.begin("drifting")
        while pilot.lost:
            pilot.drift()
            yield


def leave(pilot: OrbitPilot) -> Flying:
    """Ends on a safe drift. That is not passive until a valve that is stuck open has run dry."""
    yield from _to_safe_drift(pilot, ROUGH if pilot.leaking or pilot.lost else 0.0)
    arc = Arc(pilot.orbit, pilot.t, pilot.position, pilot.velocity)
    while pilot.leaking:
        pilot.begin("venting")
        pilot.track(arc(pilot.t))
        yield
    pilot.drift()
    if pilot.keep_out:
        pilot.say("info", f"Left on a drift that was planned to stay clear for {ORBITS} orbits")


def _to_safe_drift(pilot: OrbitPilot, least_doubt: float) -> Flying:
    """It is checked again after each burn."""
    yield from get_clear(pilot)
    if not pilot.keep_out:
        return
    closing = -dot(direction(pilot.position), pilot.velocity)
    time_needed = pilot.burn_time(pilot.velocity) + pilot.config.guidance.planning_s
    if closing * time_needed > pilot.range - pilot.keep_out:
        yield from forced.stop_at(pilot)
        yield from get_clear(pilot)
    for attempt in range(ATTEMPTS + 1):
        # A burn aims for more than is then asked of it.
        doubt = min(max(pilot.pulse + 2 * pilot.velocity_sigma, least_doubt), 2 * ROUGH)
        doubt *= 1.0 if attempt else 1.5
        radius = pilot.keep_out + 3 * pilot.position_sigma
        before = pilot.velocity
        job = partial(safe_velocity, pilot.orbit, pilot.t, pilot.position, before, radius, doubt)
        velocity, clear = yield from pilot.ask(job, pilot.drift)
        needs_burn = math.dist(velocity, before) > 1e-9
        if attempt == ATTEMPTS or not needs_burn:
            break
        arc, burn = coasting.plan_burn(pilot, partial(_always, velocity))
        yield from coasting.burn_onto(pilot, arc, burn)
        yield from pilot.follow(arc, pilot.t + 10.0)
    pilot.drift()
    if needs_burn or not clear:
        raise Abandoned(f"no drift that stays clear was reached in {attempt} burns")


def attempts(pilot: OrbitPilot, attempt: Callable[[], Flying]) -> Flying:
    """Each Upset is followed by getting clear, stopping and trying again."""
    failures = 0
    while True:
        try:
            yield from attempt()
            return
        except Upset as upset:
            if (failures := failures + 1) == ATTEMPTS:
                raise Abandoned(f"it failed {ATTEMPTS} times; the last time, {upset}") from None
            pilot.say("warning", f"Getting clear to try again: {upset}")
        yield from get_clear(pilot)
        yield from forced.stop_at(pilot)


def _always(velocity: Vector, t: float, position: Vector) -> Vector:
    return velocity
