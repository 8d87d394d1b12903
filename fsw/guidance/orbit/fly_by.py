"""Flying a fly-by: observe, plan, transfer, adjust, coast, and then grasp and damp, or escape.

The arm is only a reach and a speed. It has no joints, and the grasp is rigid at once.
"""

import math
from functools import partial

from fsw.config.orbit_steps import FlyBy
from fsw.geometry.rotation import ZERO, direction, plus, scaled
from fsw.guidance.orbit import berthing, coasting, forced, impulses, leaving
from fsw.guidance.orbit.fly_by_plan import APPROACH_GAP, Chance, Planner
from fsw.guidance.orbit.paths import Arc, Point
from fsw.guidance.orbit.pilot import OrbitPilot
from fsw.guidance.steps import Abandoned, Flying, Refused, Upset
from fsw.messages import Vector

# The chance is worked out again after this share of the time to it, or this many seconds.
REFINE_SHARE, REFINE_INTERVAL = 0.05, 2.0
# The coast is followed closely until this long before the zone, and then only trimmed.
TRIMMING = 12.0
# The moment to close the arm is chosen within this of the plan's, and it is closed for this long.
WINDOW, CLOSED = 3.0, 1.0
# Damping asks to lose this share of the chaser's velocity. It is given up, while there is still gas
# to leave with, if the spin has not fallen by a twentieth in STALLED seconds.
BRAKING, STALLED, AT_REST = 0.5, 30.0, math.radians(0.15)


class _Pass:
    """The coast through the aim point. It moves as the tumble becomes better known."""

    def __init__(self, pilot: OrbitPilot, step: FlyBy, chance: Chance) -> None:
        self._pilot, self._step = pilot, step
        self.chance, self._arc = chance, Arc(pilot.orbit, *chance)

    def __call__(self, t: float) -> Point:
        return self._arc(t)

    def refining(self, flying: Flying) -> Flying:
        pilot, due, asked = self._pilot, 0.0, False
        for _ in flying:
            if asked and (answer := pilot.worker.poll()) is not None:
                asked = False
                if isinstance(answer, Chance):
                    self.chance, self._arc = answer, Arc(pilot.orbit, *answer)
                elif _can_stop(pilot):
                    raise Upset(answer)
            elif not asked and pilot.t >= due:
                asked = True
                due = pilot.t + max(REFINE_SHARE * (self.chance.t - pilot.t), REFINE_INTERVAL)
                pilot.worker.submit(partial(_planner(pilot, self._step).refine, self.chance.t))
            yield


def fly_by(pilot: OrbitPilot, step: FlyBy) -> Flying:
    yield from leaving.attempts(pilot, lambda: _attempt(pilot, step))
    yield from _damp(pilot)


def _planner(pilot: OrbitPilot, step: FlyBy) -> Planner:
    sun = direction(pilot.learned.sun)
    return Planner(pilot.config, step, pilot.orbit, pilot.tumble, sun, pilot.acceleration)


def _attempt(pilot: OrbitPilot, step: FlyBy) -> Flying:
    pilot.no_thrust = 0.0
    if pilot.range < (least := max(step.no_thrust_m, pilot.keep_out) + APPROACH_GAP):
        yield from forced.stop_at(pilot, scaled(direction(pilot.position), 1.5 * least))
    yield from berthing.watch(pilot, step.observe_s)
    station, starts = pilot.wanted, pilot.t + pilot.config.guidance.planning_s
    job = partial(_planner(pilot, step).plan, starts, station.position, ZERO)
    plan = yield from pilot.ask(job, lambda: pilot.track(station))
    if isinstance(plan, str):
        raise Refused(plan)

    path = _Pass(pilot, step, plan.chance)
    stops = [*plan.stops, (plan.chance.t, plan.chance.position)]
    pilot.announce("fly-by", *impulses.chain(pilot.orbit, stops, ZERO, plan.chance.velocity))
    pilot.no_thrust = step.no_thrust_m
    yield from path.refining(_approach(pilot, plan.stops[1:], path))
    yield from _grasp(pilot, path.chance)


