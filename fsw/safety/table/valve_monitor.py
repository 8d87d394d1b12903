"""Naming a failed valve from what the filter has learned.

A weak or dead valve shows in its own scale. One that is stuck open shows as a sudden drift that,
in body axes, is that valve's column. A verdict is given only if one valve explains what is seen,
and never just after opposite valves have fired together, which hides what each one did.
"""

import statistics
from collections import deque

import numpy as np

from fsw.config.vehicle import Vehicle
from fsw.geometry.rotation import inverse, rotate
from fsw.geometry.thrusters import effectiveness, linear_rows
from fsw.geometry.vectors import plus
from fsw.messages import Learned, Nav, Valves
from fsw.safety.valve_monitor import ValveMonitor

# Shares of the median valve's thrust, which an estimate must be below by this many sigmas.
WEAK_SHARE, DEAD_SHARE, VERDICT_SIGMAS = 0.7, 0.25, 2.5
# No other valve may be further than this share, and a sigma, from the median.
USUAL_SHARE = 0.3
# A verdict must stand this long. A lost link, which looks like every valve failing, shows sooner.
CONFIRM_S, CONFIRM_LEAK_S = 1.0, 0.25
# A scale moves with the others' even while its valve is shut, so a suspect is first tried again:
# it must fire for this share of a period before its time begins.
RETRIAL_SHARE = 0.3
# Valves are opposite below this cosine, and fight if open together for this share of the time.
OPPOSITE_COSINE, FIGHT_SHARE = -0.9, 0.3
# A leak is at least this share of a valve's thrust, with at most this share in other directions.
LEAK_SHARE, MISFIT_SHARE = 0.5, 0.4
# That a stuck valve has closed is likelier than that its opposite has stuck too.
CLOSED_AGAIN_WEIGHT = 0.5
# How far back "before the change" is, and how long a change may take to be explained.
LOOK_BACK_S, EXPLAIN_WITHIN_S = 0.5, 5.0
# Thrust is reversed if this share of one valve's gives the opposite, to within that share of it.
REVERSED_SHARE, REVERSED_MISFIT_SHARE = 0.25, 0.5


