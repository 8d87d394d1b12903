"""A weak or dead valve that seldom fires shows in no one window of motion, but the filter adds up.

Its estimate is trusted only if it is the one odd valve, and stays odd when it is tried again.
"""

import math
import statistics

from fsw.config.vehicle import Vehicle
from fsw.messages import Learned, Valves
from fsw.safety.table.explanations import DEAD_SHARE, VERDICT_SIGMAS, WEAK_SHARE

# A suspect must fire for this much more nominal delta-v, and then stay suspect for this long.
RETRIAL_M_S, STANDS_S = 0.012, 2.0


class SlowLosses:
    def __init__(self, vehicle: Vehicle) -> None:
        self._accelerations = vehicle.accelerations
        # The verdict in view, the delta-v that its valve still owes, and when that was paid.
        self._suspect: tuple[str, int] | None = None
        self._owed, self._tried_at = RETRIAL_M_S, 0.0
        # The valves whose estimates are low, and that a trial pulse would help to judge.
        self.to_try: list[int] = []

    def sent(self, valves: Valves) -> None:
        if self._suspect and self._owed > 0:
            valve = self._suspect[1]
            self._owed -= valves.on_time[valve] * self._accelerations[valve]
            self._tried_at = valves.t

    def update(
        self, learned: Learned, weak: list[int], dead: list[int], *, calm: bool
    ) -> tuple[str, int] | None:
        """A new verdict, if there is one. `calm` says that nothing else has gone wrong lately."""
        suspect = _suspect(learned, weak, dead) if calm else None
        if suspect != self._suspect:
            self._suspect, self._owed = suspect, RETRIAL_M_S
        unjudged = calm and self._owed > 0
        self.to_try = [v for v in _odd(learned, dead) if v not in weak] if unjudged else []
        return suspect if self._owed <= 0 and learned.t - self._tried_at > STANDS_S else None


def _odd(learned: Learned, dead: list[int]) -> list[int]:
    least = WEAK_SHARE * statistics.median(learned.valve_scale)
    return [v for v, scale in enumerate(learned.valve_scale) if scale < least and v not in dead]


def _suspect(learned: Learned, weak: list[int], dead: list[int]) -> tuple[str, int] | None:
    scales, sigmas, odd = learned.valve_scale, learned.valve_sigma, _odd(learned, dead)
    for valve in odd if len({*odd} - {*weak}) <= 1 else ():
        # The least sigma is about that of the thrust which all valves share.
        typical, own = statistics.median(scales), math.sqrt(sigmas[valve] ** 2 - min(sigmas) ** 2)
        share, error = scales[valve] / typical, VERDICT_SIGMAS * own / typical
        if share + error < DEAD_SHARE and share < DEAD_SHARE / 2:
            return "dead", valve
        if share - error > DEAD_SHARE / 2 and share + error < WEAK_SHARE and valve not in weak:
            return "weak", valve
    return None
