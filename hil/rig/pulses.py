"""Turns the levels of the pins back into `valves` messages, as a logic analyser would."""

from collections.abc import Iterator

from fsw.messages import Valves

# Pins that rise this close together belong to one command.
TOGETHER_S = 0.0005
# A valve held open for longer than this many periods has had another command.
LONGEST_PERIODS = 1.04


class PulseMeter:
    """A message is dated when its pulses began, and comes once they have ended."""

    def __init__(self, valves: int, period: float) -> None:
        self._count, self._period = valves, period
        self._bits, self._began, self._t = 0, 0.0, 0.0
        self._on_time = [0.0] * valves

    def see(self, t: float, bits: int) -> Iterator[Valves]:
        before, valves = self._bits, (1 << self._count) - 1
        for valve in range(self._count if before & valves else 0):
            self._on_time[valve] += (t - self._t) * (before >> valve & 1)
        self._t, self._bits, age = t, bits, t - self._began
        rose, switched = bits & ~before & valves, (bits ^ before) & ~valves
        if (rose and age > TOGETHER_S) or switched or age > LONGEST_PERIODS * self._period:
            # The sliver between two commands is no message.
            if any(self._on_time) or age > self._period / 2 or switched:
                bearings, latch, armed = (bool(before >> self._count + i & 1) for i in range(3))
                yield Valves(self._began, self._on_time, armed, bearings, latch)
            self._began, self._on_time = t, [0.0] * self._count
