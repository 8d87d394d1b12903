"""The two clocks that an executive can be handed."""

import time
from collections.abc import Callable
from typing import Protocol

# Nothing else is begun this close to a cycle.
KEEP_FREE_S = 0.0007


class Clock(Protocol):
    # Whether time goes on while a task works.
    real: bool

    def wait_until(self, t: float) -> float:
        """Return at run time `t`, or at once if it has passed, with how late that is."""


class LockstepClock:
    """Time passes only between cycles, so none is ever late."""

    real = False

    def wait_until(self, t: float) -> float:
        return 0.0


class RealTimeClock:
    """Absolute deadlines on the monotonic clock, so that errors in sleeping do not add up."""

    real = True

    def __init__(self, idle: Callable[[float], None] | None = None) -> None:
        """`idle` may use the time before a cycle, up to the monotonic instant that it is given."""
        self._idle = idle
        # The monotonic time at t = 0; unless it is set, that of the first cycle.
        self.origin: float | None = None

    def wait_until(self, t: float) -> float:
        if self.origin is None:
            self.origin = time.monotonic() - t
        deadline = self.origin + t
        if self._idle:
            self._idle(deadline - KEEP_FREE_S)
        if (early := deadline - time.monotonic()) > 0:
            time.sleep(early)
        return max(0.0, time.monotonic() - deadline)
