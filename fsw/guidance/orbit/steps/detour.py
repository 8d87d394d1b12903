"""Going round the keep-out, for a transfer, hop or glideslope whose own path would cross it."""

from collections.abc import Generator
from functools import partial

import numpy as np

from fsw.geometry.vectors import ZERO, plus
from fsw.guidance.orbit.context import OrbitContext
from fsw.guidance.orbit.laws.detour import Detour, Pace, Request
from fsw.guidance.orbit.laws.paths import Path, Point, steady
from fsw.guidance.orbit.point_mass import PLAN_SAMPLES, PointMass
from fsw.guidance.orbit.steps import burns, retreat
from fsw.guidance.steps import Flying, Refused
from fsw.messages import Vector

# A way round is planned this far outside the keep-out: a length, a share of its radius, and some
# sigmas of the camera's noise there.
BERTH_M, BERTH_SHARE, BERTH_SIGMAS = 1.0, 0.1, 3.0
# Answers that may come too late to fly before the step is refused.
MOST_LATE = 4


def go_round(context: PointMass, name: str, goal: Vector, velocity: Vector, pace: Pace) -> Flying:
    # An orbit that is emulated on a table has no keep-out.
    assert isinstance(context, OrbitContext)
    sensors, keep_out, attitude = context.config.sensors, context.keep_out, context.pointer.mode
    noise = sensors.noise_m + sensors.noise_per_m * keep_out
    berth = BERTH_M + BERTH_SHARE * keep_out + BERTH_SIGMAS * noise
    context.say("info", f"The {name} would cross the keep-out of {keep_out:.1f} m: going round")
    yield from retreat.get_clear(context)
    yield from retreat.make_time_to_plan(context)
    context.pointer.mode = attitude

    detour = yield from _ask(context, Point(goal, velocity), pace, berth)
    if isinstance(detour, str):
        raise Refused(f"the {name} has no way round the keep-out of {keep_out:.1f} m: {detour}")
    times = np.linspace(context.t, detour.ends, PLAN_SAMPLES)
    context.announce(name, times, detour.positions(times), detour.delta_v)
    for _ in _fly(context, name, detour):
        # Trims are too coarse for the inner half of the berth, and dead reckoning for any of it.
        if context.clearance < berth / 2:
            context.track_path(detour)
        if context.pointer.mode != "line_of_sight" and 6 * context.position_sigma > berth:
            context.say("warning", "Turning to look at the target until the keep-out is passed")
            context.pointer.mode = "line_of_sight"
        yield
    yield from burns.burn_onto(context, steady(detour.ends, goal, velocity), 0.0)
    context.pointer.mode = attitude


def _ask(
    context: OrbitContext, goal: Point, pace: Pace, berth: float
) -> Generator[None, None, Detour | str]:
    """The chaser coasts meanwhile. A plan that comes after its own start is not flown."""
    ahead = context.planning_time
    for _ in range(MOST_LATE):
        asked, t = context.t, context.t + ahead
        limits = context.keep_out, berth, context.acceleration, 2 * context.period
        request = Request(context.orbit, t, context.coast(t), goal, pace, *limits)
        answer = yield from context.ask(partial(_plan, request), context.drift)
        if isinstance(answer, str) or context.t < t + 1.5 * context.period:
            return answer
        ahead = 2 * (context.t - asked)
    return "the planner cannot answer in time: raise guidance.planning_s"


def _plan(request: Request) -> Detour | str:
    # SciPy and the solver take a while to import, and most flights never need them.
    from fsw.guidance.orbit.laws.detour_planner import plan

    return plan(request)


def _fly(context: OrbitContext, name: str, detour: Detour) -> Flying:
    """A burn leaves the error in position as it is, because the next coast mends it for less."""
    error = ZERO
    for begins, ends, arc, _ in detour.burns:
        if context.t < begins - burns.LAST_TRIM_S:
            context.begin(name, detour.ends)
            yield from burns.coast(context, arc, burns.aim_along(context, detour, begins), begins)
            error = plus(context.position, detour(context.t).position, -1)
        context.begin("burn", ends)
        yield from context.follow(_beside(detour, error), ends)
    context.begin(name, detour.ends)
    yield from context.follow(_beside(detour, error), detour.ends)


def _beside(path: Path, offset: Vector) -> Path:
    return lambda t: path(t).shifted(Point(offset))