class TableValveMonitor(ValveMonitor):
    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__()
        columns, self._axes = effectiveness(vehicle), list(vehicle.axes)
        self._linear, self._period = linear_rows(columns), vehicle.period
        sizes = [np.linalg.norm(part, axis=0).mean() for part in np.split(columns, [self._linear])]
        self._units = 1 / np.repeat(sizes, [self._linear, len(columns) - self._linear])
        self._columns = columns.T * self._units
        directions = self._columns / np.linalg.norm(self._columns, axis=1, keepdims=True)
        self._opposites = np.argwhere(np.triu(directions @ directions.T < OPPOSITE_COSINE)).tolist()
        self._fought_at = -EXPLAIN_WITHIN_S
        # Each verdict in view: since when it has stood, and the firing that it still waits for.
        self._suspected: dict[tuple[str, int], tuple[float, float]] = {}
        self._sent: deque[Valves] = deque()
        periods = round(LOOK_BACK_S / self._period)
        self._recent: deque[tuple[Nav, Learned]] = deque(maxlen=1 + periods)
        self._changed_at = -EXPLAIN_WITHIN_S
        self._before: Learned | None = None
        self._asked_before = np.zeros(len(columns))

    def sent(self, valves: Valves) -> None:
        self._sent.append(valves)
        while self._sent[0].t < valves.t - LOOK_BACK_S + self._period / 2:
            self._sent.popleft()
        on = valves.on_time
        if any(on[a] and on[b] for a, b in self._opposites):
            past = [sent.on_time for sent in self._sent]
            together = sum(min(on[a], on[b]) for on in past for a, b in self._opposites)
            if together > FIGHT_SHARE * LOOK_BACK_S:
                self._fought_at = valves.t
        for key, (_, owed) in self._suspected.items():
            if owed > 0:
                self._suspected[key] = valves.t, owed - on[key[1]]

    def update(self, nav: Nav, learned: Learned, *, trusted: bool) -> None:
        t = learned.t
        if self._recent and learned.changes != self._recent[-1][1].changes:
            if t - self._changed_at >= EXPLAIN_WITHIN_S:
                self._before, self._asked_before = self._recent[0][1], self._asked()
            self._changed_at = t
        self._recent.append((nav, learned))
        found = []
        if self._before and t - self._changed_at < EXPLAIN_WITHIN_S:
            found = self._goes_backward(nav) or self._leak(nav, learned, self._before)
        scales = learned.valve_scale
        if not found and learned.valve_sigma and min(scales) < WEAK_SHARE * max(scales):
            found = self._short_of_thrust(learned)
        if not (found and trusted) or t - self._fought_at < EXPLAIN_WITHIN_S:
            self._suspected = {}
            return
        retrial = dict.fromkeys(("weak", "dead"), RETRIAL_SHARE * self._period)
        new = {key: (t, retrial.get(key[0], 0.0)) for key in found}
        self._suspected = {key: self._suspected.get(key, new[key]) for key in found}
        for (verdict, valve), (since, owed) in self._suspected.items():
            if owed > 0 or t - since < (CONFIRM_S if verdict in retrial else CONFIRM_LEAK_S):
                continue
            self._declare(verdict, valve)
            self._suspected = {}

    def _asked(self) -> np.ndarray:
        """The mean acceleration commanded over the look-back, in valves' worth."""
        opened = np.sum([valves.on_time for valves in self._sent], axis=0) / LOOK_BACK_S
        asked: np.ndarray = opened @ self._columns if self._sent else self._asked_before * 0
        return asked

    def _in_valves(
        self, nav: Nav, linear: tuple[float, ...], angular: tuple[float, ...]
    ) -> np.ndarray:
        both: np.ndarray = np.array((*rotate(inverse(nav.attitude), linear), *angular))
        return both[self._axes] * self._units  # type: ignore[no-any-return]

    def _goes_backward(self, nav: Nav) -> list[tuple[str, int]]:
        gained = plus(nav.velocity, self._recent[0][0].velocity, -1)
        given = self._in_valves(nav, gained, (0, 0, 0))[: self._linear] / LOOK_BACK_S
        asked = self._asked()[: self._linear]
        size, misfit = np.linalg.norm(asked), np.linalg.norm(given + asked)
        backward = size > REVERSED_SHARE and misfit < REVERSED_MISFIT_SHARE * size
        return [("reversed", 0)] if backward and not self.stuck_open else []

    def _short_of_thrust(self, learned: Learned) -> list[tuple[str, int]]:
        typical = max(statistics.median(learned.valve_scale), 1e-3)
        shares = np.array([learned.valve_scale, learned.valve_sigma]).T / typical
        odd = {v for v, (share, sigma) in enumerate(shares) if abs(share - 1) > USUAL_SHARE + sigma}
        found = []
        for valve in odd - {*self.dead}:
            if self.stuck_open or odd - {valve, *self.dead, *self.weak}:
                continue
            # A valve that does what the vehicle's file says is sound, however strong the rest.
            share, sigma = shares[valve] * max(typical, 1.0)
            most = share + VERDICT_SIGMAS * sigma
            if most < DEAD_SHARE or (most < 2 * DEAD_SHARE and share < DEAD_SHARE / 2):
                found.append(("dead", valve))
            elif most < WEAK_SHARE and share > DEAD_SHARE and valve not in self.weak:
                found.append(("weak", valve))
        return found

    def _leak(self, nav: Nav, now: Learned, before: Learned) -> list[tuple[str, int]]:
        """A valve that has begun to push by itself, or one known to that has stopped."""
        linear = plus(now.drift, before.drift, -1)
        extra = self._in_valves(nav, linear, plus(now.angular_drift, before.angular_drift, -1))
        columns = self._columns.copy()
        columns[self.stuck_open] *= -1
        sizes = np.linalg.norm(columns, axis=1)
        shares = columns @ extra / sizes**2
        misfits = np.linalg.norm(extra - shares[:, None] * columns, axis=1) / sizes
        # A push that began while the opposite was being asked for may be that thrust gone missing.
        missing = -(columns @ self._asked_before) / sizes**2 > LEAK_SHARE / 2
        missing[self.stuck_open] = False
        # Nor is it a push if the drift is only coming back from an excursion.
        whole = columns @ self._in_valves(nav, now.drift, now.angular_drift) / sizes**2
        misfits[(np.minimum(shares, whole) < LEAK_SHARE) | missing] = np.inf
        misfits[self.stuck_open] *= CLOSED_AGAIN_WEIGHT
        valve = int(misfits.argmin())
        return [("stuck_open", valve)] if misfits[valve] < MISFIT_SHARE * shares[valve] else []
