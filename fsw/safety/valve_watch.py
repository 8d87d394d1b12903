"""Naming a failed valve from what the filter has learned.

A weak or dead valve shows in its own scale. One that is stuck open shows as a sudden drift that,
in body axes, is that valve's column.
"""

import statistics
from collections import deque

import numpy as np

from fsw.config.vehicle import Craft
from fsw.geometry.rotation import inverse, plus, rotate
from fsw.geometry.thrusters import effectiveness, linear_rows
from fsw.messages import Learned, Nav

# Shares of the median valve's thrust, which an estimate must be below by this many sigmas.
WEAK, DEAD, SIGMAS = 0.7, 0.25, 2.5
# A verdict must stand this long. A lost link, which looks like every valve failing, shows sooner.
STEADY, STEADY_LEAK = 0.5, 0.25
# A leak is at least this share of a valve's thrust, and this near to its direction.
LEAK, MISFIT = 0.5, 0.4
# The drift is compared with what it was this long before the change.
BASELINE_AGE, QUIET = 0.5, 5.0


class ValveWatch:
    def __init__(self, vehicle: Craft) -> None:
        columns, self._axes = effectiveness(vehicle), list(vehicle.axes)
        linear = linear_rows(columns)
        sizes = [np.linalg.norm(part, axis=0).mean() for part in np.split(columns, [linear])]
        self._units = 1 / np.repeat(sizes, [linear, len(columns) - linear])
        self._columns = columns.T * self._units
        self.weak: list[int] = []
        self.dead: list[int] = []
        self.stuck_open: list[int] = []
        self._suspected: dict[tuple[str, int], float] = {}
        self._history: deque[Learned] = deque(maxlen=1 + round(BASELINE_AGE * vehicle.pwm_hz))
        self._changes, self._changed_at = 0, -QUIET

    def update(self, nav: Nav, learned: Learned, *, trusted: bool) -> None:
        """`trusted` says that the valves have been getting their commands."""
        t = learned.t
        if learned.changes != self._changes:
            self._changes, self._changed_at = learned.changes, t
        if t - self._changed_at >= QUIET or not self._history:
            self._history.append(learned)
            found = []
        else:
            found = self._leak(nav, learned)
        if (
            not found
            and learned.valve_sigma
            and min(learned.valve_scale) < WEAK * max(learned.valve_scale)
        ):
            found = self._short_of_thrust(learned)
        self._suspected = {key: self._suspected.get(key, t) for key in found if trusted}
        for (verdict, valve), since in self._suspected.items():
            if t - since >= (STEADY_LEAK if verdict == "stuck_open" else STEADY):
                # Messages share these lists, so they are replaced, never changed.
                setattr(self, verdict, sorted(set(getattr(self, verdict)) ^ {valve}))
                self._suspected = {}

    def _short_of_thrust(self, learned: Learned) -> list[tuple[str, int]]:
        found, typical = [], statistics.median(learned.valve_scale)
        for valve, (scale, sigma) in enumerate(
            zip(learned.valve_scale, learned.valve_sigma, strict=True)
        ):
            most = (scale + SIGMAS * sigma) / max(typical, 1e-3)
            if valve in self.dead or self.stuck_open:
                continue
            if most < DEAD or (most < 2 * DEAD and scale < DEAD * typical / 2):
                found.append(("dead", valve))
            elif most < WEAK and scale > DEAD * typical and valve not in self.weak:
                found.append(("weak", valve))
        return found

    def _leak(self, nav: Nav, learned: Learned) -> list[tuple[str, int]]:
        """A valve that has begun to push by itself, or one known to that has stopped."""
        before = self._history[0]
        linear = rotate(inverse(nav.attitude), plus(learned.drift, before.drift, -1))
        angular = plus(learned.angular_drift, before.angular_drift, -1)
        extra = np.array((*linear, *angular))[self._axes] * self._units
        columns = self._columns.copy()
        columns[self.stuck_open] *= -1
        sizes = np.linalg.norm(columns, axis=1)
        shares = columns @ extra / sizes**2
        misfits = np.linalg.norm(extra - shares[:, None] * columns, axis=1) / sizes
        misfits[shares < LEAK] = np.inf
        # That a stuck valve has closed is likelier than that its opposite has stuck too.
        misfits[self.stuck_open] *= 0.5
        valve = int(misfits.argmin())
        return [("stuck_open", valve)] if misfits[valve] < MISFIT * shares[valve] else []
