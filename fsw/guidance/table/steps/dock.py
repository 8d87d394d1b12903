"""The steps `dock` and `undock` on a table: the last centimetres, the latch, and contact.

The path that leads there is the docking law, in laws/approach.py.
"""

import math
from collections import deque
from contextlib import suppress
from itertools import chain, repeat

from fsw.config.table.steps import Dock, Undock
from fsw.geometry.planar import Motion, point, to_local
from fsw.geometry.rotation import wrap
from fsw.guidance.steps import CORRIDOR_SHARE, Abandoned, Flying, Refused, WaveOff
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.steps.marker_check import with_marker_check
from fsw.guidance.table.steps.moves import pursue
from fsw.guidance.table.steps.retreat import LONGEST_WAIT_S, come_to_rest, retried, until

# The port may be this much nearer or further than is believed, and the latch closes that far out.
PORT_ERROR_M = 0.014
# Contact is all but stopping, for as long as this distance would have taken, or this time.
STALL_M, STALL_SIGMAS, SHORTEST_STALL_S = 0.01, 5.0, 0.3
# The probe must be lined up from this far out, and has missed once it is this far past.
NEAR_PORT_M = 0.032
# The latch closes only if the probe would still be within the capture limits after this long.
SWING_S = 0.4


def dock(context: TableContext, step: Dock) -> Flying:
    yield from retried(
        context, lambda: to_contact(context, _approach(context, step), step.closing_m_s)
    )
    seat(context)


def _approach(context: TableContext, step: Dock) -> Flying:
    """A user's controller may attempt what the planner refuses, on the best reference left."""
    context.beyond_thrust = False
    try:
        yield from with_marker_check(context, step)
        return
    except Refused as refusal:
        # With no time for planning, no controller has been heard from yet.
        if context.t == context.began:
            yield
        if not context.user_controller:
            raise
        context.say("warning", f"Your controller may attempt it, although there is {refusal}")
    context.beyond_thrust = True
    with suppress(Refused):
        yield from pursue(context, step)
        return
    context.keep(context.berth.at(0.0, step.closing_m_s), relative=True)
    yield from until(lambda: not context.user_controller)
    raise WaveOff("the built-in controller has no plan to follow")


def undock(context: TableContext, step: Undock) -> Flying:
    return come_to_rest(context)


def seat(context: TableContext) -> None:
    """After contact the reference stays in the port, and a latched vehicle stops thrusting."""
    context.keep(context.berth.at(0.0), relative=True)
    context.thrusting = not context.config.vehicle.latch
    context.say("info", "Contact")


def to_contact(context: TableContext, flying: Flying, closing: float) -> Flying:
    """Watch the probe while `flying` runs, close the latch near the port, and end at contact."""
    capture, vehicle = context.config.capture, context.config.vehicle
    berth, overdue, touch = context.berth, math.inf, _Touch(context, closing)

    def off_axis(local: Motion) -> tuple[float, float]:
        angle = wrap(local.heading)
        return local.position.imag + vehicle.probe_tip_m * math.sin(angle), angle

    # The reference goes on through the port, so the probe meets it even if it is a little off.
    for _ in chain(flying, repeat(None)):
        # Once the latch is closing, the guard lets the vehicle glide in.
        local = berth.seen(context.filtered_local)
        gap, (lateral, angle) = -local.position.real, off_axis(local)
        lined_up = capture.within(CORRIDOR_SHARE, abs(lateral), abs(angle))
        route = context.route
        if route.finished and route.leg.relative and route.leg.goal.velocity:
            overdue = min(overdue, context.t + LONGEST_WAIT_S + PORT_ERROR_M / closing)
            if context.user_controller:
                # A user's controller may be slower than the plan: the reference waits in the port.
                context.keep(berth.at(0.0, closing), relative=True)

        if context.wants_latch:
            if touch.felt():
                return
            if touch.gap < -NEAR_PORT_M:
                past = -touch.gap * 1000
                raise Abandoned(f"the probe went {past:.0f} mm past the port, untouched")
            context.wants_latch = gap < 2 * NEAR_PORT_M
        elif abs(gap) < NEAR_PORT_M and _at_port(context, local):
            if not (lined_up or context.user_controller):
                off = f"{lateral * 1000:.1f} mm and {math.degrees(angle):.1f}°"
                raise WaveOff(f"the probe was off the port axis by {off}")
            # The order takes a period to reach the latch.
            speed = local.velocity.real
            reach = PORT_ERROR_M + 2 * speed * vehicle.period
            # A probe that is only swinging through the axis is not lined up.
            stays = capture.within(1.0, *map(abs, off_axis(local.coast(SWING_S))))
            context.wants_latch = lined_up and stays and speed > 0 and gap < reach
            touch = _Touch(context, closing)
        if context.t > overdue and not context.user_controller:
            raise WaveOff(f"the probe stopped {gap * 1000:.0f} mm from the port, and did not latch")
        yield


def _at_port(context: TableContext, local: Motion) -> bool:
    """A plan may pass level with a port that is slanted or off centre, on its way round to it."""
    if abs(local.position.imag) >= 2 * context.config.vehicle.probe_tip_m:
        return False
    planned = context.berth.seen(to_local(context.target, context.reference)).position
    return bool(context.user_controller or abs(planned.imag) < NEAR_PORT_M)


class _Touch:
    """Finds contact from the latch switch, or else from the gap as the cameras measured it.

    The estimate will not do: it runs on through the port for as long as the poses are late.
    """

    def __init__(self, context: TableContext, closing: float) -> None:
        self._context, self._closing = context, closing
        # When each gap was seen, and the gap.
        self._gaps: deque[tuple[float, float]] = deque()
        self.gap = math.inf

    def felt(self) -> bool:
        context, gaps, measured = self._context, self._gaps, self._context.measured
        if measured and measured.offset is not None and measured.t == context.t:
            self.gap = -context.berth.seen(Motion(point(measured.offset))).position.real
            gaps.append((measured.taken, self.gap))
        if context.latched is not None:
            return context.latched
        # Noisy poses need a longer look.
        noise = measured.position_sigma if measured else 0.0
        span = max(max(STALL_M, STALL_SIGMAS * noise) / self._closing, SHORTEST_STALL_S)
        while len(gaps) > 2 and gaps[-1][0] - gaps[1][0] >= span:
            gaps.popleft()
        if not gaps or gaps[-1][0] - gaps[0][0] < span:
            return False
        # A probe that turns round short of the port has not stopped.
        seen = [gap for _, gap in gaps]
        stalled = max(seen) - min(seen) < self._closing * span / 5 + noise
        return stalled and self.gap < PORT_ERROR_M + noise
