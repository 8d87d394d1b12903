"""The steps `dock` and `undock` on a table: the last centimetres, the latch, and contact.

The path that leads there is the docking law, in laws/approach.py.
"""

import math
from collections import deque
from itertools import chain, repeat

from fsw.config.table.steps import Dock, Undock
from fsw.geometry.planar import Motion
from fsw.geometry.rotation import wrap
from fsw.guidance.steps import CORRIDOR_SHARE, Abandoned, Flying, WaveOff
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.steps.moves import pursue
from fsw.guidance.table.steps.retreat import PATIENCE, come_to_rest, retried

# The latch closes this far out. Contact is all but stopping there, for as long as it would have
# taken to go this much further.
LATCH_GAP, STALL, NEAR_PORT = 0.003, 0.008, 0.02


def dock(context: TableContext, step: Dock) -> Flying:
    yield from retried(
        context, lambda: to_contact(context, pursue(context, step), step.closing_m_s)
    )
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
    gaps: deque[float] = deque(maxlen=1 + math.ceil(STALL / closing * vehicle.pwm_hz))
    overdue = math.inf
    # The reference goes on through the port, so the probe meets it even if it is a little off.
    for _ in chain(flying, repeat(None)):
        local = context.local
        gap, angle = -local.position.real - context.radii.contact, wrap(local.heading)
        lateral = local.position.imag + vehicle.probe_tip_m * math.sin(angle)
        lined_up = abs(lateral) < CORRIDOR_SHARE * capture.lateral_m
        lined_up &= math.degrees(abs(angle)) < CORRIDOR_SHARE * capture.angle_deg
        if (
            context.route.finished
            and context.route.leg.relative
            and context.route.leg.goal.velocity
        ):
            overdue = min(overdue, context.t + PATIENCE)
            if context.user_controller:
                # A user's controller may be slower than the plan: the reference waits in the port.
                context.keep(
                    Motion(complex(-context.radii.contact), complex(closing)), relative=True
                )
        if context.wants_latch:
            gaps.append(gap)
            if len(gaps) == gaps.maxlen and gaps[0] - gap < STALL / 3 and gap < LATCH_GAP:
                return
            if gap < -NEAR_PORT:
                raise Abandoned(f"the probe went {-gap * 1000:.0f} mm past the port, untouched")
            context.wants_latch = gap < NEAR_PORT
        elif abs(gap) < NEAR_PORT and abs(local.position.imag) < context.radii.contact:
            if not (lined_up or context.user_controller):
                off = f"{lateral * 1000:.1f} mm and {math.degrees(angle):.1f}°"
                raise WaveOff(f"the probe was off the port axis by {off}")
            # The order takes a period to reach the latch.
            speed = local.velocity.real
            context.wants_latch = (
                lined_up and speed > 0 and gap < LATCH_GAP + 2 * speed * vehicle.period
            )
            gaps.clear()
        if context.t > overdue and not context.user_controller:
            raise WaveOff(f"the probe stopped {gap * 1000:.0f} mm from the port")
        yield
