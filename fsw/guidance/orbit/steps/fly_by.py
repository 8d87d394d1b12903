"""Flying a fly-by: observe, plan, transfer, adjust, coast, and then grasp and damp, or retreat.

The arm is only a reach and a speed. It has no joints, and the grasp is rigid at once.
"""

import math
from functools import partial

from fsw.config.orbit.steps import FlyBy
from fsw.geometry.vectors import ZERO, direction, plus, scaled
from fsw.guidance.orbit.context import OrbitContext
from fsw.guidance.orbit.laws import impulses
from fsw.guidance.orbit.laws.fly_by import ZONE_GAP_M, Chance, Planner
from fsw.guidance.orbit.laws.paths import Arc, Point
from fsw.guidance.orbit.steps import burns, dock, forced, retreat
from fsw.guidance.steps import Abandoned, Flying, Refused, WaveOff
from fsw.messages import Vector

# The chance is worked out again after this share of the time to it, or this many seconds.
REFINE_SHARE, REFINE_S = 0.05, 2.0
# The coast is followed closely until this long before the zone, and then only trimmed.
TRIMMING_S = 12.0
# The moment to close the arm is chosen within this of the plan's, and it is closed for this long.
GRASP_WITHIN_S, CLOSED_S = 3.0, 1.0
# Damping asks to lose this share of the chaser's velocity. It is given up, while there is still gas
# to leave with, if the spin has not fallen by a twentieth in STALLED_S seconds.
BRAKING_SHARE, STALLED_S, AT_REST_RAD_S = 0.5, 30.0, math.radians(0.15)


class _Coast:
    """The coast through the aim point. It moves as the tumble becomes better known."""

    def __init__(self, context: OrbitContext, step: FlyBy, chance: Chance) -> None:
        self._context, self._step = context, step
        self.chance, self.arc = chance, Arc(context.orbit, *chance)

    def __call__(self, t: float) -> Point:
        return self.arc(t)

    def refining(self, flying: Flying) -> Flying:
        context, due, asked = self._context, 0.0, False
        for _ in flying:
            if asked and (answer := context.worker.poll()) is not None:
                asked = False
                if isinstance(answer, Chance):
                    self.chance, self.arc = answer, Arc(context.orbit, *answer)
                elif _can_stop(context):
                    raise WaveOff(answer)
            elif not asked and context.t >= due:
                asked = True
                due = context.t + max(REFINE_SHARE * (self.chance.t - context.t), REFINE_S)
                context.worker.submit(partial(_planner(context, self._step).refine, self.chance.t))
            yield


def fly_by(context: OrbitContext, step: FlyBy) -> Flying:
    yield from retreat.retried(context, lambda: _attempt(context, step))
    yield from _damp(context)


def _planner(context: OrbitContext, step: FlyBy) -> Planner:
    sun = direction(context.learned.sun)
    return Planner(context.config, step, context.orbit, context.tumble, sun, context.acceleration)


def _attempt(context: OrbitContext, step: FlyBy) -> Flying:
    context.no_thrust = 0.0
    if context.range < (least := max(step.no_thrust_m, context.keep_out) + ZONE_GAP_M):
        yield from forced.stop_at(context, scaled(direction(context.position), 1.5 * least))
    yield from dock.observe(context, step.observe_s)
    station, starts = context.wanted, context.t + context.config.guidance.planning_s
    job = partial(_planner(context, step).plan, starts, station.position, ZERO)
    plan = yield from context.ask(job, lambda: context.track(station))
    if isinstance(plan, str):
        raise Refused(plan)

    path = _Coast(context, step, plan.chance)
    stops = [*plan.stops, (plan.chance.t, plan.chance.position)]
    context.announce("fly-by", *impulses.chain(context.orbit, stops, ZERO, plan.chance.velocity))
    context.no_thrust = step.no_thrust_m
    yield from path.refining(_approach(context, plan.stops[1:], path))
    yield from _grasp(context, path.chance)


