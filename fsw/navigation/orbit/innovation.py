"""The innovation tests as the orbit's filters use them, on a measurement of three states."""

import numpy as np

from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import dot
from fsw.messages import Vector
from fsw.navigation.innovation import ChangeDetector, InnovationGate
from fsw.navigation.kalman import update

# A measurement is an outlier beyond this squared innovation, in sigmas. This many outliers in a row
# are a change.
GATE_CHI_SQUARE, MOST_OUTLIERS = 50.0, 5
# The orbit's models leave out small forces, so a mean of under a sigma is no change.
SLACK_SIGMAS, THRESHOLD_SIGMAS = 1.0, 11.0


class Updater:
    def __init__(self, states: int) -> None:
        self.gate, self._partials = InnovationGate(), np.eye(3, states)
        self.detector = ChangeDetector(3, SLACK_SIGMAS, THRESHOLD_SIGMAS)

    def update(
        self, t: float, covariance: Array, innovation: Vector, variance: float
    ) -> tuple[list[float] | None, bool]:
        """The change in the state, if the measurement is used, and whether the model has changed.

        The measurement is of the first three states. `covariance` is updated in place.
        """
        change, after, white = update(covariance, self._partials, innovation, (variance,) * 3)
        if self.gate.passes(t, dot(white, white) / GATE_CHI_SQUARE):
            covariance[:] = after
            return change, self.detector.trips(t, *white)
        if changed := self.gate.rejected_in_a_row >= MOST_OUTLIERS:
            self.gate.rejected_in_a_row = 0
            self.detector.declare_change()
        return None, changed
