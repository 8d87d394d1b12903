"""The least-energy transfer: minimise J = ½∫|a|² dt from (p, v) to (p_f, v_f) in time T.

    a = 6 (p_f − p) / T² − (4 v + 2 v_f) / T

The acceleration is linear in time. The law holds in any inertial frame and any number of
dimensions, and knows nothing of obstacles or of the thrust limit.
"""

from dataclasses import dataclass, replace

from typing_extensions import Self

from fsw.geometry.planar import Motion, Numbers, Points
from fsw.geometry.rotation import wrap
from fsw.guidance.table.laws.leg import Course, TimedLeg


def acceleration(p: Points, v: Points, p_f: Points, v_f: Points, time_to_go: Numbers) -> Points:
    return 6 * (p_f - p) / time_to_go**2 - (4 * v + 2 * v_f) / time_to_go


def path(
    p: Points, v: Points, p_f: Points, v_f: Points, duration: Numbers, t: Numbers
) -> tuple[Points, Points, Points]:
    """Position, velocity and acceleration, `t` into the transfer."""
    a = acceleration(p, v, p_f, v_f, duration)
    jerk = 2 * (v_f - v - a * duration) / duration**2
    return p + (v + (a / 2 + jerk * t / 6) * t) * t, v + (a + jerk * t / 2) * t, a + jerk * t


def cheapest_turn(
    angle: Numbers, rate: Numbers, end: Numbers, end_rate: Numbers, duration: Numbers
) -> Numbers:
    """The angle to turn through, with as many whole turns as take the least energy."""
    natural = (rate + end_rate) / 2 * duration
    return natural + wrap(end - angle - natural)


def heading_path(
    start: Motion, end: Motion, duration: Numbers, t: Numbers
) -> tuple[Numbers, Numbers, Numbers]:
    turn = cheapest_turn(start.heading, start.rate, end.heading, end.rate, duration)
    return path(start.heading, start.rate, start.heading + turn, end.rate, duration, t)


@dataclass(frozen=True, kw_only=True)
class Transfer(TimedLeg):
    # The target's heading at arrival, not wrapped. If given, T = angle left / present spin.
    bearing: float | None = None

    closed_loop = True

    def course(self, start: Motion, target: Motion) -> Course:
        end, duration = self.arrival(target), self.duration

        def at(t: Numbers, _: Motion) -> Motion:
            moving = path(start.position, start.velocity, end.position, end.velocity, duration, t)
            return Motion(*moving, *heading_path(start, end, duration, t))

        return Course(duration, at)

    def rest_of(self, elapsed: float, turned: float, target: Motion) -> Self:
        time_to_go = self.duration - elapsed
        if self.bearing is None:
            return replace(self, duration=time_to_go)
        by_spin = (self.bearing - target.heading) / target.rate if target.rate else 0.0
        if time_to_go / 2 < by_spin < time_to_go * 2:
            return replace(self, duration=by_spin)
        # The spin has all but stopped, or leapt: the bearing means nothing now, so keep the time.
        return replace(self, duration=time_to_go, bearing=None)
