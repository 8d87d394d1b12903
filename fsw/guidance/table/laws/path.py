"""Plans the step `path`, or says where and why it cannot be flown.

Each function is a pure function of its arguments, so it can run in another process.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsw.config.table.path import WAYPOINT_M_S, FollowPath
from fsw.geometry.planar import Motion, point, unit
from fsw.geometry.rotation import wrap
from fsw.geometry.thrusters import Array
from fsw.guidance.table.laws import waypoints
from fsw.guidance.table.laws.approach import TOP_RAD_S
from fsw.guidance.table.laws.least_energy import Transfer
from fsw.guidance.table.laws.leg import Leg, TimedLeg
from fsw.guidance.table.laws.spline import Spline, Splined, along
from fsw.guidance.table.sweep import Limit, Scene, Swept, sweep, why_it_fails

PATH, RUN_UP, RUN_OUT, WAITING = "path", "run-up", "run-out", "waiting"
# Tighter curves through waypoints are tried if the roundest does not fit. The last stops at each.
ROUNDNESS = (1.0, 0.6, 0.3, 0.0)
# Of the thrust that a plan may use, what waypoints, a run-up and a run-out are timed by.
PACE_SHARE = 0.6
# If waypoints prove too fast for the thrust or the geofence, they are slowed by these factors.
SLOWER = (1.0, 1.4, 2.0, 4.0)
# The start may be put off by this long, for something that moves to go by.
WAITS_S = (2.0, 4.0, 7.0, 10.0, 14.0, 19.0, 25.0, 32.0, 40.0, 50.0, 60.0)
SHORTEST_RUN_S = 0.2
# Fewer points than this cannot show that a timed path is moving at its ends.
SHOWS_MOTION = 4
# A timed path may be faster than `speed_m_s` by this share, which is its rounding.
SPEED_SPARE = 0.02


class Request(NamedTuple):
    step: FollowPath
    scene: Scene
    # At rest.
    start: Motion
    time_left: float
    # The number of waypoints that have been passed.
    passed: int = 0


class Way(NamedTuple):
    legs: tuple[TimedLeg, ...]
    # The time of each point that is left, from the start of the way.
    passes: Array


class Plan(NamedTuple):
    way: Way
    swept: Swept


def plan(request: Request) -> Plan | str:
    step, scene = request.step, request.scene
    last = len(step.points_m or ()) - 1
    distance = abs(pose_of(step, last, 0.0).position - scene.target.position)
    if scene.shape and distance < scene.radii.keep_out and not scene.target_drifts:
        needs = f"the panels' sweep needs {scene.radii.keep_out:.2f} m"
        return f"it ends at {step.spell_point(last)}, {distance:.2f} m from the target, and {needs}"
    failed: list[Plan] = []
    for tried in _timed(request) if step.times_s else _through_waypoints(request):
        if tried.swept.shortfall <= 0:
            return _within_speed(request, tried)
        failed.append(tried)
    nearest = min(reversed(failed), key=lambda each: (_lacks_thrust(each), each.swept.shortfall))
    moving = scene.shape or any(body.moves for body in scene.obstacles)
    for wait in WAITS_S if moving and not _lacks_thrust(nearest) else ():
        if wait + nearest.swept.duration > request.time_left:
            break
        waiting = Transfer(phase=WAITING, goal=request.start, relative=False, duration=wait)
        tried = _tried(request, Way((waiting, *nearest.way.legs), nearest.way.passes + wait))
        if tried.swept.shortfall <= 0:
            return _within_speed(request, tried)
    return f"{_where(request, nearest)} it {why_it_fails(scene, nearest.swept)}"


def trouble_ahead(scene: Scene, start: Motion, legs: tuple[Leg, ...], horizon: float) -> str:
    """Why the next `horizon` seconds of a path that is being flown no longer fit, or nothing.

    It keeps its place with less to spare than a new plan needs, so that noise cannot unseat it.
    """
    lenient = replace(scene, thrust_share=1.0, margin=scene.margin / 2)
    timed = tuple(leg for leg in legs if isinstance(leg, TimedLeg))
    swept = _sweep(lenient, start, timed, horizon)
    return why_it_fails(lenient, swept) if swept.shortfall > 0 else ""


def pose_of(step: FollowPath, index: int, heading: float) -> Motion:
    """`heading` is kept if the step gives none."""
    heading = math.radians(step.headings_deg[index]) if step.headings_deg else heading
    return Motion(point((step.points_m or ())[index]), heading=heading)


def _poses(request: Request) -> Array:
    """The start and then the points. Each turn is the shorter way round."""
    step, start = request.step, request.start
    points = np.array(step.points_m)[request.passed :]
    headings = np.full(len(points), start.heading)
    if step.headings_deg:
        headings = np.radians(step.headings_deg[request.passed :])
    points = np.vstack([(start.position.real, start.position.imag), points])
    return np.column_stack([points, np.unwrap(np.append(start.heading, headings))])


def _spare_thrust(scene: Scene) -> float:
    """As a share, once the floor's drift is held."""
    share = scene.thrust_share - abs(scene.drift) / scene.authority.acceleration
    return PACE_SHARE * max(share, 0.01)


