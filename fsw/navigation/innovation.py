"""The two tests on a filter's innovations, which tell a bad measurement from a real change.

The filters' process noise covers ordinary disturbances, and not a fault or a collision. One
measurement far from its prediction is an outlier, and the gate rejects it. If the mean innovation
stays away from zero, the model is no longer valid, and the filter widens its covariance.
"""

import math

# Each change multiplies the process noise by this, up to a limit. The factor decays in that time.
BOOST_STEP, BOOST_LIMIT, BOOST_RELAXES_S = 4.0, 1e4, 3.0


class InnovationGate:
    def __init__(self) -> None:
        self.rejected = self.rejected_in_a_row = 0
        self.last_fused = self.first_rejected = -math.inf
        self.started = False

    def passes(self, t: float, ratio: float, second: float = 0.0) -> bool:
        """Each ratio is the size of an innovation over its limit. A NaN fails."""
        if ratio <= 1 and second <= 1:
            self.last_fused, self.rejected_in_a_row = t, 0
            return True
        if not self.rejected_in_a_row:
            self.first_rejected = t
        self.rejected, self.rejected_in_a_row = self.rejected + 1, self.rejected_in_a_row + 1
        return False

    def restart(self, t: float) -> None:
        """The filter has started again from the measurement at `t`."""
        self.last_fused, self.rejected_in_a_row, self.started = t, 0, True


class ChangeDetector:
    """Page's two-sided CUSUM test, on each axis of an innovation that is in sigmas.

    sum ← max(sum ± innovation − slack, 0), and there is a change once a sum passes the threshold
    """

    def __init__(self, axes: int, slack: float, threshold: float) -> None:
        self._slack, self._threshold = slack, threshold
        self._sums = [[0.0, 0.0] for _ in range(axes)]
        # `boost` is a factor for the process noise, which a filter may use.
        self.changes, self.boost, self._t = 0, 1.0, 0.0

    def trips(self, t: float, *innovation: float) -> bool:
        if self.boost > 1:
            self.boost = 1 + (self.boost - 1) * math.exp(-abs(t - self._t) / BOOST_RELAXES_S)
        self._t, slack, threshold = t, self._slack, self._threshold
        for axis, value in enumerate(innovation):
            sums = self._sums[axis]
            up, down = sums[0] + value - slack, sums[1] - value - slack
            if up > threshold or down > threshold:
                self.declare_change()
                return True
            sums[0], sums[1] = up if up > 0 else 0.0, down if down > 0 else 0.0
        return False

    def declare_change(self) -> None:
        self._sums = [[0.0, 0.0] for _ in self._sums]
        self.changes, self.boost = self.changes + 1, min(self.boost * BOOST_STEP, BOOST_LIMIT)
