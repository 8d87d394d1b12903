"""The gas system: valves with a delay and limits on their pulses, one regulator, and a tank."""

import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from fsw.config.vehicle import PulseLimits, Vehicle
from hil.plant.hidden import Hidden
from hil.plant.noise import scatter

# A valve that is told to close for less than this stays open.
SHORTEST_CLOSING_S = 0.003

# For each open valve: when it closes, and its share of full thrust.
Pulses = dict[int, tuple[float, float]]


class _Rests:
    """Closes a valve that has been open too long, and opens none before it has rested."""

    def __init__(self, limits: PulseLimits, count: int, extra: float) -> None:
        self._limits, self._extra = limits, extra
        # Of each valve's latest pulse, without its extra on-time.
        self.opens, self._closes = [-math.inf] * count, [-math.inf] * count

    def allowed(self, t: float, pulses: Pulses) -> Pulses:
        """What is left of the pulses of a command that acts at `t`."""
        (longest, rest), allowed = self._limits, {}
        for valve, (opens, closed) in enumerate(zip(self.opens, self._closes, strict=True)):
            # A pulse that was still waiting has never happened.
            closed = self._closes[valve] = opens - rest if opens > t else min(closed, t)
            if opens > t or t - closed > SHORTEST_CLOSING_S:
                opens, self.opens[valve] = max(t, closed + rest - 1e-9), -math.inf
            if valve in pulses:
                closes = min(pulses[valve][0] - self._extra, opens + longest)
                if closes > max(opens, t) + 1e-6:
                    self.opens[valve], self._closes[valve] = opens, closes
                    allowed[valve] = closes + self._extra, pulses[valve][1]
        return allowed


class GasSystem:
    def __init__(self, vehicle: Vehicle, hidden: Hidden, rng: np.random.Generator) -> None:
        self._vehicle, self._drop = vehicle, hidden.regulator_drop
        self.delay = max(vehicle.valve_delay_s + hidden.valve_delay_s, 0.0)
        self._extra = 0.0 if vehicle.throttleable else hidden.extra_on_time_s
        self.thrusts = [
            jet.thrust * hidden.thrust_scale * scatter(rng, hidden.thrust_error)
            for jet in vehicle.jets
        ]
        limits = vehicle.pulse_limits
        self._rests = limits and _Rests(limits, len(self.thrusts), self._extra)
        self._open: Pulses = {}
        self._commands: deque[tuple[float, Pulses]] = deque()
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
            pulses = {self.wiring[wire]: pulse for wire, pulse in pulses.items()}
            if self._rests:
                waited = self._rests.opens
                closing = {v: pulse for v, pulse in closing.items() if waited[v] <= begins}
                pulses = self._rests.allowed(begins, pulses)
            self._open = closing | pulses
        self._open = {valve: pulse for valve, pulse in self._open.items() if pulse[0] > t}
        opened, waiting = dict(self._open), []
        if self._rests:
            opens = self._rests.opens
            waiting = [opens[valve] for valve in opened if opens[valve] > t]
            opened = {valve: pulse for valve, pulse in opened.items() if opens[valve] <= t}
        for valve, leak in self.leaks.items():
            closes, level = opened.get(valve, (math.inf, 0.0))
            opened[valve] = closes, level + leak * (1 - level)
        opened = {valve: pulse for valve, pulse in opened.items() if self.health[valve]}
        if self.impulse >= self._capacity * (1 - 1e-12):
            opened = {}

        count = sum(level if valve in self.leaks else 1 for valve, (_, level) in opened.items())
        supply = max(1 - self._drop * max(count - 1, 0), 0.0)
        self.firing, self.flow = [], 0.0
        self.next_edge = min([self._commands[0][0] if self._commands else math.inf, *waiting])
        for valve, (closes, level) in opened.items():
            thrust = self.thrusts[valve] * self.health[valve] * level * supply
            self.firing.append((valve, thrust))
            self.flow += thrust
            self.next_edge = min(self.next_edge, closes)
        if self.flow:
            empty = t + max((self._capacity - self.impulse) / self.flow, 1e-9)
            self.next_edge = min(self.next_edge, empty)

    def _queue(self, begins: float, pulses: Pulses) -> None:
        if pulses or self._open or self._commands:
            self._commands.append((begins, pulses))
            self.next_edge = min(self.next_edge, begins)