def _through_waypoints(request: Request) -> Iterator[Plan]:
    step, scene = request.step, request.scene
    speed = step.speed_m_s or WAYPOINT_M_S
    points = waypoints.thinned(_poses(request), scene.vehicle.hull_radius_m, step.tolerance_m)
    if len(points.knots) < 2:
        stay = Transfer(phase=PATH, goal=request.start, relative=False, duration=SHORTEST_RUN_S)
        yield _tried(request, Way((stay,), points.places[1:]))
        return
    for roundness in ROUNDNESS:
        curve = waypoints.curve(points, roundness)
        for slower in SLOWER:
            share = _spare_thrust(scene) / slower**2
            limits = waypoints.Limits(scene.authority, share, speed / slower, TOP_RAD_S / slower)
            spline, reached = waypoints.timed(curve, limits)
            passes = np.interp(points.places[1:], reached, spline.knots)
            yield (tried := _tried(request, Way((along(spline, PATH),), passes)))
            failing = {limit.name for limit in tried.swept.limits if limit.shortfall > 0}
            if not failing <= {"thrust", "the geofence"}:
                break


def _timed(request: Request) -> Iterator[Plan]:
    """A path that is moving at its first point needs a run-up, and at its last a run-out."""
    # SciPy takes a while to import, and most flights never need it.
    from fsw.guidance.table.laws.smoothing import smoothed, through

    step, scene, times = request.step, request.scene, np.array(request.step.times_s)
    times -= times[0]
    samples = smoothed(times, _poses(request)[1:], step.tolerance_m, scene.vehicle.hull_radius_m)
    for from_rest in (True, False) if len(times) >= SHOWS_MOTION else (True,):
        leg = along(through(*samples, from_rest=from_rest), PATH)
        first, last = leg.spline.motion(0.0), leg.spline.motion(leg.duration)
        up, out = _run(scene, RUN_UP, request.start, first), _run(scene, RUN_OUT, last, leg.goal)
        yield _tried(request, Way((up, leg) if from_rest else (up, leg, out), times + up.duration))


def _run(scene: Scene, phase: str, start: Motion, goal: Motion) -> Transfer:
    """Between rest and a motion, at nearly one place. It needs 4 v / T + 6 d / T² at the most."""
    authority, share = scene.authority, _spare_thrust(scene)
    speed = abs(goal.velocity - start.velocity) / authority.acceleration
    speed += abs(goal.rate - start.rate) / authority.angular_acceleration
    gap = abs(goal.position - start.position) / authority.acceleration
    gap += abs(wrap(goal.heading - start.heading)) / authority.angular_acceleration
    duration = max((2 * speed + math.sqrt(4 * speed**2 + 6 * gap * share)) / share, SHORTEST_RUN_S)
    return Transfer(phase=phase, goal=goal, relative=False, duration=duration)


