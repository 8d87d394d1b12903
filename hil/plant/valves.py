"""The gas system: valves with a delay and a shortest pulse, one regulator, and a tank."""

import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from fsw.config.vehicle import Vehicle
from hil.plant.hidden import Hidden
from hil.plant.noise import scatter


class GasSystem:
    def __init__(self, vehicle: Vehicle, hidden: Hidden, rng: np.random.Generator) -> None:
        self._vehicle, self._drop = vehicle, hidden.regulator_drop
        self.delay = max(vehicle.valve_delay_s + hidden.valve_delay_s, 0.0)
        self._extra = 0.0 if vehicle.throttleable else hidden.extra_on_time_s
        self.thrusts = [
            jet.thrust * hidden.thrust_scale * scatter(rng, hidden.thrust_error)
            for jet in vehicle.jets
        ]
        # For each open valve: when it closes, and its share of full thrust.
        self._open: dict[int, tuple[float, float]] = {}
        self._commands: deque[tuple[float, dict[int, tuple[float, float]]]] = deque()
        self._full = self._capacity = vehicle.tank_m_s * vehicle.mass_kg
        self.impulse = 0.0
        # Each open valve and its thrust, until `next_edge`; and their sum, which drains the tank.
        self.firing: list[tuple[int, float]] = []
        self.flow = 0.0
        self.next_edge = math.inf
        self.mend()

    def mend(self) -> None:
        """Take away every fault."""
        # The share of its thrust that a valve gives while it is told to be closed.
        self.leaks: dict[int, float] = {}
        # The share of its thrust that each valve gives when open, and the valve on each wire.
        self.health = [1.0] * len(self.thrusts)
        self.wiring = list(range(len(self.thrusts)))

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
        begins, pulses = t + self.delay, {}
        for valve, on in enumerate(on_time):
            if on > 0 and vehicle.throttleable:
                pulses[valve] = (begins + vehicle.period, min(on / vehicle.period, 1.0))
            elif on > 0 and on >= vehicle.min_pulse_s:
                pulses[valve] = (begins + min(on, vehicle.period) + self._extra, 1.0)
        self._queue(begins, pulses)

    def drive(self, t: float, valves: Iterable[int]) -> None:
        """From `t` these valves' pins are on, and the rest are off: for a board that times them."""
        self._queue(t + self.delay, dict.fromkeys(valves, (math.inf, 1.0)))

    def switch(self, t: float) -> None:
        """Make the edges that are due."""
        while self._commands and self._commands[0][0] <= t:
            begins, pulses = self._commands.popleft()
            # A valve that this command closes takes its extra on-time to do so.
            closing = {
                valve: (min(closes, begins + self._extra), level)
                for valve, (closes, level) in self._open.items()
            }
            self._open = closing | {self.wiring[wire]: pulse for wire, pulse in pulses.items()}
        self._open = {valve: pulse for valve, pulse in self._open.items() if pulse[0] > t}
        opened = dict(self._open)
        for valve, leak in self.leaks.items():
            closes, level = opened.get(valve, (math.inf, 0.0))
            opened[valve] = closes, level + leak * (1 - level)
        opened = {valve: pulse for valve, pulse in opened.items() if self.health[valve]}
        if self.impulse >= self._capacity * (1 - 1e-12):
            opened = {}

        count = sum(level if valve in self.leaks else 1 for valve, (_, level) in opened.items())
        supply = max(1 - self._drop * max(count - 1, 0), 0.0)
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
