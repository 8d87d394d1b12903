"""The gas system: valves with a delay and a shortest pulse, one regulator, and a tank."""

import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from fsw.config.vehicle import Vehicle
from hil.plant.noise import scatter


class GasSystem:
    def __init__(
        self, vehicle: Vehicle, thrust_error: float, regulator_drop: float, rng: np.random.Generator
    ) -> None:
        self._vehicle, self._drop = vehicle, regulator_drop
        self.thrusts = [jet.thrust * scatter(rng, thrust_error) for jet in vehicle.jets]
        # For each open valve: when it closes, and its share of full thrust.
        self._open: dict[int, tuple[float, float]] = {}
        self._commands: deque[tuple[float, dict[int, tuple[float, float]]]] = deque()
        self._full = self._capacity = vehicle.tank_m_s * vehicle.mass_kg
        self.impulse = 0.0
        # Each open valve and its thrust, until `next_edge`; and their sum, which drains the tank.
        self.firing: list[tuple[int, float]] = []
        self.flow = 0.0
        self.next_edge = math.inf
        # Faults: the valves that are open whatever they are told, and each one's share of its flow.
        self.stuck_open: set[int] = set()
        self.health = [1.0] * len(self.thrusts)

    @property
    def tank(self) -> float:
        """The share left."""
        return max(self._capacity - self.impulse, 0.0) / self._full

    def vent_to(self, share: float) -> None:
        """Lose all but this share of a full tank, with no thrust."""
        self._capacity = min(self._capacity, self.impulse + share * self._full)

    def command(self, t: float, on_time: Sequence[float]) -> None:
        """Pulses for one period, in place of any still going."""
        vehicle = self._vehicle
        begins, pulses = t + vehicle.valve_delay_s, {}
        for valve, on in enumerate(on_time):
            if on > 0 and vehicle.throttleable:
                pulses[valve] = (begins + vehicle.period, min(on / vehicle.period, 1.0))
            elif on > 0 and on >= vehicle.min_pulse_s:
                pulses[valve] = (begins + min(on, vehicle.period), 1.0)
        self._queue(begins, pulses)

    def drive(self, t: float, valves: Iterable[int]) -> None:
        """From `t` these valves' pins are on, and the rest are off: for a board that times them."""
        self._queue(t + self._vehicle.valve_delay_s, dict.fromkeys(valves, (math.inf, 1.0)))

    def switch(self, t: float) -> None:
        """Make the edges that are due."""
        while self._commands and self._commands[0][0] <= t:
            self._open = self._commands.popleft()[1]
        self._open = {valve: pulse for valve, pulse in self._open.items() if pulse[0] > t}
        opened = self._open | dict.fromkeys(self.stuck_open, (math.inf, 1.0))
        opened = {valve: pulse for valve, pulse in opened.items() if self.health[valve]}
        if self.impulse >= self._capacity * (1 - 1e-12):
            opened = {}

        supply = max(1 - self._drop * (len(opened) - 1), 0.0)
        self.firing, self.flow = [], 0.0
        self.next_edge = self._commands[0][0] if self._commands else math.inf
        for valve, (closes, level) in opened.items():
            thrust = self.thrusts[valve] * self.health[valve] * level * supply
            self.firing.append((valve, thrust))
            self.flow += thrust
            self.next_edge = min(self.next_edge, closes)
        if self.flow:
            empty = t + max((self._capacity - self.impulse) / self.flow, 1e-9)
            self.next_edge = min(self.next_edge, empty)

    def _queue(self, begins: float, pulses: dict[int, tuple[float, float]]) -> None:
        if pulses or self._open or self._commands:
            self._commands.append((begins, pulses))
            self.next_edge = min(self.next_edge, begins)
