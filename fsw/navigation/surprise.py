"""Telling a bad pose from a real change in motion.

The filters run with very little process noise, which is right while their models hold. A pose far
from the prediction is rejected. A run of small residuals on one side means that the model has
stopped holding: the filter then widens its covariance and raises its process noise, which relaxes
again while nothing more happens.
"""

import math

# A pose is an outlier beyond this many sigmas, plus what a bump could do since the last one fused.
GATE_SIGMAS = 6.0
GATE_DISTANCE, GATE_SPEED = 0.01, 0.1
GATE_ANGLE, GATE_RATE = math.radians(2), math.radians(30)
# Poses rejected for this long without a break are believed, and the filter starts again.
RELOCK_TIME = 0.5

# Page's cumulative-sum test: about one false alarm in four million residuals.
SLACK, THRESHOLD = 0.5, 14.0
BOOST_STEP, BOOST_LIMIT, BOOST_RELAXES = 10.0, 1e6, 10.0


class OutlierGate:
    def __init__(self) -> None:
        self.rejected = 0
        self.last_fused = -math.inf
        self._first_rejected: float | None = None

    def admits(
        self, t: float, miss: complex, miss_variance: float, turn: float, turn_variance: float
    ) -> bool:
        gap = abs(t - self.last_fused)
        distance = GATE_SIGMAS * math.sqrt(miss_variance) + GATE_DISTANCE + GATE_SPEED * gap
        angle = GATE_SIGMAS * math.sqrt(turn_variance) + GATE_ANGLE + GATE_RATE * gap
        if abs(miss) < distance and abs(turn) < angle:
            self.accept(t)
            return True
        self.rejected += 1
        if self._first_rejected is None:
            self._first_rejected = t
        return False

    def accept(self, t: float) -> None:
        self.last_fused, self._first_rejected = t, None

    def wants_restart(self, t: float) -> bool:
        if self._first_rejected is None:
            return self.last_fused == -math.inf
        return t - self._first_rejected > RELOCK_TIME


class ChangeDetector:
    def __init__(self, channels: int) -> None:
        self.changes = 0
        self._above = [0.0] * channels
        self._below = [0.0] * channels
        self._boost, self._boosted_at = 1.0, 0.0

    def trips(self, t: float, *residuals: float) -> bool:
        """Take one residual a channel, each in sigmas."""
        above, below = self._above, self._below
        for channel, residual in enumerate(residuals):
            up, down = above[channel] + residual - SLACK, below[channel] - residual - SLACK
            if up > THRESHOLD or down > THRESHOLD:
                self._above, self._below = [0.0] * len(above), [0.0] * len(above)
                self._boost, self._boosted_at = min(self.boost(t) * BOOST_STEP, BOOST_LIMIT), t
                self.changes += 1
                return True
            above[channel] = up if up > 0 else 0.0
            below[channel] = down if down > 0 else 0.0
        return False

    def boost(self, t: float) -> float:
        """What to multiply the process noise by."""
        if self._boost == 1:
            return 1.0
        return 1 + (self._boost - 1) * math.exp(min(self._boosted_at - t, 0) / BOOST_RELAXES)
