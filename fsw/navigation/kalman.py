"""The Kalman filter's two steps, for every filter in both places.

    predict:   P ← F P Fᵀ + Q
    update:    S = H P Hᵀ + R      K = P Hᵀ S⁻¹      δx = K ν      P ← P − K S Kᵀ

The innovation ν is the measurement less its prediction. Two parts are written out in plain
numbers, because each saves about 5 % of a run: the factor of S, and the update by one number.
"""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from fsw.geometry.thrusters import Array
from fsw.messages import Vector

# The upper triangle of a 3 × 3 covariance, by rows.
Triangle = tuple[float, float, float, float, float, float]


def predict(covariance: Array, transition: Array, noise: Array) -> Array:
    # The transpose is the same matrix but for rounding, which it keeps from building up one way.
    moved: Array = transition.dot(transition.dot(covariance).T)
    moved += noise
    return moved


def update(
    covariance: Array,
    partials: Array,
    innovation: Sequence[float],
    variances: Sequence[float],
    correlated: float = 0.0,
) -> tuple[list[float], Array, list[float]]:
    """δx, the new P, and the innovation in sigmas, for a measurement of three or four rows.

    `variances` is the diagonal of R, and `correlated` is its one other term, R₁₀.
    """
    cross = partials.dot(covariance)
    # With S = L Lᵀ and W = L⁻¹ H P, the gain is K = Wᵀ L⁻¹, and K S Kᵀ = Wᵀ W.
    whitener = _inverse_factor(cross.dot(partials.T).tolist(), variances, correlated)
    white, root = whitener.dot(innovation), whitener.dot(cross)
    # With the copy numpy uses its general product, which at this size is twice as quick.
    return white.dot(root).tolist(), covariance - root.T.copy().dot(root), white.tolist()


def update_first(covariance: Triangle, variance: float) -> tuple[Vector, Triangle]:
    """K and the new P, where H = [1 0 0]: one number measures the first of three states."""
    pp, pv, pa, vv, va, aa = covariance
    total = pp + variance
    kp, kv, ka, kept = pp / total, pv / total, pa / total, variance / total
    return (kp, kv, ka), (pp * kept, pv * kept, pa * kept, vv - kv * pv, va - kv * pa, aa - ka * pa)


def _inverse_factor(s: list[list[float]], r: Sequence[float], r10: float) -> Array:
    """M = L⁻¹, where s + R = L Lᵀ. R is the floor of each pivot, against rounding."""
    m00 = 1 / sqrt(abs(s[0][0]) + r[0])
    l10, l20 = (s[1][0] + r10) * m00, s[2][0] * m00
    m11 = 1 / sqrt(max(s[1][1] + r[1] - l10 * l10, r[1] - r10 * r10 / r[0]))
    l21 = (s[2][1] - l20 * l10) * m11
    m22 = 1 / sqrt(abs(s[2][2] - l20 * l20 - l21 * l21) + r[2])
    m10, m21 = -l10 * m00 * m11, -l21 * m11 * m22
    m20 = -(l20 * m00 + l21 * m10) * m22
    if len(s) == 3:
        return np.array((m00, 0.0, 0.0, m10, m11, 0.0, m20, m21, m22)).reshape(3, 3)
    l30 = s[3][0] * m00
    l31 = (s[3][1] - l30 * l10) * m11
    l32 = (s[3][2] - l30 * l20 - l31 * l21) * m22
    m33 = 1 / sqrt(abs(s[3][3] - l30 * l30 - l31 * l31 - l32 * l32) + r[3])
    m32, m31 = -l32 * m22 * m33, -(l31 * m11 + l32 * m21) * m33
    m30 = -(l30 * m00 + l31 * m10 + l32 * m20) * m33
    rows = m00, 0.0, 0.0, 0.0, m10, m11, 0.0, 0.0, m20, m21, m22, 0.0, m30, m31, m32, m33
    return np.array(rows).reshape(4, 4)
