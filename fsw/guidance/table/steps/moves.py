"""The steps that move about the table: `hold`, `goto`, `fly_around` and `spin`."""

import math
from collections.abc import Generator

from fsw.config.table import steps
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, to_world, vector
from fsw.guidance.steps import Abandoned, Flying, Refused, WaveOff
from fsw.guidance.table import threats
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws import approach
from fsw.guidance.table.laws.fly_around import Profiled
from fsw.guidance.table.laws.leg import Leg
from fsw.guidance.table.laws.profile import Pace
from fsw.guidance.table.search import Move, Plan, Refusal
from fsw.guidance.table.steps.retreat import (
    LONGEST_WAIT_S,
    come_to_rest,
    in_the_way,
    retried,
    wait_for,
)
from fsw.guidance.table.sweep import room_to_leave

# A plan is out of date when its prediction of the target is off by this much.
STALE_RAD, STALE_RAD_S = math.radians(4), math.radians(0.4)
REPLAN_S = 2.0
# A floating target wanders at about this speed, which is no reason to plan again.
WANDER_M_S, WANDER_RAD_S = 0.0015, math.radians(0.06)
# The mean spin of one that is held by pulses is known no better than this.
PULSED_RAD_S = math.radians(0.2)
# A vehicle that turns with the target leaves this long before it would have no room to back out.
LEAVE_EARLY_S, SLOWEST_RETREAT_S, WORSENING_M = 3.0, 30.0, 0.01
# A vehicle that has made way looks this often at whether it can go back.
GO_BACK_S = 5.0
# An obstacle that changes its motion is given this long for the estimate to follow.
FOLLOWING_S = 0.3
# With no plan, a vehicle waits this long for a floating target to stop, and asks this often.
PATIENCE_S, ASK_AGAIN_S = 60.0, 2.0
# Within this of the berth the vehicle is docked.
SEATED_M = 1e-3


def stay(context: TableContext, end: float = math.inf) -> Flying:
    """Keep the reference that the last step left, but make way if anything comes near.

    Once an obstacle has passed, the vehicle goes back if there is time.
    """
    tried = context.t
    while True:
        if context.obstacles and context.route.finished and _must_make_way(context, end):
            context.home = context.home or context.route.leg
            yield from come_to_rest(context, _looks_ahead(context, end))
            tried = context.t
        elif (home := context.home) and tried + GO_BACK_S < context.t < end:
            context.home = None if (yield from _go_back(context, home, end)) else home
            tried = context.t
        if context.route.leg.relative:
            if context.thrusting and context.off_course:
                spin = math.degrees(context.target.rate)
                raise Abandoned(f"the thrusters cannot keep up with the target at {spin:.1f}°/s")
            if context.t < end - 1e-9 and _carried_to_edge(context):
                raise Abandoned("the target is carrying the vehicle toward the table's edge")
        elif context.in_keep_out(here := context.reference) or here.velocity or here.rate:
            yield from come_to_rest(context)
        if context.t >= end - 1e-9:
            return
        yield


def _looks_ahead(context: TableContext, end: float) -> float:
    """Beyond the least notice. There may be a long way to go, to get out of a lane."""
    return min(max(end - context.t, 0.0), threats.notice(context))


def _must_make_way(context: TableContext, end: float) -> bool:
    leg, notice = context.route.leg, threats.notice(context)
    if not leg.relative:
        return bool(threats.coming(context, notice + _looks_ahead(context, end)))
    body = threats.carried_into(context, leg.goal, min(notice, end - context.t + LEAVE_EARLY_S))
    if body is None or context.t >= end - 1e-9:
        return False
    if not body.moves:
        raise Abandoned(f"the target is carrying the vehicle toward {body.name}")
    if abs(leg.goal.position - context.berth.position) < SEATED_M:
        raise Abandoned(f"{body.name} would hit the vehicle at the port")
    return True


def _go_back(context: TableContext, home: Leg, end: float) -> Generator[None, None, bool]:
    """Say whether it got there. It sets out only if it will not have to make way again soon."""
    goal, clear = home.goal, 3 * threats.notice(context)
    if home.relative:
        threat = threats.carried_into(context, goal, clear)
    else:
        threat = threats.coming(context, clear, complex(goal.position))
    if threat:
        return False
    back = steps.Goto(
        position_m=vector(goal.position)[:2],
        heading_deg=math.degrees(goal.heading),
        frame="target" if home.relative else "table",
    )
    deadline, context.deadline = context.deadline, min(end, context.t + clear)
    try:
        yield from pursue(context, back)
    except Refused:
        return False
    except WaveOff:
        yield from come_to_rest(context)
        return False
    finally:
        context.deadline = deadline
    return True


def _carried_to_edge(context: TableContext) -> bool:
    """Whether staying with the target much longer would leave no way out on the table."""
    config, local = context.config, context.route.leg.goal
    reach = max(abs(local.position), context.radii.standoff) + config.vehicle.hull_radius_m
    if (
        shapes.from_edge(config.table, context.target.coast(SLOWEST_RETREAT_S).position)
        > 1.1 * reach
    ):
        return False
    scene = context.scene(LEAVE_EARLY_S)

    def room(target: Motion) -> float:
        own = shapes.from_edge(config.table, to_world(target, local).position)
        way_out = room_to_leave(scene, config.table, target, local)
        return float(min(own - config.vehicle.hull_radius_m, way_out))

    # With a target that stands still, things get no worse by staying.
    return room(scene.target) < min(scene.margin, room(context.target) - WORSENING_M)


