"""A smooth motion through timed poses.

Rounding or noise in close samples would ask for far more thrust than the motion itself does. The
smoothing spline g removes it, by minimising  Σ (g − pose)² Δt + width⁴ ∫ g̈² dt  (Reinsch).
"""

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import spsolve

from fsw.geometry.thrusters import Array
from fsw.guidance.table.laws.spline import Spline

WIDTHS_S = (0.5, 0.35, 0.25, 0.18, 0.12, 0.08, 0.04)
# The spline keeps no more knots than one in this time.
KNOT_S = 0.1


def smoothed(times: Array, poses: Array, tolerance: float, radius: float) -> tuple[Array, Array]:
    """Times and poses, smoothed as widely as moves none by more than `tolerance`.

    A turn counts as the arc at `radius`.
    """
    poses = poses.copy()
    if len(times) > 2:
        poses[:, :2] = _within(times, poses[:, :2], tolerance)
        poses[:, 2:] = _within(times, poses[:, 2:], tolerance / radius)
    firsts = np.unique(np.floor((times - times[0]) / KNOT_S + 1e-6), return_index=True)[1]
    kept = [0, *(k for k in firsts[1:].tolist() if times[k] < times[-1] - KNOT_S / 2), -1]
    return times[kept], poses[kept]


def through(times: Array, poses: Array, *, from_rest: bool) -> Spline:
    """From rest to rest, or else with whatever velocity suits each end."""
    cubic = CubicSpline(times, poses, bc_type="clamped" if from_rest else "natural")
    return Spline(times, poses, cubic(times, 1))


def _within(times: Array, values: Array, tolerance: float) -> Array:
    steps, count = np.diff(times), len(times)
    before, after = steps[:-1], steps[1:]
    bands = [1 / before, -1 / before - 1 / after, 1 / after]
    second = sparse.diags(bands, [0, 1, 2], shape=(count - 2, count), format="csr")
    bands = [after[:-1] / 6, (before + after) / 3, after[:-1] / 6]
    energy = sparse.diags(bands, [-1, 0, 1], shape=(count - 2, count - 2))
    spread = sparse.diags(2 / (np.append(steps, 0.0) + np.append(0.0, steps))) @ second.T
    for width in WIDTHS_S:
        bends = spsolve((energy + width**4 * second @ spread).tocsc(), second @ values)
        moved: Array = width**4 * spread @ bends.reshape(count - 2, -1)
        if np.linalg.norm(moved, axis=1).max() <= tolerance:
            return values - moved
    return values
