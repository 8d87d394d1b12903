"""How long each valve may be open now, if it has a longest on-time and a shortest off-time."""

import math
from collections.abc import Sequence

from fsw.config.vehicle import INSTANT_S, PulseLimits, Vehicle


class PulseLimiter:
    """A pulse that fills its period and is followed by another is one long pulse."""

    def __init__(self, vehicle: Vehicle, limits: PulseLimits) -> None:
        self._period, self._shortest, self._limits = vehicle.period, vehicle.min_pulse_s, limits
        # When each valve last opened, and when it closed or will close.
        self._pulses = [(-math.inf, -math.inf)] * len(vehicle.jets)

    def room(self, t: float) -> list[float]:
        """The longest on-time that each valve may be given at `t`."""
        return [self._room(t, *pulse) for pulse in self._pulses]

    def limited(self, t: float, on_time: Sequence[float]) -> list[float]:
        return list(map(min, on_time, self.room(t)))

    def sent(self, t: float, on_time: Sequence[float]) -> None:
        for valve, on in enumerate(on_time):
            opened, closed = self._pulses[valve]
            if on:
                self._pulses[valve] = opened if t < closed + INSTANT_S else t, t + on

    def _room(self, t: float, opened: float, closed: float) -> float:
        longest, rest = self._limits
        if t < closed + INSTANT_S:
            longest -= t - opened
        elif t < closed + rest - INSTANT_S:
            return 0.0
        if longest > self._period - INSTANT_S:
            return self._period
        return max(longest, self._shortest) if longest > self._shortest - INSTANT_S else 0.0


def limiter_for(vehicle: Vehicle) -> PulseLimiter | None:
    return (limits := vehicle.pulse_limits) and PulseLimiter(vehicle, limits)
