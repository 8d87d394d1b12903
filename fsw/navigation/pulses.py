"""When each valve was open, worked out from the commands that were sent."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fsw.config.vehicle import Vehicle

# No pose older than this is fused.
MEMORY = 1.0


class Stretch(NamedTuple):
    """A time in which the same valves were open, each at a share of its thrust."""

    begins: float
    ends: float
    levels: list[tuple[int, float]]


class PulseHistory:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._stretches: deque[Stretch] = deque()

    def add(self, t: float, on_time: Sequence[float]) -> None:
        """A command sent at `t`. It cuts short whatever the one before had left to do."""
        begins = t + self._vehicle.valve_delay_s
        stretches = self._stretches
        while stretches and stretches[0].ends < t - MEMORY:
            stretches.popleft()
        while stretches and stretches[-1].begins >= begins:
            stretches.pop()
        if stretches and stretches[-1].ends > begins:
            stretches[-1] = stretches[-1]._replace(ends=begins)

        if self._vehicle.throttleable:
            period = self._vehicle.period
            levels = [(valve, on / period) for valve, on in enumerate(on_time) if on > 0]
            stretches.append(Stretch(begins, begins + period, levels))
            return
        elapsed = 0.0
        for length in sorted(set(on_time) - {0.0}):
            levels = [(valve, 1.0) for valve, on in enumerate(on_time) if on >= length]
            stretches.append(Stretch(begins + elapsed, begins + length, levels))
            elapsed = length

    def between(self, t0: float, t1: float) -> Iterator[Stretch]:
        """The stretches, cut to this interval, newest first."""
        for begins, ends, levels in reversed(self._stretches):
            if ends <= t0:
                return
            if begins < t1:
                yield Stretch(max(begins, t0), min(ends, t1), levels)
