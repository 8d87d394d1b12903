"""What the guards of both places share.

A guard is a safety filter, also called run-time assurance. It stands between control and the
valves, passes each demand that is safe, and otherwise flies something that is.
"""

import math
from collections.abc import Iterator

from fsw.executive.bus import Inbox
from fsw.messages import Demand, Event, Wrench

# The share of the thrust that a guard counts on.
SURE_THRUST_SHARE = 0.7
# A guard reports again once it has been idle this long.
QUIET_S = 5.0
# The manoeuvre in which a guard flies the built-in controller's demand.
RETURN = "return"


class Guard:
    _acted_at = -math.inf

    def _report(self, t: float, what: str) -> Iterator[Event]:
        if t - self._acted_at > QUIET_S:
            yield Event(t, "warning", f"The guard {what}")
        self._acted_at = t


def passed(demand: Demand) -> Wrench:
    return Wrench(demand.t, demand.force, demand.torque, "", demand.on_time, demand.wheel_torque)


class NoGuard:
    """In its place, for a simulation that has switched the guard off."""

    reads = (Demand,)

    def step(self, t: float, inbox: Inbox) -> Iterator[Wrench]:
        return map(passed, inbox.fresh(Demand)[-1:])
