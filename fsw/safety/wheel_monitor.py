"""Judging a reaction wheel by its own tachometer and commands, so no valve can be blamed for it."""

import math
from collections.abc import Iterator

from fsw.messages import WheelState

SILENT_S = 1.0
# The motor's strength must be under these by this many sigmas, for this long.
DEAD_SHARE, WEAK_SHARE, VERDICT_SIGMAS, DEAD_S, WEAK_S = 0.3, 0.7, 3.0, 0.15, 3.0


class WheelMonitor:
    def __init__(self) -> None:
        # What was seen, once it has been given up on. That stands for the rest of the flight.
        self.failure = ""
        self._heard_at = self._alive_at = self._strong_at = -math.inf

    def findings(self, state: WheelState, *, commanded: bool) -> Iterator[tuple[str, str]]:
        """`commanded` says that the vehicle is armed, and that its commands are arriving."""
        t, most = state.t, state.strength + VERDICT_SIGMAS * state.strength_sigma
        if not commanded or self._heard_at == -math.inf:
            self._heard_at = self._alive_at = self._strong_at = t
        self._heard_at = max(self._heard_at, t - state.age)
        self._alive_at = t if most > DEAD_SHARE else self._alive_at
        self._strong_at = t if most > WEAK_SHARE else self._strong_at
        if t - self._heard_at > SILENT_S:
            self.give_up("the wheel's speed is not being reported")
        elif t - self._alive_at > DEAD_S:
            self.give_up("the wheel's speed does not follow its commands")
        if self.failure:
            yield "wheel_failed", self.failure
        elif t - self._strong_at > WEAK_S:
            seen = f"the wheel gains speed at about {state.strength:.0%} of the rate in its file"
            yield "wheel_weak", seen

    def give_up(self, why: str) -> None:
        self.failure = self.failure or why
