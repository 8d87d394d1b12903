"""The step `exercise`: for each valve, a rocking motion that it alone would drive.

    pose(t) = start + swing · (1 − cos ωt) / 2

The swing is in proportion to the valve's own acceleration and angular acceleration, so the least
gas fires that valve for half of each cycle, and whatever opposes it for the other half. The loop
stays closed, and every cycle ends at rest where it began.
"""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from fsw.config.settings import doc
from fsw.config.steps import Step
from fsw.geometry.planar import Motion, Numbers, unit
from fsw.geometry.thrusters import sustained
from fsw.guidance.steps import Abandoned, Flying, Refused
from fsw.guidance.table import threats
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws.leg import Course, TimedLeg
from fsw.guidance.table.steps.retreat import come_to_rest, in_the_way
from fsw.guidance.table.sweep import sweep, why_it_fails

CYCLES = 2
# Of one valve's thrust at most, so that feedback needs no second valve.
DUTY = 0.7
# However strong the valves, a cycle lasts this many PWM periods.
FEWEST_PERIODS = 20


class Exercise(Step, frozen=True, kw_only=True, tag="exercise"):
    """Rock on the spot, along each valve's push and turn in order, so that each fires alone."""

    swing_m: Annotated[float, doc("The furthest it moves", ge=0.005, le=1)] = 0.05
    swing_deg: Annotated[float, doc("The furthest it turns", ge=1, le=45)] = 15.0

    is_path: ClassVar[bool] = True


@dataclass(frozen=True, kw_only=True)
class Rocking(TimedLeg):
    swing: complex
    turn: float

    def course(self, start: Motion, target: Motion) -> Course:
        omega = math.tau * CYCLES / self.duration

        def at(t: Numbers, _: Motion) -> Motion:
            phasor = unit(omega * t) / 2
            out, speed, push = 0.5 - phasor.real, omega * phasor.imag, omega**2 * phasor.real
            moving = start.position + self.swing * out, self.swing * speed, self.swing * push
            turning = start.heading + self.turn * out, self.turn * speed, self.turn * push
            return Motion(*moving, *turning)

        return Course(self.duration, at)


def exercise(context: TableContext, step: Exercise) -> Flying:
    yield from come_to_rest(context)
    for valve, (x, y, turn) in enumerate(sustained(context.config.vehicle).T.tolist()):
        leg = _rocking(context, step, valve, complex(x, y), turn)
        if context.obstacles and threats.coming(
            context, leg.duration + 2 * threats.notice(context)
        ):
            yield from come_to_rest(context, leg.duration + threats.notice(context))
            leg = _rocking(context, step, valve, complex(x, y), turn)
        scene = context.scene()
        if (swept := sweep(scene, context.reference, [leg])).shortfall > 0:
            raise Refused(f"exercising valve {valve} {why_it_fails(scene, swept)}")
        context.follow([leg])
        while not context.route.finished:
            if what := in_the_way(context):
                raise Abandoned(f"{what} came too near to go on exercising")
            # A valve that is dead or reversed is worth recording, but not worth chasing.
            if context.off_course:
                context.say("warning", f"The vehicle strayed while exercising valve {valve}")
                yield from come_to_rest(context)
            yield


def _rocking(
    context: TableContext, step: Exercise, valve: int, push: complex, turn: float
) -> Rocking:
    scene, here = context.scene(), context.reference
    # The swing, over the valve's accelerations.
    size = 1 / max(abs(push) / step.swing_m, abs(turn) / math.radians(step.swing_deg))
    both_ways = np.array([1.0, -1.0])
    needed = scene.authority.cost(push * both_ways, turn * both_ways)[0].max()
    # What the floor takes is not there to use, and the push swings a little with the heading.
    spare = 0.8 * (scene.thrust_share - abs(scene.drift) / scene.authority.acceleration)
    duty = max(min(DUTY * context.learned.usable_scale[valve], spare / needed), 0.02)
    cycle = max(math.tau * math.sqrt(size / 2 / duty), FEWEST_PERIODS * scene.vehicle.period)
    return Rocking(
        phase=f"valve {valve}",
        goal=Motion(here.position, heading=here.heading),
        relative=False,
        duration=CYCLES * cycle,
        swing=push * size * unit(here.heading + turn * size / 2),
        turn=turn * size,
    )
