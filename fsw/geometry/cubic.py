"""Cubics that join samples of a value and its slope (Hermite interpolation)."""

import numpy as np

from fsw.geometry.planar import Numbers
from fsw.geometry.thrusters import Array


def hermite(knots: Array, values: Array, slopes: Array, u: Numbers) -> tuple[Array, Array, Array]:
    """The value and its two derivatives. Past either end the nearest cubic goes on."""
    index = np.searchsorted(knots[1:-1], u, side="right")
    since = np.asarray(u - knots[index])[..., None]
    step = np.asarray(knots[index + 1] - knots[index])[..., None]
    p, v, v_end = values[index], slopes[index], slopes[index + 1]
    a = (6 * (values[index + 1] - p) / step - 4 * v - 2 * v_end) / step
    gained = 2 * (v_end - v - a * step) / step**2 * since
    value = p + (v + (a / 2 + gained / 6) * since) * since
    return value, v + (a + gained / 2) * since, a + gained
