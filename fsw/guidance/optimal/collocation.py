"""Gauss pseudospectral collocation of the chaser's motion in the target's body frame.

    ρ̈ = −ω̇×ρ − 2 ω×ρ̇ − ω×(ω×ρ) − n² (ρ − 3 r̂ (r̂·ρ)) + a

ω is the target's inertial rate, and r̂ the direction to the Earth. The equation holds at the
Legendre-Gauss nodes, and the end state follows by quadrature. It is linear, so the states are
solved for once, and the convex programs are left with the controls alone.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fsw.geometry.thrusters import Array
from fsw.guidance.optimal.prediction import Turning
from fsw.guidance.optimal.problem import Problem

SAMPLES_A_NODE = 10


class Mesh(NamedTuple):
    """For a duration of 1."""

    nodes: Array
    weights: Array
    # From a polynomial's values at the nodes to its integral there: the inverse of differentiation.
    integral: Array
    # Each node's control is held for as long as its weight, and that time is sampled evenly.
    samples: Array
    # From accelerations at the nodes to displacements at the samples.
    displacement: Array


@functools.lru_cache(maxsize=8)
def mesh(count: int) -> Mesh:
    roots, weights = legendre.leggauss(count)
    steps = np.repeat(weights, SAMPLES_A_NODE) / (2 * SAMPLES_A_NODE)
    samples = np.append(0.0, np.cumsum(steps))
    samples[-1] = 1.0
    series = legendre.legint(np.linalg.inv(legendre.legvander(roots, count - 1)), lbnd=-1) / 2
    integral = legendre.legvander(roots, count) @ series
    displacement = legendre.legvander(2 * samples - 1, count) @ series @ integral
    return Mesh((roots + 1) / 2, weights / 2, integral, samples, displacement)


def coefficients(turning: Turning, mean_motion: float) -> tuple[Array, Array]:
    """The matrices by which ρ and ρ̇ enter the equation, at each time."""
    spin, down = _cross(turning.rate), turning.attitude[:, 2]
    gravity = mean_motion**2 * (np.eye(3) - 3 * down[:, :, None] * down[:, None, :])
    return -_cross(turning.angular_acceleration) - spin @ spin - gravity, -2 * spin


class Collocation:
    """The path and the end state as affine functions of the thrust at the nodes.

    The thrust is written in the world frame, a row a node. All else is in the local frame.
    """

    def __init__(
        self, problem: Problem, grid: Mesh, duration: float, turning: Turning, start: Array
    ) -> None:
        """`turning` is the target at the nodes, and `start` holds ρ and ρ̇."""
        count, once = len(grid.nodes), duration * grid.integral
        on_position, on_velocity = coefficients(turning, problem.tumble.mean_motion)
        coupling = on_position[:, :, None] * (once @ once)[:, None, :, None]
        coupling += on_velocity[:, :, None] * once[:, None, :, None]
        response = np.linalg.inv(np.eye(3 * count) - coupling.reshape(3 * count, -1))
        straight = start[0] + duration * grid.nodes[:, None] * start[1]
        forcing = np.einsum("kij,kj->ki", on_position, straight) + on_velocity @ start[1]
        # ρ̈ at the nodes is `_unforced`, and `_gain` times the thrust.
        by_node = response.reshape(-1, count, 3).transpose(1, 2, 0)
        self._gain = (turning.attitude @ by_node).reshape(3 * count, -1).T
        self._unforced = response @ forcing.ravel() + self._gain @ np.tile(problem.drift, count)

        self._displacement = duration**2 * grid.displacement
        self._straight = start[0] + duration * grid.samples[:, None] * start[1]
        quadrature = np.kron(duration * np.array([grid.weights @ once, grid.weights]), np.eye(3))
        self.end_gain = quadrature @ self._gain
        self.unforced_end = np.append(self._straight[-1], start[1]) + quadrature @ self._unforced

    def positions(self, thrust: Array) -> Array:
        """At the samples."""
        acceleration = (self._unforced + self._gain @ thrust.ravel()).reshape(-1, 3)
        positions: Array = self._straight + self._displacement @ acceleration
        return positions

    def gains(self, places: Array, directions: Array) -> Array:
        """How the thrust moves the path along each direction, at each place among the samples."""
        rows = between(self._displacement, places)[:, :, None] * directions[:, None, :]
        gains: Array = rows.reshape(len(places), len(self._gain)) @ self._gain
        return gains


def between(samples: Array, places: Array) -> Array:
    """Rows of `samples` at fractional indices."""
    index = np.minimum(places.astype(int), len(samples) - 2)
    rows: Array = samples[index] + (places - index)[:, None] * (samples[index + 1] - samples[index])
    return rows


def _cross(vectors: Array) -> Array:
    return np.cross(np.eye(3), vectors[:, None, :])
