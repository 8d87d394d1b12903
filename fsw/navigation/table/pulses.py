"""When each valve was open, worked out from the commands that were sent."""

from collections import deque
from collections.abc import Sequence

from fsw.config.vehicle import Vehicle

# No pose older than this is fused.
HISTORY_S = 1.0

# From when to when the same valves were open, and each one's share of its thrust.
Stretch = tuple[float, float, list[tuple[int, float]]]


class PulseHistory:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._stretches: deque[Stretch] = deque()

    def add(self, t: float, on_time: Sequence[float]) -> None:
        """A command sent at `t`. It cuts short whatever the one before had left to do."""
        begins = t + self._vehicle.valve_delay_s
        stretches = self._stretches
        while stretches and stretches[0][1] < t - HISTORY_S:
            stretches.popleft()
        while stretches and stretches[-1][0] >= begins:
            stretches.pop()
        if stretches and stretches[-1][1] > begins:
            stretches[-1] = (stretches[-1][0], begins, stretches[-1][2])

        if self._vehicle.throttleable:
            period = self._vehicle.period
            levels = [(valve, on / period) for valve, on in enumerate(on_time) if on > 0]
            stretches.append((begins, begins + period, levels))
            return
        elapsed = 0.0
        for length in sorted(set(on_time) - {0.0}):
            levels = [(valve, 1.0) for valve, on in enumerate(on_time) if on >= length]
            stretches.append((begins + elapsed, begins + length, levels))
            elapsed = length

    def between(self, t0: float, t1: float) -> list[Stretch]:
        """The stretches, cut to this interval, newest first."""
        found = []
        for begins, ends, levels in reversed(self._stretches):
            if ends <= t0:
                break
            if begins < t1:
                found.append((begins if begins > t0 else t0, ends if ends < t1 else t1, levels))
        return found
