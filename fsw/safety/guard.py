"""What the guards of both places share.

A guard is a safety filter, also called run-time assurance. It stands between control and the
valves, passes each demand that is safe, and otherwise flies something that is.
"""

import math
from collections.abc import Iterator

from fsw.messages import Event

# The share of the thrust that a guard counts on.
SURE_THRUST_SHARE = 0.7
# A guard reports again once it has been idle this long.
QUIET_S = 5.0


class Guard:
    _acted_at = -math.inf

    def _report(self, t: float, what: str) -> Iterator[Event]:
        if t - self._acted_at > QUIET_S:
            yield Event(t, "warning", f"The guard {what}")
        self._acted_at = t