def _approach(context: OrbitContext, stops: list[tuple[float, Vector]], path: _Coast) -> Flying:
    for count, (arrival, goal) in enumerate(stops, 1):
        arc, burn = burns.leg_to(context, goal, arrival)
        yield from burns.burn_onto(context, arc, burn)
        if count < len(stops):
            context.begin("transfer", stops[-1][0])
            yield from burns.coast(context, arc, burns.fixed_aim(arrival, goal), arrival)
    yield from burns.arrive(context, arc, path, arrival, "transfer")

    context.begin("adjust", path.chance.t)
    trimming = False
    while not context.in_no_thrust_zone and context.t < path.chance.t - 2 * GRASP_WITHIN_S:
        point, chance = path(context.t), path.chance
        soon = plus(point.position, point.velocity, TRIMMING_S)
        trimming |= math.hypot(*soon) < context.no_thrust or context.t > chance.t - TRIMMING_S
        if trimming:
            aim = chance.position + chance.velocity
            state = context.t, context.position, context.velocity
            gain = impulses.trim(context.orbit, *state, chance.t, aim)
            context.nudge(gain, 0.0)
            miss = math.dist(point.position, context.position)
            if miss > context.config.guidance.margin_m and _can_stop(context):
                raise WaveOff(f"the chaser was {miss:.2f} m off the coast")
        else:
            context.track_path(path.arc)
        yield


def _can_stop(context: OrbitContext) -> bool:
    """Short of the no-thrust zone."""
    travel = math.hypot(*context.velocity) * (context.burn_time(context.velocity) / 2 + 1.0)
    return context.range > context.no_thrust + travel + 0.5


def _grasp(context: OrbitContext, chance: Chance) -> Flying:
    context.begin("coast", chance.t)
    yield from _drift(context, chance.t - GRASP_WITHIN_S - 2 * context.period)
    when, reach, speed = _best_moment(context)
    vehicle = context.config.vehicle
    why = f"the grasp point passed {reach:.2f} m away at {speed:.3f} m/s"
    if reach <= vehicle.arm_reach_m and speed <= vehicle.arm_speed_m_s:
        # The latch follows guidance by one period.
        yield from _drift(context, when - context.period)
        context.wants_latch, why = True, "the arm closed on nothing"
        context.begin("grasp")
        yield from _drift(context, when + CLOSED_S)
    else:
        why += f", and the arm allows {vehicle.arm_reach_m:g} m and {vehicle.arm_speed_m_s:g} m/s"
    if not context.attached:
        context.wants_latch = False
        raise Abandoned(f"no grasp: {why}")
    context.say("info", "Grasped")


def _drift(context: OrbitContext, until: float) -> Flying:
    while context.t < until - context.period / 2 and not context.attached:
        context.drift()
        yield


def _best_moment(context: OrbitContext) -> tuple[float, float, float]:
    """The cycle at which the arm has the most in hand, and the reach and speed then."""
    vehicle, orbit = context.config.vehicle, context.orbit
    point = context.config.target.grasp_point_m
    assert point
    arc, count = context.coast, int(2 * GRASP_WITHIN_S / context.period)
    options = []
    times = (context.t + (2 + k) * context.period for k in range(count + 1))
    for tumble in context.tumble.through(times, orbit):
        position, velocity = tumble.to_body(orbit, *arc(tumble.t)[:2])
        reach, speed = math.dist(position, point), math.hypot(*velocity)
        options.append((reach > vehicle.arm_reach_m, speed, reach, tumble.t))
    _, speed, reach, when = min(options)
    return when, reach, speed


def _damp(context: OrbitContext) -> Flying:
    least, give_up = math.inf, math.inf
    context.pointer.mode = "fixed"
    context.begin("damping")
    while (spin := math.hypot(*context.tumble.spin(context.orbit))) > AT_REST_RAD_S:
        if spin < 0.95 * least:
            least, give_up = spin, context.t + STALLED_S
        if not context.attached or context.t > give_up:
            raise Abandoned("the spin of the joined bodies could not be stopped")
        context.pointer.fixed = context.attitude
        # A push against its own motion has the whole arm for a lever.
        context.drift(scaled(context.velocity, -BRAKING_SHARE))
        yield
