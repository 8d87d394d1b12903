"""The gas system: valves with a delay and a shortest pulse, one regulator, and a tank."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from fsw.config.vehicle import Vehicle
from hil.plant.settings import Hidden


def scatter(rng: np.random.Generator, sigma: float) -> float:
    """A factor near 1. The floor only keeps a very wide scatter physical."""
    return max(1 + sigma * float(rng.standard_normal()), 0.1)


class GasSystem:
    def __init__(self, vehicle: Vehicle, hidden: Hidden, rng: np.random.Generator) -> None:
        self._vehicle, self._drop = vehicle, hidden.regulator_drop
        self.thrusts = [
            vehicle.thrust_of(thruster) * scatter(rng, hidden.thrust_error)
            for thruster in vehicle.thrusters
        ]
        self._wrenches = []
        for thruster, thrust in zip(vehicle.thrusters, self.thrusts, strict=True):
            angle = math.atan2(thruster.direction[1], thruster.direction[0])
            fx, fy = thrust * math.cos(angle), thrust * math.sin(angle)
            x, y = thruster.position_m
            self._wrenches.append((fx, fy, x * fy - y * fx, thrust))
        self._commands: deque[tuple[float, Sequence[float]]] = deque()
        # For each open valve: when it closes, and its share of full thrust.
        self._open: dict[int, tuple[float, float]] = {}
        self._capacity = vehicle.tank_m_s * vehicle.mass_kg
        self.impulse = 0.0
        # In body axes: force along x and y, and torque.
        self.wrench = (0.0, 0.0, 0.0)
        self._total = 0.0
        self.next_edge = math.inf

    def command(self, t: float, on_time: Sequence[float]) -> None:
        """Pulses for one period, in place of any still going."""
        begins = t + self._vehicle.valve_delay_s
        self._commands.append((begins, on_time))
        self.next_edge = min(self.next_edge, begins)

    def switch(self, t: float) -> None:
        """Make the edges that are due."""
        vehicle = self._vehicle
        while self._commands and self._commands[0][0] <= t:
            begins, on_time = self._commands.popleft()
            self._open = {}
            for valve, on in enumerate(on_time):
                on = min(on, vehicle.period)
                if on > 0 and vehicle.throttleable:
                    self._open[valve] = (begins + vehicle.period, on / vehicle.period)
                elif on > 0 and on >= vehicle.min_pulse_s:
                    self._open[valve] = (begins + on, 1.0)
        self._open = {valve: pulse for valve, pulse in self._open.items() if pulse[0] > t}
        if self.impulse >= self._capacity * (1 - 1e-12):
            self._open = {}

        supply = max(1 - self._drop * (len(self._open) - 1), 0.0)
        fx = fy = torque = total = 0.0
        self.next_edge = self._commands[0][0] if self._commands else math.inf
        for valve, (closes, level) in self._open.items():
            x, y, turn, thrust = self._wrenches[valve]
            level *= supply
            fx, fy, torque = fx + x * level, fy + y * level, torque + turn * level
            total += thrust * level
            self.next_edge = min(self.next_edge, closes)
        self.wrench, self._total = (fx, fy, torque), total
        if total:
            empty = t + max((self._capacity - self.impulse) / total, 1e-9)
            self.next_edge = min(self.next_edge, empty)

    def flow(self, dt: float) -> None:
        self.impulse += self._total * dt
