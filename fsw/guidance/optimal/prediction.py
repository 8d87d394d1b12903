"""The target's tumble, and the chaser's motion under a plan's thrust.

The chaser is integrated in the world frame, by the Clohessy-Wiltshire equations, and only then
seen from the target. That shares nothing with the collocation but the tumble, so it can judge it.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint
from scipy.spatial.transform import Rotation

from fsw.geometry.rotation import compose
from fsw.geometry.thrusters import Array
from fsw.guidance.optimal.problem import Problem, Trajectory, Tumble


class Turning(NamedTuple):
    """The target at several times: matrices from its axes to the world's, and inertial rates."""

    attitude: Array
    rate: Array
    angular_acceleration: Array


def predict(tumble: Tumble, times: Array) -> Turning:
    """By Euler's equations, free of torque. The times may come in any order."""
    kx, ky, kz = tumble.ratios
    n = tumble.mean_motion

    def slope(state: Array, _: float) -> list[float]:
        w, x, y, z, p, q, r = state.tolist()
        dw, dx, dy, dz = compose((w, x, y, z), (0.0, p, q, r))
        # The LVLH frame turns at −n about its y axis.
        turn = [(dw - n * y) / 2, (dx + n * z) / 2, (dy + n * w) / 2, (dz - n * x) / 2]
        return [*turn, kx * q * r, ky * r * p, kz * p * q]

    order = np.argsort(times)
    states = np.empty((len(times), 7))
    start = [*tumble.attitude, *tumble.rate]
    states[order] = odeint(slope, start, np.append(0.0, times[order]), rtol=1e-9, atol=1e-9)[1:]
    rate = states[:, 4:]
    gyroscopic = (kx, ky, kz) * rate[:, [1, 2, 0]] * rate[:, [2, 0, 1]]
    return Turning(Rotation.from_quat(states[:, [1, 2, 3, 0]]).as_matrix(), rate, gyroscopic)


class Integrator:
    """x(t) = Φ(t) (x₀ + ∫ Φ(−s) B a ds), with the thrust held from each sample to the next."""

    def __init__(self, problem: Problem, times: Array, turning: Turning) -> None:
        n = problem.tumble.mean_motion
        self._times, self._attitude = times, turning.attitude
        self._start, self._drift = np.append(problem.position, problem.velocity), problem.drift
        self._onward = _transitions(n, times)
        steps = np.diff(times)
        self._back = _transitions(n, steps / 2 - times[1:])[:, :, 3:] * steps[:, None, None]
        # Of the local frame in the world frame.
        self._rate = turning.rate + n * turning.attitude[:, 1]

    def start(self) -> Array:
        """ρ and ρ̇."""
        position, velocity = self._start.reshape(2, 3) @ self._attitude[0]
        return np.array([position, velocity - np.cross(self._rate[0], position)])

    def fly(self, thrust: Array) -> tuple[Trajectory, Array]:
        """The path in the local frame, and its positions in the world frame."""
        pushes = np.einsum("kij,kj->ki", self._back, thrust + self._drift)
        sums = np.cumsum(np.vstack([self._start, pushes]), axis=0)
        world = np.einsum("kij,kj->ki", self._onward, sums).reshape(-1, 2, 3)
        local = world @ self._attitude
        velocities = local[:, 1] - np.cross(self._rate, local[:, 0])
        return Trajectory(self._times, local[:, 0], velocities), world[:, 0]


def _transitions(n: float, times: Array) -> Array:
    """exp(A t) for each t. A⁴ = −n² A², so its series folds into four terms, even for n = 0."""
    system = np.eye(6, k=3)
    system[3, 5], system[4, 1], system[5, 2], system[5, 3] = 2 * n, -n * n, 3 * n * n, -2 * n
    second = (times * np.sinc(n * times / (2 * np.pi))) ** 2 / 2
    third = times * (1 - np.sinc(n * times / np.pi)) / (n * n or 1.0)
    powers = np.array([np.linalg.matrix_power(system, k).ravel() for k in range(4)])
    found: Array = np.column_stack([np.ones_like(times), times, second, third]) @ powers
    return found.reshape(-1, 6, 6)
