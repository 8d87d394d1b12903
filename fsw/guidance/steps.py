"""How each step is flown. A step is a generator that yields once a cycle, and returns when done."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, repeat

from fsw.config import steps
from fsw.geometry.planar import Motion
from fsw.geometry.rotation import wrap
from fsw.guidance import approach, escape
from fsw.guidance.fly_around import Profiled
from fsw.guidance.pilot import Pilot
from fsw.guidance.planner import Move, Plan, Refusal
from fsw.guidance.profile import Pace

Flying = Iterator[None]

ATTEMPTS = 3
# The longest wait for an estimate to converge, or for the vehicle to settle.
PATIENCE = 5.0
AT_REST_SPEED, AT_REST_RATE = 0.004, math.radians(1.5)
# A plan is out of date when its prediction of the target is off by this much.
STALE_HEADING, STALE_SPIN = math.radians(4), math.radians(0.4)
REPLAN_INTERVAL = 2.0
# The latch closes this far out. Contact is all but stopping there, for as long as it would have
# taken to go this much further.
LATCH_GAP, STALL, NEAR_PORT = 0.003, 0.008, 0.02
# The vehicle goes round again if it is outside this share of a capture limit near the port.
CORRIDOR = 0.7


class Refused(Exception):
    """No plan exists."""


class Abandoned(Exception):
    """The step was begun, and cannot be finished."""


class Upset(Exception):
    """This attempt has failed; another may not."""


def come_to_rest(pilot: Pilot) -> Flying:
    """Out of the panels' sweep, and stopped on the table."""
    pilot.thrusting, pilot.wants_latch, pilot.planning = True, False, False
    with_target = pilot.route.leg.relative
    if pilot.off_course:
        pilot.keep(pilot.chaser)
    scene = pilot.scene()
    stop, stop_fails = escape.stop(scene, pilot.reference)
    if pilot.in_keep_out(pilot.reference):
        back_out, back_out_fails = escape.back_out(scene, pilot.reference)
        if max(back_out_fails, 0) < stop_fails or (with_target and back_out_fails <= stop_fails):
            pilot.follow([back_out])
            while pilot.in_keep_out(pilot.chaser):
                yield
            if pilot.off_course:
                pilot.keep(pilot.chaser)
            stop, _ = escape.stop(pilot.scene(), pilot.reference)
    pilot.follow([stop])
    yield from until(lambda: pilot.route.finished)
    yield from patiently(
        pilot,
        lambda: (
            abs(pilot.chaser.velocity) < AT_REST_SPEED and abs(pilot.chaser.rate) < AT_REST_RATE
        ),
    )


def stay(pilot: Pilot, end: float = math.inf) -> Flying:
    """Keep the reference that the last step left, but make way if the target comes near."""
    while True:
        if pilot.route.leg.relative:
            if pilot.thrusting and pilot.off_course:
                spin = math.degrees(pilot.target.rate)
                raise Abandoned(f"the thrusters cannot keep up with the target at {spin:.1f}°/s")
        elif in_the_way(pilot) or pilot.reference.velocity or pilot.reference.rate:
            yield from come_to_rest(pilot)
        if pilot.t >= end - 1e-9:
            return
        yield


def hold(pilot: Pilot, step: steps.Hold) -> Flying:
    return stay(pilot, pilot.began + step.for_s)


def goto(pilot: Pilot, step: steps.Goto) -> Flying:
    return attempts(pilot, lambda: _pursue(pilot, step))


def fly_around(pilot: Pilot, step: steps.FlyAround) -> Flying:
    yield from attempts(pilot, lambda: _pursue(pilot, step))
    yield from stay(pilot, pilot.t + step.for_s)


def spin(pilot: Pilot, step: steps.Spin) -> Flying:
    if pilot.route.leg.relative:
        yield from come_to_rest(pilot)
    yield from stay(pilot, pilot.t)
    rate = math.radians(abs(step.spin_deg_s))
    if not rate:
        yield from stay(pilot, pilot.t + step.for_s)
        return
    here, turning = pilot.reference, approach.turning(pilot.scene(), rate)
    angle = math.copysign(rate * (step.for_s + rate / turning.acceleration), step.spin_deg_s)
    goal = Motion(here.position, heading=here.heading + angle)
    still = Pace(1.0, 1.0)
    pilot.follow(
        [Profiled(phase="spin", goal=goal, relative=False, pace=still, turning=turning, winds=True)]
    )
    while not pilot.route.finished:
        if in_the_way(pilot):
            raise Abandoned("the target came too near to go on spinning")
        yield


def dock(pilot: Pilot, step: steps.Dock) -> Flying:
    return dock_by(pilot, lambda: _pursue(pilot, step), step.closing_m_s)


def dock_by(pilot: Pilot, fly: Callable[[], Flying], closing: float) -> Flying:
    """`fly` plans and follows a route whose last legs have goals that move toward the port."""
    yield from attempts(pilot, lambda: _to_contact(pilot, fly(), closing))
    pilot.keep(Motion(complex(-pilot.radii.contact)), relative=True)
    pilot.thrusting = not pilot.config.vehicle.latch
    pilot.say("info", "Contact")


def undock(pilot: Pilot, step: steps.Undock) -> Flying:
    return come_to_rest(pilot)


