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
            direction, (x, y) = complex(*thruster.direction), thruster.position_m
            force = thrust * direction / abs(direction)
            self._wrenches.append((force, x * force.imag - y * force.real, thrust))
        self._commands: deque[tuple[float, Sequence[float]]] = deque()
        # For each open valve: when it closes, and its share of full thrust.
        self._open: dict[int, tuple[float, float]] = {}
        self._capacity = vehicle.tank_m_s * vehicle.mass_kg
        self.impulse = 0.0
        # In body axes; and the sum of the thrusts, which is what drains the tank.
        self.force, self.torque, self.flow = 0j, 0.0, 0.0
        self.next_edge = math.inf

    def command(self, t: float, on_time: Sequence[float]) -> None:
        """Pulses for one period, in place of any still going."""
        if not (self._open or self._commands or any(on_time)):
            return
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
                if on > 0 and vehicle.throttleable:
                    self._open[valve] = (begins + vehicle.period, min(on / vehicle.period, 1.0))
                elif on > 0 and on >= vehicle.min_pulse_s:
                    self._open[valve] = (begins + min(on, vehicle.period), 1.0)
        self._open = {valve: pulse for valve, pulse in self._open.items() if pulse[0] > t}
        if self.impulse >= self._capacity * (1 - 1e-12):
            self._open = {}

        supply = max(1 - self._drop * (len(self._open) - 1), 0.0)
        force, torque, total = 0j, 0.0, 0.0
        self.next_edge = self._commands[0][0] if self._commands else math.inf
        for valve, (closes, level) in self._open.items():
            push, turn, thrust = self._wrenches[valve]
            level *= supply
            force, torque, total = (
                force + push * level,
                torque + turn * level,
                total + thrust * level,
            )
            self.next_edge = min(self.next_edge, closes)
        self.force, self.torque, self.flow = force, torque, total
        if total:
            empty = t + max((self._capacity - self.impulse) / total, 1e-9)
            self.next_edge = min(self.next_edge, empty)
