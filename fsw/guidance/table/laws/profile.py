"""The rest-seeking profile of one axis, with acceleration a and top speed v_max.

For a distance s > 0 and a speed v₀ toward the goal:

    s > (2 v_max² − v₀²) / 2a     accelerate, coast at v_max, brake
    v₀² / 2a ≤ s                  accelerate to √(a s + v₀²/2), brake
    s < v₀² / 2a                  brake at once at v₀² / 2s, so as not to overshoot
    moving away                   stop, then as above

It can also end at a speed v₁, which is how the probe reaches the port.
"""

import math
from typing import NamedTuple

from fsw.geometry.planar import Numbers

# A duration, and the acceleration held through it.
Phase = tuple[float, float]


class Pace(NamedTuple):
    acceleration: float
    top_speed: float
    # An overshoot up to this is better than braking harder than `acceleration`.
    tolerance: float = 0.0


class Profile:
    def __init__(self, start: float, v0: float, goal: float, pace: Pace, v1: float = 0.0) -> None:
        self._start, self._v0 = start, v0
        self.duration = 0.0
        self._switches = []
        before = 0.0
        for length, acceleration in [*_phases(goal - start, v0, v1, pace), (0.0, 0.0)]:
            self._switches.append((self.duration, acceleration - before))
            self.duration, before = self.duration + length, acceleration

    def at(self, t: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """Position, speed and acceleration. Past its end it keeps its last speed."""
        x, v, a = self._start + self._v0 * t, self._v0, 0.0
        for when, jump in self._switches:
            change = jump * (t >= when)
            since = t - when
            x, v, a = x + change * since * since / 2, v + change * since, a + change
        return x, v, a


def _phases(s: float, v0: float, v1: float, pace: Pace) -> list[Phase]:
    a = pace.acceleration
    if v1 < 0 or (v1 == 0 and (s < 0 or (s == 0 and v0 > 0))):
        return [(length, -push) for length, push in _phases(-s, -v0, -v1, pace)]
    if v0 < 0:
        return [(-v0 / a, a), *_phases(s + v0 * v0 / (2 * a), 0.0, v1, pace)]
    braking = (v0 * v0 - v1 * v1) / (2 * a)
    if s > 0 and braking > s + pace.tolerance:
        hard = (v0 * v0 - v1 * v1) / (2 * s)
        return [((v0 - v1) / hard, -hard)]
    if s <= abs(braking):
        change = [(abs(v1 - v0) / a, math.copysign(a, v1 - v0))]
        return change + (_phases(s - braking, 0.0, 0.0, pace) if v1 == 0 and braking > s else [])
    peak = min(max(pace.top_speed, v1), math.sqrt(a * s + (v0 * v0 + v1 * v1) / 2))
    rise, fall = abs(peak - v0) / a, (peak - v1) / a
    coast = (s - (peak + v0) / 2 * rise - (peak + v1) / 2 * fall) / peak if peak else 0.0
    return [(rise, math.copysign(a, peak - v0)), (max(coast, 0.0), 0.0), (fall, -a)]
