"""The Kalman filter's two steps, for a measurement of four rows.

The innovation's 4 × 4 Cholesky factor is written out, because a call to LAPACK through numpy costs
more than all the rest of the update.
"""

import struct
from math import sqrt

import numpy as np

from fsw.geometry.thrusters import Array

Four = tuple[float, float, float, float]

_PACK = struct.Struct("20d").pack


def predict(covariance: Array, transition: Array, noise: Array) -> Array:
    # The transpose is the same matrix but for rounding, which it keeps from building up one way.
    moved: Array = transition.dot(transition.dot(covariance).T)
    moved += noise
    return moved


def correct(
    covariance: Array,
    partials: Array,
    residual: Four,
    noise: tuple[float, float, float, float, float],
) -> tuple[list[float], Array, Four]:
    """The change in the state, the new covariance, and the residuals whitened to unit variance.

    `noise` is (R₀₀, R₁₀, R₁₁, R₂₂, R₃₃): only the first two rows are correlated.
    """
    cross = partials.dot(covariance)
    s0, s1, s2, s3 = cross.dot(partials.T).tolist()
    r00, r10, r11, r22, r33 = noise
    # S = H P Hᵀ + R = L Lᵀ. Each diagonal term is held as its reciprocal. It cannot truly fall
    # below the noise's own, so that is its floor against rounding.
    m00 = 1 / sqrt(abs(s0[0]) + r00)
    l10, l20, l30 = (s1[0] + r10) * m00, s2[0] * m00, s3[0] * m00
    m11 = 1 / sqrt(max(s1[1] + r11 - l10 * l10, r11 - r10 * r10 / r00))
    l21, l31 = (s2[1] - l20 * l10) * m11, (s3[1] - l30 * l10) * m11
    m22 = 1 / sqrt(abs(s2[2] - l20 * l20 - l21 * l21) + r22)
    l32 = (s3[2] - l30 * l20 - l31 * l21) * m22
    m33 = 1 / sqrt(abs(s3[3] - l30 * l30 - l31 * l31 - l32 * l32) + r33)
    # M = L⁻¹
    m10, m21, m32 = -l10 * m00 * m11, -l21 * m11 * m22, -l32 * m22 * m33
    m20, m31 = -(l20 * m00 + l21 * m10) * m22, -(l31 * m11 + l32 * m21) * m33
    m30 = -(l30 * m00 + l31 * m10 + l32 * m20) * m33
    a, b, c, d = residual
    white = (
        m00 * a,
        m10 * a + m11 * b,
        m20 * a + m21 * b + m22 * c,
        m30 * a + m31 * b + m32 * c + m33 * d,
    )
    inverse = (m00, 0.0, 0.0, 0.0, m10, m11, 0.0, 0.0, m20, m21, m22, 0.0, m30, m31, m32, m33)
    packed = np.ndarray((5, 4), float, _PACK(*inverse, *white))
    # With W = M H P, the gain times the residual is Wᵀ·white, and P loses WᵀW.
    root = packed[:4].dot(cross)
    # The copy has numpy use the general product, which at this size is twice as quick.
    return packed[4].dot(root).tolist(), covariance - root.T.copy().dot(root), white
