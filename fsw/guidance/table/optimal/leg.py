"""An optimal plan as a leg.

The path is carried into the table's frame by the target's latest estimate, as a fly-around is. The
chaser keeps one side toward the target's centre all the way: the side that faces it at the gate.
"""

import cmath
import math
from dataclasses import dataclass

from fsw.geometry.planar import Motion, to_local, to_world
from fsw.geometry.rotation import wrap
from fsw.guidance.optimal.approach import anchoring
from fsw.guidance.optimal.problem import Trajectory
from fsw.guidance.table.laws import least_energy
from fsw.guidance.table.laws.leg import Course, Leg


@dataclass(frozen=True, kw_only=True)
class Planned(Leg):
    path: Trajectory
    # The target at the start, as the plan had it, and how far its keep-out reaches.
    assumed: Motion
    reach: float
    # The angular acceleration with which to turn the probe toward the target.
    turning: float

    def course(self, start: Motion, target: Motion) -> Course:
        local, first, duration = to_local(target, start), self._at(0.0), self.path.duration
        angle, rate = wrap(local.heading - first.heading), local.rate - first.rate
        briskly = math.sqrt(6 * abs(angle) / self.turning) + 4 * abs(rate) / self.turning
        turn_time = min(max(duration / 2, briskly), 0.9 * duration)

        def at(t: float, frame: Motion) -> Motion:
            motion = self._at(t)
            if t < turn_time:
                off = least_energy.path(angle, rate, 0.0, 0.0, turn_time, t)
                motion = Motion(*motion[:3], *(a + b for a, b in zip(motion[3:], off, strict=True)))
            return self._in_world(motion, frame, self.assumed.coast(t))

        return Course(duration, at)

    def _in_world(self, local: Motion, target: Motion, assumed: Motion) -> Motion:
        distance = abs(local.position)
        speed = (local.velocity / local.position).real * distance
        share, rate = anchoring(distance, speed, self.reach)
        near = to_world(target, local)
        if share == 1:
            return near
        # Only the turn is taken from the plan: the target may have moved toward the path.
        far = to_world(Motion(*target[:3], *assumed[3:]), local)
        mixed = Motion(*(b + share * (a - b) for a, b in zip(near, far, strict=True)))
        return mixed._replace(velocity=mixed.velocity + rate * (near.position - far.position))

    def _at(self, t: float) -> Motion:
        p, v, a = (complex(part[0], part[1]) for part in self.path.at(t))
        heading = cmath.phase(-p) + wrap(self.goal.heading - cmath.phase(-self.goal.position))
        return Motion(p, v, a, heading, (v / p).imag, (a / p - (v / p) ** 2).imag)
