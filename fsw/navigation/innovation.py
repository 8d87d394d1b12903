"""Telling a bad pose from a real change in motion.

The filters run with very little process noise, which is right while their models hold. A pose far
from the prediction is rejected. A run of small residuals on one side means that the model has
stopped holding: the filter then widens its covariance and raises its process noise, which relaxes
again while nothing more happens.
"""

import math

from fsw.navigation.table.camera import Sighting

# A pose is an outlier beyond this many sigmas, plus what a bump could do since the last one fused.
GATE_SIGMAS = 6.0
GATE_DISTANCE, GATE_SPEED = 0.01, 0.1
GATE_ANGLE, GATE_RATE, GATE_TURN = math.radians(2), math.radians(30), math.radians(20)
# Poses rejected for this long without a break are believed, and the filter starts again.
RELOCK_TIME = 0.5
# Until this many poses have agreed with the first, it may be the one that was wrong.
QUORUM = 5
# A symmetric marker pattern can flip by quarter turns. A flipped pose is turned back and used,
# unless the heading is so doubtful that the gate is wider than this.
QUARTER, FLIP_GATE = math.pi / 2, math.radians(44)

# Page's cumulative-sum test: about one false alarm in four million residuals.
SLACK, THRESHOLD = 0.5, 16.0
BOOST_STEP, BOOST_LIMIT, BOOST_RELAXES = 10.0, 1e6, 10.0


# Where a filter believes that a body's marker was: position, velocity, heading and rate.
Expected = tuple[complex, complex, float, float]
# How many poses passed; their mean residuals in position and heading; and the variance of their
# mean time.
Residual = tuple[int, complex, float, float]


class OutlierGate:
    def __init__(self) -> None:
        self.rejected = self.flipped = self._agreed = 0
        self.last_fused = -math.inf
        self._first_rejected: float | None = None

    def residual(
        self, group: list[Sighting], t: float, expected: Expected, spread: float, twirl: float
    ) -> Residual:
        """`expected` holds at `t`, and a good pose differs from it with these two variances."""
        position, velocity, heading, rate = expected
        gap = abs(t - self.last_fused)
        distance = GATE_SIGMAS * spread**0.5 + GATE_DISTANCE + GATE_SPEED * gap
        angle = GATE_SIGMAS * twirl**0.5 + GATE_ANGLE + min(GATE_RATE * gap, GATE_TURN)
        count, miss, turn, blur = 0, 0j, 0.0, 0.0
        for taken, doubt, seen, facing in group:
            off = seen - position - velocity * (taken - t)
            twist = math.remainder(facing - heading - rate * (taken - t), math.tau)
            slip = GATE_SIGMAS * doubt
            if angle < FLIP_GATE < abs(twist) and abs(math.remainder(twist, QUARTER)) < angle:
                twist = math.remainder(twist, QUARTER)
                self.flipped += 1
            if abs(off) < distance + abs(velocity) * slip and abs(twist) < angle + abs(rate) * slip:
                count, miss, turn, blur = count + 1, miss + off, turn + twist, blur + doubt * doubt
                self.last_fused, self._first_rejected = taken, None
            else:
                self.rejected += 1
                if self._first_rejected is None:
                    self._first_rejected = taken
        self._agreed += count
        return (count, miss / count, turn / count, blur / count**2) if count else (0, 0j, 0.0, 0.0)

    def accept(self, t: float) -> None:
        self.last_fused, self._first_rejected, self._agreed = t, None, 0

    def wants_restart(self, t: float) -> bool:
        if self._first_rejected is None:
            return self.last_fused == -math.inf
        return self._agreed < QUORUM or t - self._first_rejected > RELOCK_TIME


class ChangeDetector:
    """Watches two residuals, each in sigmas."""

    def __init__(self) -> None:
        self.changes = 0
        # What to multiply the process noise by.
        self.boost = 1.0
        self._sums = (0.0, 0.0, 0.0, 0.0)
        self._t = 0.0

    def trips(self, t: float, first: float, second: float = 0.0) -> bool:
        if self.boost > 1:
            self.boost = 1 + (self.boost - 1) * math.exp(-abs(t - self._t) / BOOST_RELAXES)
        self._t = t
        a, b, c, d = self._sums
        a, b, c, d = a + first - SLACK, b - first - SLACK, c + second - SLACK, d - second - SLACK
        if a > THRESHOLD or b > THRESHOLD or c > THRESHOLD or d > THRESHOLD:
            self._sums = (0.0, 0.0, 0.0, 0.0)
            self.boost = min(self.boost * BOOST_STEP, BOOST_LIMIT)
            self.changes += 1
            return True
        self._sums = (a if a > 0 else 0, b if b > 0 else 0, c if c > 0 else 0, d if d > 0 else 0)
        return False
