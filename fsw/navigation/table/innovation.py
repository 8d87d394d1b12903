"""The innovation tests as the table's filters use them, on groups of poses."""

import math

from fsw.config.settings import Pair
from fsw.navigation.innovation import ChangeDetector, InnovationGate
from fsw.navigation.table.camera import Measurement

# A pose is an outlier beyond this many sigmas, plus what a bump could do since the last one fused.
GATE_SIGMAS, GATE_M, GATE_M_S = 6.0, 0.01, 0.1
GATE_RAD, GATE_RAD_S, WIDEST_TURN_RAD = math.radians(2), math.radians(30), math.radians(20)
# Poses rejected for this long without a break are believed, and the filter starts again.
RELOCK_S = 0.5
# Until this many poses have agreed with the first, it may be the one that was wrong.
QUORUM = 5
# A symmetric marker pattern can flip by quarter turns. A flipped pose is turned back and used,
# unless the heading is so uncertain that the gate is wider than this.
QUARTER_RAD, FLIP_GATE_RAD = math.pi / 2, math.radians(44)
# These give about one false alarm in four million innovations.
SLACK_SIGMAS, THRESHOLD_SIGMAS = 0.5, 16.0

# Where a filter believes that a body's marker was: position, velocity, heading and rate.
Expected = tuple[complex, complex, float, float]


class PoseGate(InnovationGate):
    flipped = _agreed = 0

    def mean_innovation(
        self, group: list[Measurement], t: float, expected: Expected, variances: Pair
    ) -> tuple[int, complex, float, float]:
        """How many poses pass, their mean innovations, and the variance of their mean time.

        `expected` holds at `t`. A good pose differs from it with `variances`: position and heading.
        """
        position, velocity, heading, rate = expected
        gap = abs(t - self.last_fused)
        distance = GATE_SIGMAS * variances[0] ** 0.5 + GATE_M + GATE_M_S * gap
        angle = GATE_SIGMAS * variances[1] ** 0.5 + GATE_RAD
        angle += min(GATE_RAD_S * gap, WIDEST_TURN_RAD)
        speed, spin = abs(velocity), abs(rate)
        count, shifts, turns, timing = 0, 0j, 0.0, 0.0
        for taken, time_sigma, seen, facing in group:
            shift = seen - position - velocity * (taken - t)
            turn = math.remainder(facing - heading - rate * (taken - t), math.tau)
            if angle < FLIP_GATE_RAD < abs(turn) and abs(math.remainder(turn, QUARTER_RAD)) < angle:
                turn, self.flipped = math.remainder(turn, QUARTER_RAD), self.flipped + 1
            slip = GATE_SIGMAS * time_sigma
            by_position = abs(shift) / (distance + speed * slip)
            by_heading = abs(turn) / (angle + spin * slip)
            if self.passes(taken, by_position, by_heading):
                count, shifts, turns = count + 1, shifts + shift, turns + turn
                timing += time_sigma * time_sigma
        self._agreed += count
        return (count, shifts / count, turns / count, timing / count**2) if count else (0, 0, 0, 0)

    def restart(self, t: float) -> None:
        super().restart(t)
        self._agreed = 0

    def wants_restart(self, t: float) -> bool:
        if not self.rejected_in_a_row:
            return not self.started
        return self._agreed < QUORUM or t - self.first_rejected > RELOCK_S


def change_detector(axes: int) -> ChangeDetector:
    return ChangeDetector(axes, SLACK_SIGMAS, THRESHOLD_SIGMAS)
