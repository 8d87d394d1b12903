"""Passive safety: how near the chaser would have come had its thrusters died at any moment.

States are noted as the run goes, and flown on for an orbit in batches, under the plant's gravity
and drag, with the target coasting too. Between two notes the outcome is interpolated, because in
one burn the miss can sweep from one side of the target to the other.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsw.messages import Vector
from hil.plant.orbit.bodies import gravity
from hil.plant.referee import PassiveSafety

Array = NDArray[np.float64]

BATCH, STEPS = 1024, 600
# A state is noted after this long coasting, this long with any thrust, or this much thrust.
COAST_S, THRUST_S, NOTE_M_S = 5.0, 0.4, 0.01


class DriftReferee:
    def __init__(self, period: float, oblate: bool, touching: float) -> None:
        self._dt, self._oblate, self._touching = period / STEPS, oblate, touching
        self._notes: list[tuple[float, ...]] = []
        self._work: Iterator[None] = iter(())
        self._noted_at = self._noted_speed = -math.inf
        self._least = (math.inf, 0.0)
        self._latest, self._unsafe = math.inf, 0.0
        self._by_step: dict[int, float] = {}

    def due(self, t: float, delta_v: float) -> bool:
        # A step of the batch in hand for each cycle, so that no cycle is held up for long.
        next(self._work, None)
        gained = delta_v - self._noted_speed
        if t < self._noted_at + (THRUST_S if gained else COAST_S) and gained < NOTE_M_S:
            return False
        self._noted_at, self._noted_speed = t, delta_v
        return True

    def note(self, t: float, step: int, drag: float, *states: Vector) -> None:
        """`states` are the target's position and velocity, then the chaser's from it."""
        self._notes.append((t, step, drag, *(part for state in states for part in state)))
        if len(self._notes) >= BATCH:
            self._begin()

    def result(self, *, drifting: bool) -> PassiveSafety:
        self._begin()
        self._finish()
        by_step = [self._by_step[step] for step in sorted(self._by_step) if step >= 0]
        final = self._latest if drifting else None
        return PassiveSafety(*self._least, by_step, final, self._unsafe)

    def _finish(self) -> None:
        for _ in self._work:
            pass

    def _begin(self) -> None:
        self._finish()
        self._work = self._drift(np.array(self._notes + self._notes[-1:]).T.copy())
        del self._notes[:-1]

    def _drift(self, notes: Array) -> Iterator[None]:
        (times, steps, drag), dt = notes[:3], self._dt
        centre, speed, offset, velocity = notes[3:].reshape(4, 3, -1)
        least = np.full(len(times) - 1, np.inf)

        def pulls(centre: Array, offset: Array) -> tuple[Array, Array]:
            x, y, z = np.stack([centre, centre + offset], axis=1)
            both = np.array(gravity(x, y, z, self._oblate))
            return both[:, 0], both[:, 1] - both[:, 0] - drag * speed / np.sqrt(_dot(speed, speed))

        pull, tide = pulls(centre, offset)
        for _ in range(STEPS):
            speed, velocity = speed + pull * (dt / 2), velocity + tide * (dt / 2)
            centre, later = centre + speed * dt, offset + velocity * dt
            least = np.minimum(least, _nearest(offset, later))
            offset = later
            pull, tide = pulls(centre, offset)
            speed, velocity = speed + pull * (dt / 2), velocity + tide * (dt / 2)
            yield
        self._latest = float(least[-1])
        self._unsafe += float(np.diff(times)[least < self._touching].sum())
        worst = int(least.argmin())
        self._least = min(self._least, (float(least[worst]), float(times[worst])))
        for step in np.unique(steps[:-1]).astype(int).tolist():
            found = float(least[steps[:-1] == step].min())
            self._by_step[step] = min(self._by_step.get(step, math.inf), found)


def _dot(a: Array, b: Array) -> Any:
    return np.einsum("ij,ij->j", a, b)


def _nearest(first: Array, last: Array) -> Any:
    """From the origin to each patch between neighbouring drifts, over one step."""
    corner, along, across = first[:, :-1], (last - first)[:, :-1], np.diff(first)
    aa, ab, bb = _dot(along, along) + 1e-18, _dot(along, across), _dot(across, across) + 1e-18
    pa, pb = _dot(corner, along), _dot(corner, across)
    share = np.clip((ab * pa - aa * pb) / (aa * bb * (1 + 1e-9) - ab * ab), 0, 1)
    time = np.clip(-(pa + share * ab) / aa, 0, 1)
    share = np.clip(-(pb + time * ab) / bb, 0, 1)
    begins = corner + share * across
    path = last[:, :-1] + share * np.diff(last) - begins
    nearest = begins + np.clip(-_dot(begins, path) / (_dot(path, path) + 1e-18), 0, 1) * path
    return np.sqrt(_dot(nearest, nearest))