def _tried(request: Request, way: Way) -> Plan:
    return Plan(way, _sweep(request.scene, request.start, way.legs))


def _sweep(
    scene: Scene, start: Motion, legs: tuple[TimedLeg, ...], until: float = math.inf
) -> Swept:
    """Of the first `until` seconds, or a little more."""
    kept: list[TimedLeg] = []
    for leg in legs:
        if until > 0:
            cut = isinstance(leg, Splined) and until < leg.duration
            kept.append(replace(leg, duration=until) if cut else leg)
        until -= leg.duration
    swept = sweep(scene, start, kept)
    peaks = [_peak_thrust(scene, leg) for leg in kept if isinstance(leg, Splined)]
    limits = [Limit("thrust", -peak, -scene.thrust_share) for peak in peaks]
    # Where a path goes matters only once the thrust can fly it.
    lacking = [limit for limit in limits if limit.shortfall > 0]
    return swept._replace(limits=lacking or swept.limits)


def _peak_thrust(scene: Scene, leg: Splined) -> float:
    """A spline's acceleration peaks at its knots, which a sweep's samples may step over."""
    times = np.unique(np.clip(leg.spline.knots, leg.since, leg.since + leg.duration))
    motion = leg.spline.motion(np.append(times[:-1], times[1:] - 1e-9))
    thrust_body = (motion.acceleration - scene.drift) * unit(-motion.heading)
    return float(scene.authority.cost(thrust_body, motion.angular_acceleration)[0].max(initial=0))


def _lacks_thrust(tried: Plan) -> bool:
    return any(limit.name == "thrust" and limit.shortfall > 0 for limit in tried.swept.limits)


def _within_speed(request: Request, found: Plan) -> Plan | str:
    step = request.step
    if step.times_s and step.speed_m_s:
        spline: Spline = next(leg.spline for leg in found.way.legs if isinstance(leg, Splined))
        times = np.linspace(0, spline.knots[-1], 10 * len(spline.knots))
        speeds = np.abs(spline.motion(times).velocity)
        if speeds.max() > (1 + SPEED_SPARE) * step.speed_m_s:
            where = _at(request, found.way, found.way.passes[0] + times[speeds.argmax()])
            return (
                f"{where} it moves at {speeds.max():.3f} m/s, and speed_m_s is {step.speed_m_s:g}"
            )
    return found


def _where(request: Request, failed: Plan) -> str:
    """A sweep gives only its worst, so this looks for the shortest part that is as bad."""
    early, late = 0.0, float(failed.swept.duration)
    worst = max(failed.swept.limits, key=lambda limit: limit.shortfall)
    while late - early > 0.02:
        middle = (early + late) / 2
        part = _sweep(request.scene, request.start, failed.way.legs, middle)
        same = [limit.shortfall for limit in part.limits if limit.name == worst.name]
        as_bad = max(same, default=0.0) >= 0.99 * worst.shortfall
        early, late = (early, middle) if as_bad else (middle, late)
    return _at(request, failed.way, late)


def _at(request: Request, way: Way, t: float) -> str:
    step, passes = request.step, way.passes
    if not step.times_s:
        index = min(int(np.searchsorted(passes, t)), len(passes) - 1)
        return f"on the way to {step.spell_point(request.passed + index)},"
    if t < passes[0] - 1e-6:
        return f"in the run-up that the thrust needs to reach its speed at {step.spell_point(0)},"
    if t > passes[-1] and way.legs[-1].phase == RUN_OUT:
        last = step.spell_point(len(passes) - 1)
        return f"in the run-out that the thrust needs to stop after {last},"
    near = step.spell_point(int(np.abs(passes - t).argmin()))
    return f"at {step.times_s[0] + t - passes[0]:.1f} s, near {near},"
