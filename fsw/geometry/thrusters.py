"""What a layout of one-way thrusters can do."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from fsw.config.vehicle import Vehicle
from fsw.geometry.planar import Numbers, Points

Array = NDArray[np.float64]


def effectiveness(vehicle: Vehicle) -> Array:
    """A column a valve: the body-frame acceleration (x, y, angular) that it gives when open."""
    columns = []
    for thruster in vehicle.thrusters:
        x, y = thruster.position_m
        scale = vehicle.thrust_of(thruster) / math.hypot(*thruster.direction)
        fx, fy = (scale * part for part in thruster.direction)
        torque = x * fy - y * fx
        columns.append((fx / vehicle.mass_kg, fy / vehicle.mass_kg, torque / vehicle.inertia_kg_m2))
    return np.array(columns).T


def unreachable(columns: Array) -> Array | None:
    """A direction (x, y, angular) in which no mix of valves accelerates, if there is one."""
    axes = np.vstack([np.eye(3), -np.eye(3)])
    rank_gap = np.linalg.svd(columns)[0][:, 2:].T
    directions = np.vstack([axes, _face_normals(columns), rank_gap, -rank_gap])
    reach = (directions @ (columns / np.linalg.norm(columns, axis=0))).max(axis=1)
    missing = directions[reach < 1e-6]
    return missing[0] if len(missing) else None


class Authority:
    """The allocation problem's answer in closed form, for many wrenches at once.

    The reachable accelerations form a zonotope, whose faces each lie along two columns. The least
    gas for an acceleration is the largest value that a vertex of the dual program gives it.
    """

    def __init__(self, columns: Array) -> None:
        normals = _face_normals(columns)
        self._faces = normals / np.maximum(normals @ columns, 0).sum(axis=1, keepdims=True)
        gas = np.hypot(columns[0], columns[1])
        triples = np.array(list(itertools.combinations(range(len(gas)), 3)))
        bases = columns.T[triples]
        regular = np.abs(np.linalg.det(bases)) > 1e-9 * np.linalg.norm(bases, axis=2).prod(axis=1)
        prices = np.linalg.solve(bases[regular], gas[triples[regular], None])[..., 0]
        self._prices = _distinct(prices[(prices @ columns <= gas * (1 + 1e-9)).all(axis=1)])
        # The most it can give in its weakest direction with no torque, and with no force.
        self.acceleration = float(1 / np.hypot(*self._faces.T[:2]).max())
        self.angular_acceleration = float(1 / np.abs(self._faces[:, 2]).max())

    def cost(self, acceleration_body: Points, angular: Numbers) -> tuple[Numbers, Numbers]:
        """The share of full thrust that each acceleration takes, and its gas in m/s a second."""
        parts = np.broadcast_arrays(acceleration_body.real, acceleration_body.imag, angular)
        wanted, shape = np.reshape(parts, (3, -1)), parts[0].shape
        share, gas = (self._faces @ wanted).max(axis=0), (self._prices @ wanted).max(axis=0)
        return share.reshape(shape), gas.reshape(shape)


def _face_normals(columns: Array) -> Array:
    units = (columns / np.linalg.norm(columns, axis=0)).T
    first, second = np.triu_indices(len(units), 1)
    normals = np.cross(units[first], units[second])
    lengths = np.linalg.norm(normals, axis=1)
    normals = normals[lengths > 1e-9] / lengths[lengths > 1e-9, None]
    return _distinct(np.vstack([normals, -normals]))


def _distinct(rows: Array) -> Array:
    return np.unique(rows.round(12) + 0.0, axis=0)