def attempts(pilot: Pilot, attempt: Callable[[], Flying]) -> Flying:
    for count in range(1, ATTEMPTS + 1):
        try:
            yield from attempt()
            return
        except Upset as upset:
            if count == ATTEMPTS:
                raise Abandoned(f"{ATTEMPTS} attempts failed; in the last, {upset}") from None
            pilot.say("warning", f"Stopping clear of the target to try again: {upset}")
            yield from come_to_rest(pilot)
            pilot.began = pilot.t


def _pursue(pilot: Pilot, step: Move) -> Flying:
    """Plan, fly, and plan again whenever the target stops doing what the plan assumed."""
    if pilot.off_course or in_the_way(pilot):
        yield from come_to_rest(pilot)
    yield from patiently(pilot, lambda: pilot.knows_motion)
    dead = pilot.health.dead if pilot.health else []
    plan = yield from pilot.plan(step)
    if isinstance(plan, Refusal):
        if pilot.in_keep_out(pilot.reference):
            raise Upset(plan.reason)
        raise Refused(plan.reason)
    while not pilot.route.finished:
        if pilot.off_course:
            error = abs(pilot.reference.position - pilot.chaser.position)
            raise Upset(f"the vehicle was {error * 1000:.0f} mm off its path")
        weaker = pilot.health is not None and pilot.health.dead != dead
        if _may_replan(pilot, plan) and (weaker or _out_of_date(pilot, plan)):
            why = "A valve has failed" if weaker else "The target is not moving as the plan assumed"
            pilot.say("info", f"{why}: planning again")
            dead = pilot.health.dead if pilot.health else []
            plan = yield from pilot.plan(step)
            if isinstance(plan, Refusal):
                raise Upset(plan.reason)
        yield


def _to_contact(pilot: Pilot, flying: Flying, closing: float) -> Flying:
    """Watch the probe while `flying` runs, close the latch near the port, and end at contact."""
    capture, vehicle = pilot.config.capture, pilot.config.vehicle
    gaps: deque[float] = deque(maxlen=1 + math.ceil(STALL / closing * vehicle.pwm_hz))
    overdue = math.inf
    # The reference goes on through the port, so the probe meets it even if it is a little off.
    for _ in chain(flying, repeat(None)):
        local = pilot.local
        gap, angle = -local.position.real - pilot.radii.contact, wrap(local.heading)
        lateral = local.position.imag + vehicle.probe_tip_m * math.sin(angle)
        lined_up = abs(lateral) < CORRIDOR * capture.lateral_m
        lined_up &= math.degrees(abs(angle)) < CORRIDOR * capture.angle_deg
        if pilot.route.finished and pilot.route.leg.relative and pilot.route.leg.goal.velocity:
            overdue = min(overdue, pilot.t + PATIENCE)
            if pilot.guest:
                # A user's controller may be slower than the plan: the reference waits in the port.
                pilot.keep(Motion(complex(-pilot.radii.contact), complex(closing)), relative=True)
        if pilot.wants_latch:
            gaps.append(gap)
            if len(gaps) == gaps.maxlen and gaps[0] - gap < STALL / 3 and gap < LATCH_GAP:
                return
            if gap < -NEAR_PORT:
                raise Abandoned(f"the probe went {-gap * 1000:.0f} mm past the port, untouched")
            pilot.wants_latch = gap < NEAR_PORT
        elif abs(gap) < NEAR_PORT and abs(local.position.imag) < pilot.radii.contact:
            if not (lined_up or pilot.guest):
                off = f"{lateral * 1000:.1f} mm and {math.degrees(angle):.1f}°"
                raise Upset(f"the probe was off the port axis by {off}")
            # The order takes a period to reach the latch.
            speed = local.velocity.real
            pilot.wants_latch = (
                lined_up and speed > 0 and gap < LATCH_GAP + 2 * speed * vehicle.period
            )
            gaps.clear()
        if pilot.t > overdue and not pilot.guest:
            raise Upset(f"the probe stopped {gap * 1000:.0f} mm from the port")
        yield


def _may_replan(pilot: Pilot, plan: Plan) -> bool:
    left = min(plan.t + plan.duration, pilot.route.leg_ends) - pilot.t
    if pilot.t < plan.t + REPLAN_INTERVAL or left < pilot.config.guidance.planning_s + 1:
        return False
    return pilot.t > plan.t + REPLAN_INTERVAL + PATIENCE or pilot.knows_motion


def _out_of_date(pilot: Pilot, plan: Plan) -> bool:
    left = plan.t + plan.duration - pilot.t
    assumed, expected = plan.target.coast(plan.duration), pilot.target.coast(left)
    return bool(
        abs(expected.position - assumed.position) > pilot.config.guidance.margin_m
        or abs(expected.heading - assumed.heading) > STALE_HEADING
        or abs(expected.rate - assumed.rate) > STALE_SPIN
    )


def in_the_way(pilot: Pilot) -> bool:
    return not pilot.route.leg.relative and pilot.in_keep_out(pilot.reference)


def until(done: Callable[[], bool]) -> Flying:
    while not done():
        yield


def patiently(pilot: Pilot, done: Callable[[], bool]) -> Flying:
    give_up = pilot.t + PATIENCE
    return until(lambda: done() or pilot.t >= give_up)
