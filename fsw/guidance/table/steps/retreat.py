"""Getting clear on a table: out of the panels' sweep and to rest, at the end or to try again."""

import math
from collections.abc import Callable

from fsw.geometry.planar import Motion
from fsw.guidance.steps import Abandoned, Flying, attempts
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws import retreat

# The longest wait for an estimate to converge, or for the vehicle to settle.
LONGEST_WAIT_S = 5.0
AT_REST_M_S, AT_REST_RAD_S = 0.004, math.radians(1.5)
# A retreat that keeps straying is given up if, for this long, it has gained less than this.
STALLED_S, PROGRESS_M = 10.0, 0.02
# In measuring progress, a speed counts as the distance that it covers in this time.
SPEED_WEIGHT_S = 2.0


def come_to_rest(context: TableContext) -> Flying:
    """Out of the panels' sweep, and stopped on the table.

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
        for _ in _retreat(context, with_target):
            yield
            if context.off_course:
                break
        else:
            return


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


def in_the_way(context: TableContext) -> bool:
    return not context.route.leg.relative and context.in_keep_out(context.reference)


def until(done: Callable[[], bool]) -> Flying:
    while not done():
        yield


def wait_for(context: TableContext, done: Callable[[], bool]) -> Flying:
    give_up = context.t + LONGEST_WAIT_S
    return until(lambda: done() or context.t >= give_up)


def _at_rest(chaser: Motion) -> bool:
    return bool(abs(chaser.velocity) < AT_REST_M_S and abs(chaser.rate) < AT_REST_RAD_S)
