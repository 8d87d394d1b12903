"""The two clocks that an executive can be handed."""

import time
from typing import Protocol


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

    def __init__(self) -> None:
        self._origin: float | None = None

    def wait_until(self, t: float) -> float:
        if self._origin is None:
            self._origin = time.monotonic() - t
        deadline = self._origin + t
        if (early := deadline - time.monotonic()) > 0:
            time.sleep(early)
        return max(0.0, time.monotonic() - deadline)
