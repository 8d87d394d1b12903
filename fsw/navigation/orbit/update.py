"""The Kalman update for a measurement of a filter's first three states, and its two checks.

One wild residual is rejected. Residuals that keep leaning one way mean that the model has changed,
and the filter is told to doubt itself.
"""

import math

import numpy as np

from fsw.geometry.rotation import ZERO, dot, plus, scaled
from fsw.geometry.thrusters import Array
from fsw.messages import Vector

# The squared residual, in sigmas, beyond which a sample is wild; and how many in a row are not.
GATE, PATIENCE = 50.0, 5
# The lean is an average over about 1 / SMOOTHING samples. Chance passes LEAN once in 10⁷.
SMOOTHING, LEAN = 0.1, 36.0


class Updater:
    def __init__(self) -> None:
        self.rejected = self.changes = self._in_a_row = 0
        self._lean = ZERO
        self.last_fused = -math.inf

    def correct(
        self, t: float, covariance: Array, residual: Vector, variance: float
    ) -> tuple[list[float] | None, bool]:
        """The change in the state, if the sample is used, and whether the model has changed.

        `covariance` is updated in place.
        """
        (a, b, c), (_, d, e), (_, _, f) = covariance[:3, :3].tolist()
        # S = L Lᵀ, and M = L⁻¹. The noise is each pivot's floor against rounding.
        m00 = 1 / math.sqrt(abs(a) + variance)
        l10, l20 = b * m00, c * m00
        m11 = 1 / math.sqrt(abs(d - l10 * l10) + variance)
        l21 = (e - l20 * l10) * m11
        m22 = 1 / math.sqrt(abs(f - l20 * l20 - l21 * l21) + variance)
        m10, m21 = -l10 * m00 * m11, -l21 * m11 * m22
        rows = (m00, 0.0, 0.0), (m10, m11, 0.0), (-(l20 * m00 + l21 * m10) * m22, m21, m22)
        white = (dot(rows[0], residual), dot(rows[1], residual), dot(rows[2], residual))
        if not dot(white, white) <= GATE:
            self.rejected, self._in_a_row = self.rejected + 1, self._in_a_row + 1
            return None, self._in_a_row >= PATIENCE and self._note_change()

        packed = np.array((*rows, white))
        root = packed[:3].dot(covariance[:3])
        covariance -= root.T.dot(root)
        self.last_fused, self._in_a_row = t, 0
        self._lean = plus(scaled(self._lean, 1 - SMOOTHING), white, SMOOTHING)
        leaning = dot(self._lean, self._lean) > LEAN * SMOOTHING / (2 - SMOOTHING)
        return packed[3].dot(root).tolist(), leaning and self._note_change()

    def _note_change(self) -> bool:
        self.changes, self._lean, self._in_a_row = self.changes + 1, ZERO, 0
        return True