def _approach(pilot: OrbitPilot, stops: list[tuple[float, Vector]], path: _Pass) -> Flying:
    for count, (arrival, goal) in enumerate(stops, 1):
        arc, burn = coasting.leg_to(pilot, goal, arrival)
        yield from coasting.burn_onto(pilot, arc, burn)
        if count < len(stops):
            pilot.begin("transfer", stops[-1][0])
            yield from coasting.coast(pilot, arc, coasting.fixed_aim(arrival, goal), arrival)
    yield from coasting.arrive(pilot, arc, path, arrival, "transfer")

    pilot.begin("adjust", path.chance.t)
    trimming = False
    while not pilot.in_no_thrust_zone and pilot.t < path.chance.t - 2 * WINDOW:
        point, chance = path(pilot.t), path.chance
        soon = plus(point.position, point.velocity, TRIMMING)
        trimming = trimming or math.hypot(*soon) < pilot.no_thrust or pilot.t > chance.t - TRIMMING
        if trimming:
            aim = chance.position + chance.velocity
            gain = impulses.trim(
                pilot.orbit, pilot.t, pilot.position, pilot.velocity, chance.t, aim
            )
            pilot.nudge(gain, 0.0)
            miss = math.dist(point.position, pilot.position)
            if miss > pilot.config.guidance.margin_m and _can_stop(pilot):
                raise Upset(f"the chaser was {miss:.2f} m off the coast")
        else:
            pilot.track(point)
        yield


def _can_stop(pilot: OrbitPilot) -> bool:
    """Short of the no-thrust zone."""
    travel = math.hypot(*pilot.velocity) * (pilot.burn_time(pilot.velocity) / 2 + 1.0)
    return pilot.range > pilot.no_thrust + travel + 0.5


def _grasp(pilot: OrbitPilot, chance: Chance) -> Flying:
    pilot.begin("coast", chance.t)
    yield from _drift(pilot, chance.t - WINDOW - 2 * pilot.period)
    when, reach, speed = _best_moment(pilot)
    vehicle = pilot.config.vehicle
    why = f"the grasp point passed {reach:.2f} m away at {speed:.3f} m/s"
    if reach <= vehicle.arm_reach_m and speed <= vehicle.arm_speed_m_s:
        # The latch follows guidance by one period.
        yield from _drift(pilot, when - pilot.period)
        pilot.wants_latch, why = True, "the arm closed on nothing"
        pilot.begin("grasp")
        yield from _drift(pilot, when + CLOSED)
    else:
        why += f", and the arm allows {vehicle.arm_reach_m:g} m and {vehicle.arm_speed_m_s:g} m/s"
    if not pilot.attached:
        pilot.wants_latch = False
        raise Abandoned(f"no grasp: {why}")
    pilot.say("info", "Grasped")


def _drift(pilot: OrbitPilot, until: float) -> Flying:
    while pilot.t < until - pilot.period / 2 and not pilot.attached:
        pilot.drift()
        yield


def _best_moment(pilot: OrbitPilot) -> tuple[float, float, float]:
    """The cycle at which the arm has the most in hand, and the reach and speed then."""
    vehicle, orbit, point = pilot.config.vehicle, pilot.orbit, pilot.config.target.grasp_point_m
    assert point
    arc, count = Arc(orbit, pilot.t, pilot.position, pilot.velocity), int(2 * WINDOW / pilot.period)
    options = []
    for tumble in pilot.tumble.through(
        (pilot.t + (2 + k) * pilot.period for k in range(count + 1)), orbit
    ):
        position, velocity = tumble.to_body(orbit, *arc(tumble.t)[:2])
        reach, speed = math.dist(position, point), math.hypot(*velocity)
        options.append((reach > vehicle.arm_reach_m, speed, reach, tumble.t))
    _, speed, reach, when = min(options)
    return when, reach, speed


def _damp(pilot: OrbitPilot) -> Flying:
    least, give_up = math.inf, math.inf
    pilot.pointer.mode = "fixed"
    pilot.begin("damping")
    while (spin := math.hypot(*pilot.tumble.spin(pilot.orbit))) > AT_REST:
        if spin < 0.95 * least:
            least, give_up = spin, pilot.t + STALLED
        if not pilot.attached or pilot.t > give_up:
            raise Abandoned("the spin of the joined bodies could not be stopped")
        pilot.pointer.fixed = pilot.attitude
        # A push against its own motion has the whole arm for a lever.
        pilot.drift(scaled(pilot.velocity, -BRAKING))
        yield
