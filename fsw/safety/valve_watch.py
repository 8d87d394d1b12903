"""Naming a failed valve from what the filter has learned.

A weak or dead valve shows in its own scale. One that is stuck open shows as a sudden drift that,
in body axes, is that valve's column. A verdict is given only if one valve explains what is seen.
"""

import statistics
from collections import deque

import numpy as np

from fsw.config.vehicle import Craft
from fsw.geometry.rotation import inverse, plus, rotate
from fsw.geometry.thrusters import effectiveness, linear_rows
from fsw.messages import Learned, Nav, Valves

# Shares of the median valve's thrust, which an estimate must be below by this many sigmas.
WEAK, DEAD, SIGMAS = 0.7, 0.25, 2.5
# No other valve may be further than this share, and a sigma, from the median.
USUAL = 0.3
# A verdict must stand this long. A lost link, which looks like every valve failing, shows sooner.
STEADY, STEADY_LEAK = 0.5, 0.25
# A leak is at least this share of a valve's thrust, and this near to its direction.
LEAK, MISFIT = 0.5, 0.4
# How far back "before the change" is, and how long a change may take to be explained.
LOOK_BACK, QUIET = 0.5, 5.0
# Thrust of this share of one valve's, or more, that gives the opposite over the look-back.
REVERSED = 0.25


class ValveWatch:
    def __init__(self, vehicle: Craft) -> None:
        columns, self._axes = effectiveness(vehicle), list(vehicle.axes)
        self._linear, self._period = linear_rows(columns), vehicle.period
        sizes = [np.linalg.norm(part, axis=0).mean() for part in np.split(columns, [self._linear])]
        self._units = 1 / np.repeat(sizes, [self._linear, len(columns) - self._linear])
        self._columns = columns.T * self._units
        self.weak: list[int] = []
        self.dead: list[int] = []
        self.stuck_open: list[int] = []
        # Whether the vehicle goes the opposite way to its thrust, as in a mirrored room.
        self.reversed = False
        self._suspected: dict[tuple[str, int], float] = {}
        self._sent: deque[Valves] = deque()
        self._recent: deque[tuple[Nav, Learned]] = deque(maxlen=1 + round(LOOK_BACK / self._period))
        self._changed_at = -QUIET
        self._before: Learned | None = None
        self._asked_before = np.zeros(len(columns))

    def sent(self, valves: Valves) -> None:
        self._sent.append(valves)
        while self._sent[0].t < valves.t - LOOK_BACK + self._period / 2:
            self._sent.popleft()

    def update(self, nav: Nav, learned: Learned, *, trusted: bool) -> None:
        """`trusted` says that the valves have been getting their commands."""
        t = learned.t
        if self._recent and learned.changes != self._recent[-1][1].changes:
            if t - self._changed_at >= QUIET:
                self._before, self._asked_before = self._recent[0][1], self._asked()
            self._changed_at = t
        self._recent.append((nav, learned))
        found = []
        if self._before and t - self._changed_at < QUIET:
            found = self._goes_backward(nav) or self._leak(nav, learned, self._before)
        scales = learned.valve_scale
        if not found and learned.valve_sigma and min(scales) < WEAK * max(scales):
            found = self._short_of_thrust(learned)
        self._suspected = {key: self._suspected.get(key, t) for key in found if trusted}
        for (verdict, valve), since in self._suspected.items():
            if t - since < (STEADY if verdict in ("weak", "dead") else STEADY_LEAK):
                continue
            if verdict == "reversed":
                self.reversed = True
            else:
                # Messages share these lists, so they are replaced, never changed.
                setattr(self, verdict, sorted(set(getattr(self, verdict)) ^ {valve}))
            self._suspected = {}

    def _asked(self) -> np.ndarray:
        """The mean acceleration commanded over the look-back, in valves' worth."""
        opened = np.sum([valves.on_time for valves in self._sent], axis=0) / LOOK_BACK
        asked: np.ndarray = opened @ self._columns if self._sent else self._asked_before * 0
        return asked

    def _in_valves(self, nav: Nav, linear: tuple[float, ...], angular: tuple[float, ...]) -> np.ndarray:
        both: np.ndarray = np.array((*rotate(inverse(nav.attitude), linear), *angular))
        return both[self._axes] * self._units  # type: ignore[no-any-return]

    def _goes_backward(self, nav: Nav) -> list[tuple[str, int]]:
        gained = plus(nav.velocity, self._recent[0][0].velocity, -1)
        given = self._in_valves(nav, gained, (0, 0, 0))[: self._linear] / LOOK_BACK
        asked = self._asked()[: self._linear]
        backward = asked @ asked > REVERSED**2 and np.linalg.norm(given + asked) < 0.5 * np.linalg.norm(asked)
        return [("reversed", 0)] if backward and not self.stuck_open else []

    def _short_of_thrust(self, learned: Learned) -> list[tuple[str, int]]:
        typical = max(statistics.median(learned.valve_scale), 1e-3)
        shares = np.array([learned.valve_scale, learned.valve_sigma]).T / typical
        odd = {v for v, (share, sigma) in enumerate(shares) if abs(share - 1) > USUAL + sigma}
        found = []
        for valve in odd - {*self.dead}:
            if self.stuck_open or odd - {valve, *self.dead, *self.weak}:
                continue
            share, most = shares[valve, 0], shares[valve] @ (1, SIGMAS)
            if most < DEAD or (most < 2 * DEAD and share < DEAD / 2):
                found.append(("dead", valve))
            elif most < WEAK and share > DEAD and valve not in self.weak:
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
        missing = -(columns @ self._asked_before) / sizes**2 > LEAK / 2
        missing[self.stuck_open] = False
        misfits[(shares < LEAK) | missing] = np.inf
        # That a stuck valve has closed is likelier than that its opposite has stuck too.
        misfits[self.stuck_open] *= 0.5
        valve = int(misfits.argmin())
        return [("stuck_open", valve)] if misfits[valve] < MISFIT * shares[valve] else []
