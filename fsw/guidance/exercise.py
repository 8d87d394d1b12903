"""The step `exercise`: for each valve, a rocking motion that it alone would drive.

    pose(t) = start + swing · (1 − cos ωt) / 2

The swing is in proportion to the valve's own acceleration and angular acceleration, so the least
gas fires that valve for half of each cycle, and whatever opposes it for the other half. The loop
stays closed, and every cycle ends at rest where it began.
"""

import math
from dataclasses import dataclass

import numpy as np

from fsw.config.exercise import Exercise
from fsw.geometry.planar import Motion, Numbers, unit
from fsw.geometry.thrusters import effectiveness
from fsw.guidance.leg import Course, TimedLeg
from fsw.guidance.pilot import Pilot
from fsw.guidance.steps import Abandoned, Flying, Refused, come_to_rest, in_the_way
from fsw.guidance.sweep import complaint, sweep

CYCLES = 2
# Of one valve's thrust at most, so that feedback needs no second valve.
DUTY = 0.7
# However strong the valves, a cycle lasts this many PWM periods.
FEWEST_PERIODS = 20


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
            return Motion(
                *moving, start.heading + self.turn * out, self.turn * speed, self.turn * push
            )

        return Course(self.duration, at)


def exercise(pilot: Pilot, step: Exercise) -> Flying:
    yield from come_to_rest(pilot)
    for valve, (x, y, turn) in enumerate(effectiveness(pilot.config.vehicle).T.tolist()):
        leg = _rocking(pilot, step, valve, complex(x, y), turn)
        scene = pilot.scene()
        if (swept := sweep(scene, pilot.reference, [leg])).shortfall > 0:
            raise Refused(f"exercising valve {valve} {complaint(scene, swept)}")
        pilot.follow([leg])
        while not pilot.route.finished:
            if in_the_way(pilot):
                raise Abandoned("the target came too near to go on exercising")
            # A valve that is dead or reversed is worth recording, but not worth chasing.
            if pilot.off_course:
                pilot.say("warning", f"The vehicle strayed while exercising valve {valve}")
                yield from come_to_rest(pilot)
            yield


def _rocking(pilot: Pilot, step: Exercise, valve: int, push: complex, turn: float) -> Rocking:
    scene, here = pilot.scene(), pilot.reference
    # The swing, over the valve's accelerations.
    size = 1 / max(abs(push) / step.swing_m, abs(turn) / math.radians(step.swing_deg))
    both_ways = np.array([1.0, -1.0])
    needed = scene.authority.cost(push * both_ways, turn * both_ways)[0].max()
    # What the floor takes is not there to use, and the push swings a little with the heading.
    spare = 0.8 * (scene.thrust_share - abs(scene.drift) / scene.authority.acceleration)
    duty = max(min(DUTY * pilot.learned.usable_scale[valve], spare / needed), 0.02)
    cycle = max(math.tau * math.sqrt(size / 2 / duty), FEWEST_PERIODS * scene.vehicle.period)
    return Rocking(
        phase=f"valve {valve}",
        goal=Motion(here.position, heading=here.heading),
        relative=False,
        duration=CYCLES * cycle,
        swing=push * size * unit(here.heading + turn * size / 2),
        turn=turn * size,
    )
