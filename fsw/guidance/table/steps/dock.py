"""The steps `dock` and `undock` on a table: the last centimetres, the latch, and contact.

The path that leads there is the docking law, in laws/approach.py.
"""

import math
from collections import deque
from functools import partial
from itertools import chain, repeat

from fsw.config.table.steps import Dock, Undock
from fsw.geometry.planar import Motion
from fsw.geometry.rotation import wrap
from fsw.guidance.steps import CORRIDOR_SHARE, Abandoned, Flying, WaveOff
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.steps.moves import pursue
from fsw.guidance.table.steps.retreat import LONGEST_WAIT_S, come_to_rest, retried

# The latch closes this far out. Contact is all but stopping there, for as long as it would have
# taken to go this much further.
LATCH_GAP_M, STALL_M, NEAR_PORT_M = 0.003, 0.008, 0.02


def dock(context: TableContext, step: Dock) -> Flying:
    fly = partial(pursue, context, step)
    yield from retried(context, lambda: to_contact(context, fly(), step.closing_m_s))
    seat(context)


def undock(context: TableContext, step: Undock) -> Flying:
    return come_to_rest(context)


def seat(context: TableContext) -> None:
    """After contact the reference stays in the port, and a latched vehicle stops thrusting."""
    context.keep(Motion(complex(-context.radii.contact)), relative=True)
    context.thrusting = not context.config.vehicle.latch
    context.say("info", "Contact")


def to_contact(context: TableContext, flying: Flying, closing: float) -> Flying:
    """Watch the probe while `flying` runs, close the latch near the port, and end at contact."""
    capture, vehicle = context.config.capture, context.config.vehicle
    gaps: deque[float] = deque(maxlen=1 + math.ceil(STALL_M / closing * vehicle.pwm_hz))
    overdue, port = math.inf, complex(-context.radii.contact)
    # The reference goes on through the port, so the probe meets it even if it is a little off.
    for _ in chain(flying, repeat(None)):
        local = context.local
        gap, angle = -local.position.real - context.radii.contact, wrap(local.heading)
        lateral = local.position.imag + vehicle.probe_tip_m * math.sin(angle)
        lined_up = capture.within(CORRIDOR_SHARE, abs(lateral), abs(angle))
        route = context.route
        if route.finished and route.leg.relative and route.leg.goal.velocity:
            overdue = min(overdue, context.t + LONGEST_WAIT_S)
            if context.user_controller:
                # A user's controller may be slower than the plan: the reference waits in the port.
                context.keep(Motion(port, complex(closing)), relative=True)
        if context.wants_latch:
            gaps.append(gap)
            if len(gaps) == gaps.maxlen and gaps[0] - gap < STALL_M / 3 and gap < LATCH_GAP_M:
                return
            if gap < -NEAR_PORT_M:
                raise Abandoned(f"the probe went {-gap * 1000:.0f} mm past the port, untouched")
            context.wants_latch = gap < NEAR_PORT_M
        elif abs(gap) < NEAR_PORT_M and abs(local.position.imag) < context.radii.contact:
            if not (lined_up or context.user_controller):
                off = f"{lateral * 1000:.1f} mm and {math.degrees(angle):.1f}°"
                raise WaveOff(f"the probe was off the port axis by {off}")
            # The order takes a period to reach the latch.
            speed = local.velocity.real
            reach = LATCH_GAP_M + 2 * speed * vehicle.period
            context.wants_latch = lined_up and speed > 0 and gap < reach
            gaps.clear()
        if context.t > overdue and not context.user_controller:
            raise WaveOff(f"the probe stopped {gap * 1000:.0f} mm from the port")
        yield