def hold(context: TableContext, step: steps.Hold) -> Flying:
    return stay(context, context.began + step.for_s)


def goto(context: TableContext, step: steps.Goto) -> Flying:
    return retried(context, lambda: pursue(context, step))


def fly_around(context: TableContext, step: steps.FlyAround) -> Flying:
    yield from retried(context, lambda: pursue(context, step))
    yield from stay(context, context.t + step.for_s)


def spin(context: TableContext, step: steps.Spin) -> Flying:
    if context.route.leg.relative:
        yield from come_to_rest(context)
    yield from stay(context, context.t)
    if not step.spin_deg_s:
        yield from stay(context, context.t + step.for_s)
        return
    left = step.for_s
    while left >= 0:
        # It is better to make way first than to break off.
        if context.obstacles and threats.coming(context, left + threats.notice(context)):
            yield from come_to_rest(context, left)
        began = context.t
        if (yield from _spin_for(context, math.radians(step.spin_deg_s), left)):
            return
        left -= context.t - began
        yield from come_to_rest(context, max(left, 0.0))


def _spin_for(context: TableContext, rate: float, duration: float) -> Generator[None, None, bool]:
    """Say whether it was finished, or broken off for an obstacle."""
    here, turning = context.reference, approach.turning(context.scene(), abs(rate))
    angle = math.copysign(abs(rate) * (duration + abs(rate) / turning.acceleration), rate)
    goal = Motion(here.position, heading=here.heading + angle)
    still = Pace(1.0, 1.0)
    leg = Profiled(phase="spin", goal=goal, relative=False, pace=still, turning=turning, winds=True)
    context.follow([leg])
    while not context.route.finished:
        if context.in_keep_out(context.reference):
            raise Abandoned("the target came too near to go on spinning")
        yield
        if context.obstacles and threats.coming(context, threats.notice(context)):
            return False
    return True


def pursue(context: TableContext, step: Move) -> Flying:
    """Plan, fly, and plan again whenever another body stops doing what the plan assumed."""
    context.home = None
    if context.off_course or in_the_way(context):
        yield from come_to_rest(context)
    yield from wait_for(context, lambda: context.knows_motion)
    dead = context.health.dead if context.health else []
    plan = yield from _first_plan(context, step)
    while not context.route.finished:
        if context.off_course:
            raise WaveOff(f"the vehicle was {context.tracking_error * 1000:.0f} mm off its path")
        weaker = context.health is not None and context.health.dead != dead
        why = _upset_by_obstacle(context, plan) if context.obstacles else ""
        if _may_replan(context, plan) and (weaker or _out_of_date(context, plan)):
            why = "A valve has failed" if weaker else "The target is not moving as the plan assumed"
        if why:
            context.say("info", f"{why}: planning again")
            dead = context.health.dead if context.health else []
            answer = yield from context.plan(step)
            if isinstance(answer, Refusal):
                raise WaveOff(answer.reason)
            plan = answer
        yield


def _first_plan(context: TableContext, step: Move) -> Generator[None, None, Plan]:
    """A plan takes the target to keep its velocity. One that floats may soon stop, so wait."""
    give_up, told = min(context.t + PATIENCE_S, context.deadline - ASK_AGAIN_S), False
    while isinstance(plan := (yield from context.plan(step)), Refusal):
        if context.in_keep_out(context.reference):
            raise WaveOff(plan.reason)
        if not (context.config.floating_target and context.scene().target_drifts):
            # It may have stopped while the planner was at work.
            if told:
                told = False
                continue
            raise Refused(plan.reason)
        moving = f"the target is moving at {abs(context.target.velocity) * 1000:.0f} mm/s"
        soon = context.target.coast(2 * ASK_AGAIN_S).position
        if context.t > give_up or shapes.from_edge(context.config.table, soon) < 0:
            raise Refused(f"{plan.reason}, while {moving}")
        if not told:
            context.say("info", f"Waiting: there is no plan while {moving}")
        told = True
        yield from stay(context, context.t + ASK_AGAIN_S)
    return plan


def _upset_by_obstacle(context: TableContext, plan: Plan) -> str:
    left = plan.t + plan.duration - context.t
    if context.t < plan.t + FOLLOWING_S or left < context.config.guidance.planning_s + 1:
        return ""
    body = threats.upsets(context, plan)
    return f"The plan did not foresee the motion of {body.name}" if body else ""


def _may_replan(context: TableContext, plan: Plan) -> bool:
    left = min(plan.t + plan.duration, context.route.leg_ends) - context.t
    if context.t < plan.t + REPLAN_S or left < context.config.guidance.planning_s + 1:
        return False
    return context.t > plan.t + REPLAN_S + LONGEST_WAIT_S or context.knows_motion


def _out_of_date(context: TableContext, plan: Plan) -> bool:
    left = plan.t + plan.duration - context.t
    assumed, expected = plan.target.coast(plan.duration), context.steady_target.coast(left)
    allowed = context.config.guidance.margin_m + WANDER_M_S * left
    moved = abs(expected.position - assumed.position) > allowed
    wander = PULSED_RAD_S if context.config.floating_target else WANDER_RAD_S
    turned = abs(expected.heading - assumed.heading) > STALE_RAD + wander * left
    return bool(moved or turned or abs(expected.rate - assumed.rate) > STALE_RAD_S)
