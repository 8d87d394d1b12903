"""The Kalman filter's two steps, for every filter in both places.

    predict:   P ← F P Fᵀ + Q
    update:    S = H P Hᵀ + R      K = P Hᵀ S⁻¹      δx = K ν      P ← P − K S Kᵀ

The innovation ν is the measurement minus its prediction. Two parts are written out in plain
numbers, where numpy would slow a run: the Cholesky factor of S, and the scalar update.
"""

from math import sqrt

import numpy as np

from fsw.geometry.thrusters import Array
from fsw.messages import Vector

Numbers = tuple[float, ...]
# The upper triangle of a 3 × 3 covariance, by rows.
Triangle = tuple[float, float, float, float, float, float]


def predict(covariance: Array, transition: Array, noise: Array) -> Array:
    # P is symmetric, so the transpose changes nothing, except that rounding errors do not build up.
    moved: Array = transition.dot(transition.dot(covariance).T)
    moved += noise
    return moved


def predict_leading(covariance: Array, rows: Array, noise: Array) -> None:
    """The same in place, where only the first few states move. `rows` are theirs in F."""
    count, moved = len(rows), rows.dot(covariance)
    moved[:, :count] = rows.dot(moved.T)
    covariance[:, :count] = moved.T
    covariance[:count] = moved
    covariance += noise


def update(
    covariance: Array,
    partials: Array,
    innovation: Numbers,
    variances: Numbers,
    correlated: float = 0.0,
) -> tuple[list[float], Array, Numbers]:
    """δx, the new P, and the innovation in sigmas, for a measurement of three or four rows.

    `partials` is the Jacobian H. R has `variances` on its diagonal, and `correlated` as R₁₀.
    """
    cross = partials.dot(covariance)
    # With S = L Lᵀ and W = L⁻¹ H P, the gain is K = Wᵀ L⁻¹, and K S Kᵀ = Wᵀ W.
    inverse, white = _whiten(cross.dot(partials.T).tolist(), variances, correlated, innovation)
    rows = np.fromiter(inverse + white, float).reshape(-1, len(white))
    root = rows[:-1].dot(cross)
    return rows[-1].dot(root).tolist(), covariance - root.T.dot(root), white


def scalar_update(covariance: Triangle, variance: float) -> tuple[Vector, Triangle]:
    """K and the new P, where H = [1 0 0]: one number measures the first of three states."""
    pp, pv, pa, vv, va, aa = covariance
    total = pp + variance
    kp, kv, ka, kept = pp / total, pv / total, pa / total, 1 - pp / total
    return (kp, kv, ka), (pp * kept, pv * kept, pa * kept, vv - kv * pv, va - kv * pa, aa - ka * pa)


def _whiten(s: list[list[float]], r: Numbers, r10: float, v: Numbers) -> tuple[Numbers, Numbers]:
    """M = L⁻¹ by rows, and M v, where s + R = L Lᵀ. Rounding cannot take a pivot below R."""
    m00, shared = 1 / sqrt(abs(s[0][0]) + r[0]), r10 * r10 / r[0]
    l10, l20 = (s[0][1] + r10) * m00, s[0][2] * m00
    m11 = 1 / sqrt(abs(s[1][1] - l10 * l10 + shared) + (r[1] - shared))
    l21 = (s[1][2] - l20 * l10) * m11
    m22 = 1 / sqrt(abs(s[2][2] - l20 * l20 - l21 * l21) + r[2])
    m10, m21 = -l10 * m00 * m11, -l21 * m11 * m22
    m20 = -(l20 * m00 + l21 * m10) * m22
    white = m00 * v[0], m10 * v[0] + m11 * v[1], m20 * v[0] + m21 * v[1] + m22 * v[2]
    if len(s) == 3:
        return (m00, 0.0, 0.0, m10, m11, 0.0, m20, m21, m22), white
    l30 = s[0][3] * m00
    l31 = (s[1][3] - l30 * l10) * m11
    l32 = (s[2][3] - l30 * l20 - l31 * l21) * m22
    m33 = 1 / sqrt(abs(s[3][3] - l30 * l30 - l31 * l31 - l32 * l32) + r[3])
    m32, m31 = -l32 * m22 * m33, -(l31 * m11 + l32 * m21) * m33
    m30 = -(l30 * m00 + l31 * m10 + l32 * m20) * m33
    rows = m00, 0.0, 0.0, 0.0, m10, m11, 0.0, 0.0, m20, m21, m22, 0.0, m30, m31, m32, m33
    return rows, (*white, m30 * v[0] + m31 * v[1] + m32 * v[2] + m33 * v[3])
