"""Getting clear on a table: out of the panels' sweep and to rest, at the end or to try again."""

import math
from collections.abc import Callable

from fsw.geometry.planar import Motion
from fsw.geometry.table.obstacles import LANE_S
from fsw.guidance.steps import Abandoned, Flying, attempts
from fsw.guidance.table import threats
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws import retreat
from fsw.guidance.table.laws.leg import Leg
from fsw.guidance.table.search import MakeWay, Plan

# The longest wait for an estimate to converge, or for the vehicle to settle.
LONGEST_WAIT_S = 5.0
AT_REST_M_S, AT_REST_RAD_S = 0.004, math.radians(1.5)
# A retreat that keeps straying is given up if, for this long, it has gained less than this.
STALLED_S, PROGRESS_M = 10.0, 0.02
# In measuring progress, a speed counts as the distance that it covers in this time.
SPEED_WEIGHT_S = 2.0
# Among obstacles, a way out is looked for this often until there is one.
LOOK_AGAIN_S = 1.0
# A retreat that was kept to for this long has not stalled, however far round it has to go.
KEPT_TO_S = 4.0


def come_to_rest(context: TableContext, stay: float = 0.0) -> Flying:
    """Out of the panels' sweep, and stopped on the table where no obstacle comes for `stay` s.

    It is planned again whenever the vehicle strays from it, or an estimate jumps.
    """
    context.thrusting, context.wants_latch, context.planning = True, False, False
    with_target = context.route.leg.relative
    best, gained_at = math.inf, context.t
    while True:
        if (left := _left_to_do(context)) < best - PROGRESS_M:
            best, gained_at = left, context.t
        elif context.t - gained_at > STALLED_S:
            raise Abandoned(f"the vehicle has got no nearer to rest in {STALLED_S:.0f} s")
        if context.off_course or context.revolution:
            context.keep(context.chaser)
        began = context.t
        for _ in (
            _among_obstacles(context, stay) if context.obstacles else _retreat(context, with_target)
        ):
            yield
            if context.off_course:
                break
        else:
            return
        if context.obstacles and context.t > began + KEPT_TO_S:
            best = math.inf


def _retreat(context: TableContext, with_target: bool) -> Flying:
    scene = context.scene()
    stop, stop_fails = retreat.stop(scene, context.reference)
    if context.in_keep_out(context.reference):
        back_out, back_out_fails = retreat.back_out(scene, context.reference)
        if max(back_out_fails, 0) < stop_fails or (with_target and back_out_fails <= stop_fails):
            context.follow([back_out])
            yield from until(lambda: not context.in_keep_out(context.chaser))
            stop, _ = retreat.stop(context.scene(), context.reference)
    context.follow([stop])
    yield from until(lambda: context.route.finished)
    yield from wait_for(context, lambda: _at_rest(context.chaser))


def _among_obstacles(context: TableContext, stay: float) -> Flying:
    """The plain retreat if it is clear. Or else the best of it, until the planner has a better."""
    stay = LANE_S if context.parking else stay + threats.notice(context)
    while True:
        legs, passes = _plain_retreat(context)
        context.follow(legs)
        place = complex(legs[-1].goal.position)
        if passes and not threats.coming(context, stay, place):
            while not (context.route.finished or threats.coming(context, stay, place)):
                yield
            if context.route.finished:
                break
            yield
            continue
        if passes and (body := threats.coming(context, stay, place)):
            context.remark("info", f"Making way for {body.name}")
        if isinstance(plan := (yield from context.plan(MakeWay())), Plan):
            while not (context.route.finished or threats.upsets(context, plan)):
                yield
            if context.route.finished:
                break
        elif context.route.finished and not context.in_keep_out(context.reference):
            context.remark("warning", "There is no way to a place that is clear of the obstacles")
            break
        yield from _for(context, LOOK_AGAIN_S * (not isinstance(plan, Plan)))
    yield from wait_for(context, lambda: _at_rest(context.chaser))


def _plain_retreat(context: TableContext) -> tuple[list[Leg], bool]:
    """The legs that fail by least, and whether they get the vehicle out and to rest."""
    scene, start = context.scene(), context.reference
    stop, stop_fails = retreat.stop(scene, start)
    if not context.in_keep_out(start):
        return [stop], stop_fails <= 0
    back_out, back_out_fails = retreat.back_out(scene, start)
    after, after_fails = retreat.stop_after(scene, start, back_out)
    ways = [(max(back_out_fails, after_fails), [back_out, after]), (stop_fails, [stop])]
    if (best := min(ways, key=lambda way: way[0]))[0] <= 0:
        return best[1], True
    ride, ride_fails = retreat.ride(scene, start)
    return [ride] if ride_fails <= best[0] else best[1], False


def _for(context: TableContext, duration: float) -> Flying:
    end = context.t + duration
    yield
    yield from until(lambda: context.t >= end)


def _left_to_do(context: TableContext) -> float:
    """In metres: the depth in the keep-out, or else the speed and the spin that are left."""
    chaser, radius = context.chaser, context.config.vehicle.hull_radius_m
    depth = context.radii.keep_out - abs(chaser.position - context.target.position)
    if depth > 0 and context.config.target:
        # Any place inside counts for more than any speed outside.
        return float(context.radii.keep_out + depth)
    return float(SPEED_WEIGHT_S * (abs(chaser.velocity) + radius * abs(chaser.rate)))


def retried(context: TableContext, attempt: Callable[[], Flying]) -> Flying:
    def recover() -> Flying:
        yield from come_to_rest(context)
        context.began = context.t

    return attempts(context, attempt, recover)


def in_the_way(context: TableContext) -> str:
    """What a vehicle that stayed where it is on the table would be in the way of, if anything."""
    if context.route.leg.relative:
        return ""
    if context.in_keep_out(context.reference):
        return "the target"
    body = threats.coming(context, threats.notice(context)) if context.obstacles else None
    return body.name if body else ""


def until(done: Callable[[], bool]) -> Flying:
    while not done():
        yield


def wait_for(context: TableContext, done: Callable[[], bool]) -> Flying:
    give_up = context.t + LONGEST_WAIT_S
    return until(lambda: done() or context.t >= give_up)


def _at_rest(chaser: Motion) -> bool:
    return bool(abs(chaser.velocity) < AT_REST_M_S and abs(chaser.rate) < AT_REST_RAD_S)
