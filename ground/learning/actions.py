"""From each table's action to its valves' on-times. The last axis of an array is the table."""

import itertools

import numpy as np
from gymnasium import spaces

from fsw.config.vehicle import Vehicle
from fsw.control.allocation import TORQUE_SHARE, valve_prices
from fsw.control.pwm import EARLY_SHARE
from fsw.geometry.thrusters import Authority, effectiveness, sustained
from hil.plant.table.reduced.build import SINGLE, Array
from hil.plant.table.reduced.plant import ReducedPlant

# Duties that differ by less than this are the same.
TINY_DUTY = 1e-5


class OnOff:
    """Each valve is open for the whole period, or closed."""

    def __init__(self, vehicle: Vehicle, count: int) -> None:
        self.space = spaces.MultiBinary(len(vehicle.jets))
        self._period = vehicle.period

    def restart(self, tables: Array) -> None:
        pass

    def on_times(self, action: Array, plant: ReducedPlant) -> Array:
        return (action > 0.5) * SINGLE(self._period)


class Wrenches:
    """A force in body axes and a torque, as shares of the most that the thrusters can give.

    They become pulses by flight code's rules: the least gas, and what cannot be fired is owed.
    """

    def __init__(self, vehicle: Vehicle, count: int) -> None:
        self.space = spaces.Box(-1.0, 1.0, (3,), np.float32)
        self._vehicle, self._columns = vehicle, effectiveness(vehicle)
        most = Authority(sustained(vehicle))
        self._full = np.c_[[most.acceleration, most.acceleration, most.angular_acceleration]]
        self._allocator = BatchAllocator(self._columns)
        self._owed = np.zeros((3, count))

    def restart(self, tables: Array) -> None:
        self._owed[:, tables] = 0.0

    def on_times(self, action: Array, plant: ReducedPlant) -> Array:
        vehicle, period = self._vehicle, self._vehicle.period
        wanted = self._allocator.duties(np.clip(action, -1, 1) * self._full + self._owed) * period
        # Flight code learns the extra on-time within a few pulses, and then allows for it.
        extra, shortest = plant.build.extra_on_time, vehicle.shortest_pulse
        least = np.minimum(shortest + extra, period) * (EARLY_SHARE if vehicle.pulse_limits else 1)
        due = wanted > np.maximum(least - TINY_DUTY * period, TINY_DUTY * period)
        on_time = np.maximum(wanted - extra * (wanted < (1 - TINY_DUTY) * period), shortest)
        on_time = np.minimum(on_time, plant.longest_pulses()) * due
        given = np.minimum(on_time + extra, period) * (on_time > 0)
        self._owed = self._columns @ (wanted - given) / period
        pulses: Array = on_time
        return pulses


class BatchAllocator:
    """The linear program of fsw/control/allocation.py, in closed form for fixed columns.

    At its optimum three valves are partly open, and each other is fully open or closed. Each choice
    of three gives a lower bound on the cost, which is linear in the wrench. The highest bound is
    the optimum's.
    """

    def __init__(self, columns: Array) -> None:
        authority, count = Authority(columns), columns.shape[1]
        self._faces = authority.faces
        self._most_torque = TORQUE_SHARE * authority.angular_acceleration
        prices, bounds, duties = valve_prices(columns), [], []
        sizes = np.linalg.norm(columns, axis=0)
        for three in map(list, itertools.combinations(range(count), 3)):
            if abs(np.linalg.det(columns[:, three])) < 1e-9 * sizes[three].prod():
                continue
            inverse = np.linalg.inv(columns[:, three])
            dual = prices[three] @ inverse
            gain = dual @ columns - prices
            gain[three] = 0.0
            bounds.append([*dual, -np.maximum(gain, 0).sum()])
            # The duties are this matrix times the wrench with a 1 after it.
            matrix = np.zeros((count, 4))
            matrix[:, 3] = gain > 0
            matrix[three] = np.c_[inverse, -inverse @ columns @ (gain > 0)]
            duties.append(matrix)
        self._bounds, self._duties = np.array(bounds).T, np.array(duties, SINGLE)

    def duties(self, wanted: Array) -> Array:
        """Of accelerations (x, y, turn). One beyond reach keeps its torque, and loses force."""
        faces, turn = self._faces, np.clip(wanted[2], -self._most_torque, self._most_torque)
        needed = (faces[:, :2] @ wanted[:2] / (1 - faces[:, 2:] * turn)).max(axis=0)
        force = wanted[:2] / np.maximum(needed, 1.0)
        wrench = np.stack([*force, turn, np.ones_like(turn)], axis=1)
        chosen = self._duties.take((wrench @ self._bounds).argmax(axis=1), axis=0)
        duties = np.einsum("tvk,tk->tv", chosen, wrench.astype(SINGLE))
        return np.ascontiguousarray(duties.T).clip(0.0, 1.0)


ACTIONS: dict[str, type[Wrenches | OnOff]] = {"wrench": Wrenches, "on_off": OnOff}
