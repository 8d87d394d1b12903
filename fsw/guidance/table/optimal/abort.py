"""The last test of a plan: at every moment up to contact, the guard must have a way out."""

import copy
from collections.abc import Collection

import numpy as np

from fsw.config.table.flight import TableConfig
from fsw.geometry.planar import Motion, point, to_world
from fsw.geometry.table.berth import berth_of
from fsw.guidance.optimal.problem import Solution
from fsw.guidance.optimal.zones import flat
from fsw.safety.table.glide import GLIDE_WITHIN_M, glides_within
from fsw.safety.table.manoeuvres import Manoeuvres
from fsw.safety.table.situation import Situation

# A plan is tested for a way out this often, and with this much more room than the guard asks for.
RETREAT_TEST_S, RETREAT_SPARE_M = 0.2, 0.012


class AbortTest:
    def __init__(self, config: TableConfig, start: Situation, closing: float) -> None:
        """With a closing speed of 0, the plan ends at the gate."""
        self._manoeuvres, self._closing = Manoeuvres(config), closing
        self._start = start._replace(margin=start.margin + RETREAT_SPARE_M)
        self._berth = berth_of(config.vehicle, config.target)
        # The probe is meant to touch, so the end is tried from just outside the guard's margin.
        more = max(self._start.margin + RETREAT_SPARE_M / 2 - GLIDE_WITHIN_M, 0.0)
        self._last_gap = glides_within(config, self._berth) + more

    def __call__(self, solution: Solution) -> str:
        """What is wrong, if anything."""
        path, closing = solution.path, self._closing
        gate = -self._berth.seen(Motion(point(path.positions[-1]))).position.real
        final = gate / closing if closing else 0.0
        times = np.arange(0.0, path.duration + final, RETREAT_TEST_S)
        planned = np.minimum(times, path.duration)
        places, velocities = map(flat, path.at(planned)[:2])
        closed = np.minimum((times - planned) * closing, max(gate - self._last_gap, 0.0))
        places += self._berth.axis * closed
        way, least = "", None
        for t, position, velocity in zip(
            times.tolist(), places.tolist(), velocities.tolist(), strict=True
        ):
            then = self._start.later(t)
            there = to_world(then.target, Motion(position, velocity))
            way, slack = self._manoeuvres.best(then, there.position, there.velocity, way)
            # A plan that starts short of room passes if it gets no shorter.
            least = min(slack - 0.002, 0.0) if least is None else least
            if slack < least:
                lack = self._lack(then, there, slack)
                return f"{t:.0f} s into the best path, an abort would be {lack}"
        return ""

    def among(self, names: Collection[str]) -> "AbortTest":
        """The same test, as if only these obstacles were there."""
        other, kept = copy.copy(self), (b for b in self._start.obstacles if b.name in names)
        other._start = self._start._replace(obstacles=tuple(kept))
        return other

    def _lack(self, then: Situation, there: Motion, slack: float) -> str:
        alone = then._replace(obstacles=())
        if then.obstacles and self._manoeuvres.best(alone, *there[:2])[1] > slack:
            nearest = min(then.obstacles, key=lambda body: body.distance(there.position))
            return f"short of room beside {nearest.name}"
        return f"{-slack:.3f} m short of room between the target and the table's edge"
