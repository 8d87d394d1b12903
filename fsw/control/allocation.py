"""Sharing a wrench among one-way thrusters, in any layout, for the least delta-v.

    minimise  a·u − W_f s_f − W_t s_t     subject to  B u = (s_f·force, s_t·torque),  0 ≤ u, s ≤ 1

Here u is each valve's duty, and a is the size of its acceleration. B holds the valves' columns.
The weights are large, so a wrench within reach is met exactly. One beyond reach keeps its torque,
because thrust along the wrong heading is worse than none, and its force is shortened but not
turned. Torque is first cut to a share of what the layout can give, so it cannot starve the force.
The last fraction of a percent of force is forgone where it would take opposed valves to get it.

With a reaction wheel there is one more share, of a further torque that would unload the wheel. Its
weight is so small that it is given only by valves which have to fire anyway.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import daqp
import numpy as np

from fsw.geometry.thrusters import Array, Authority, linear_rows

TORQUE_SHARE = 0.7
FORCE_WEIGHT, TORQUE_WEIGHT = 1e3, 1e5
# As a share of what the same torque costs by itself.
WELCOME_WEIGHT = 0.05
# Among answers of equal cost, prefers few valves: a pulse too short to fire is only a delay.
TIE_BREAK = 1e-3
# DAQP needs a little curvature.
CURVATURE = 1e-4
_EQUALITY = 5


class Allocation(NamedTuple):
    duty: list[float]
    # Of the force that was asked for.
    share: float


def valve_prices(columns: Array) -> Array:
    """The cost of each valve's duty, which is about 1."""
    sizes = np.linalg.norm(columns[: linear_rows(columns)], axis=0)
    prices: Array = sizes / sizes.mean() * (1 + TIE_BREAK * np.sqrt(np.arange(len(sizes))))
    return prices


class Allocator:
    def __init__(self, columns: Array, *, unloads: bool = False) -> None:
        """`columns` holds each valve's acceleration: the linear axes, then the angular."""
        axes, self._count = columns.shape
        count, self._linear = self._count, linear_rows(columns)
        self._most_torque = TORQUE_SHARE * Authority(columns).angular_acceleration
        sizes = np.linalg.norm(columns[: self._linear], axis=0)
        # Rows are scaled so that a typical valve gives about 1 in each.
        self._per_force = float(1 / sizes.mean())
        self._per_torque = float(1 / np.linalg.norm(columns[self._linear :], axis=0).mean())
        per_row = [self._per_force] * self._linear + [self._per_torque] * (axes - self._linear)
        self._per_row = np.array(per_row)[:, None]
        self.use(columns)
        prices = np.append(valve_prices(columns), [-WELCOME_WEIGHT] * unloads)
        count += unloads
        self._cost = np.append(prices, [-FORCE_WEIGHT, -TORQUE_WEIGHT])
        self._curvature = np.diag([CURVATURE] * count + [1.0, 1.0])
        self._unloads = unloads
        self._rows = np.zeros((axes, count + 2))
        self._upper = np.append(np.ones(count + 2), np.zeros(axes))
        self._lower = np.zeros(count + 2 + axes)
        self._sense = np.array([0] * (count + 2) + [_EQUALITY] * axes, dtype=np.intc)

    def use(self, columns: Array) -> None:
        """Take these in place of the first columns, which they must be near."""
        self._columns = columns * self._per_row

    def allocate(
        self, wanted: Sequence[float], scale: list[float], welcome: float = 0.0
    ) -> Allocation:
        """`wanted` is a body-frame acceleration, and `scale` each valve's share of its thrust.

        `welcome` is the further acceleration about the last axis that would unload a wheel.
        """
        linear, rows = self._linear, self._rows
        force, torque = math.hypot(*wanted[:linear]), math.hypot(*wanted[linear:])
        if not math.isfinite(force + torque):
            return Allocation([0.0] * self._count, 0.0)
        # A force far beyond reach is first brought near it, so that its weight still tells.
        cut = self._count / max(force * self._per_force, self._count)
        per_force = cut * self._per_force
        per_torque = self._per_torque * self._most_torque / max(torque, self._most_torque)
        np.multiply(self._columns, scale, out=rows[:, : self._count])
        for axis, part in enumerate(wanted):
            if axis < linear:
                rows[axis, -2] = -part * per_force
            else:
                rows[axis, -1] = -part * per_torque
        if self._unloads:
            rows[-1, self._count] = -math.copysign(1.0, welcome)
            self._upper[self._count] = abs(welcome) * self._per_torque
        bounds = self._upper, self._lower, self._sense.copy()
        answer, cost, status, _ = daqp.solve(self._curvature, self._cost, rows, *bounds)
        if status < 1 or not math.isfinite(cost):
            return Allocation([0.0] * self._count, 0.0)
        *duty, share, _ = answer.tolist()
        return Allocation(duty[: self._count], share * cut)
