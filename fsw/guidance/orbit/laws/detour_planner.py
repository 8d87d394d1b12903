"""The way round the keep-out that takes the least delta-v, or why there is none.

The time is cut into slots, each of which may hold a burn. The sphere is replaced by its tangent
planes along the last path, and that convex program is solved until it settles. There is a local
optimum on each side of the target, so it starts from the shortest way round each of four.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import as_vector
from fsw.guidance.orbit.laws.around import Berth, Way, ways_round
from fsw.guidance.orbit.laws.burn_program import BurnProgram, Planes
from fsw.guidance.orbit.laws.detour import Detour, Request
from fsw.guidance.orbit.laws.paths import Arc, distances, nearest

FEWEST_SLOTS, SLOTS_AN_ORBIT = 24, 12
# If nothing is found, the pace is asked to be this much slower, and the end burns get more time.
SLOWER = (1.0, 1.4, 2.0, 3.0, 5.0, 10.0)
MOST_ITERATIONS, SETTLED_SHARE = 12, 0.01
# Giving up the whole berth costs as much as this many changes of the mean speed.
BERTH_PRICE = 30.0
# A burn between the stops of a timetable costs this much more, so that most are at the stops.
BETWEEN_STOPS = 1.1
# A way on which no missed burn leads into the keep-out is taken if it costs up to this much more.
PASSIVE_SAFETY_WORTH = 1.3
# An impulse that moves the end by less than this is the solver's rounding.
NEGLIGIBLE_M = 1e-3
TOLERANCE_M = 0.02


class _Found(NamedTuple):
    detour: Detour
    least_range: float


def plan(request: Request) -> Detour | str:
    berth = Berth(request.keep_out + request.berth, request.start.position, request.goal.position)
    needed = min(request.keep_out, math.hypot(*berth.start)) - TOLERANCE_M
    ways, best = ways_round(berth), -math.inf
    if len(request.pace.timetable(ways[0].length, 1.0).shares) > 2:
        # A way with stops on it is flown as it is, so a long one is no choice.
        ways = [way for way in ways if way.length <= ways[0].length + berth.radius / 2]
    for slower in SLOWER:
        found = [each for way in ways if (each := _Search(request, berth, way, slower).run())]
        if clear := [each.detour for each in found if each.least_range >= needed]:
            return min(clear, key=lambda detour: _cost(request, detour))
        best = max([best, *(each.least_range for each in found)])
    thrust = f"at {request.acceleration:.3g} m/s²"
    duration = request.pace.timetable(ways[0].length, SLOWER[-1]).duration
    if best < 0:
        return f"{thrust} the {ways[0].length:.0f} m round it cannot be flown in {duration:.0f} s"
    speeds = (math.hypot(*end.velocity) for end in (request.start, request.goal))
    motion = "from {:.2f} m/s to {:.2f} m/s".format(*speeds)
    passes = f"the best path still passes {best:.1f} m from the target's centre"
    return f"{thrust}, in {duration:.0f} s and {motion}, {passes}"


def _cost(request: Request, detour: Detour) -> float:
    orbit = np.linspace(0, request.orbit.period, 200)
    for burn, following in pairwise(detour.burns):
        coasts = following.begins - burn.ends > burn.ends - burn.begins
        if coasts and distances(burn.arc.states(burn.ends + orbit)[:, :3]).min() < request.keep_out:
            return PASSIVE_SAFETY_WORTH * detour.delta_v
    return detour.delta_v


class _Search:
    """From one guess."""

    def __init__(self, request: Request, berth: Berth, way: Way, slower: float) -> None:
        self._request, self._berth, orbit = request, berth, request.orbit
        duration, shares = request.pace.timetable(way.length, slower)
        legs = len(shares) - 1
        self._speed = way.length / duration
        # Half of each end burn lies outside the timetable.
        first, last = (
            min(slower**2 * change / request.acceleration, duration) / 2 + request.shortest_burn
            for change in (
                legs * self._speed * shares[1] + math.hypot(*request.start.velocity),
                legs * self._speed * (1 - shares[-2]) + math.hypot(*request.goal.velocity),
            )
        )
        stops = request.t + first + np.linspace(0, duration, legs + 1)
        self._ends = float(stops[-1] + last)
        edges = _slots(request, stops, self._ends)
        self._nodes = nodes = (edges[:-1] + edges[1:]) / 2
        fixed = {
            int(np.abs(nodes - t).argmin()): place
            for t, place in zip(stops[1:-1], way.at(np.array(shares))[1:-1], strict=True)
        }
        self._weights = np.full(len(nodes), BETWEEN_STOPS)
        self._weights[[0, *fixed, -1]] = 1.0
        before = Arc(orbit, request.t, *request.start[:2]).states(float(nodes[0]))
        after = Arc(orbit, self._ends, *request.goal[:2]).states(float(nodes[-1]))
        limits = request.acceleration * np.diff(edges)
        self._program = BurnProgram(orbit, nodes, limits, before, after, fixed)
        self._guess = way.at(np.interp(self._program.times, stops, shares))

    def run(self) -> _Found | None:
        positions, rounding = self._guess, np.zeros_like(self._guess)
        weights, impulses, cost = self._weights, None, math.inf
        for iteration in range(MOST_ITERATIONS):
            solved = self._program.solve(weights, self._planes(positions, rounding))
            if solved is None:
                break
            impulses, positions = solved
            sizes, before = np.linalg.norm(impulses, axis=1), (cost, rounding)
            cost, rounding = float(sizes.sum()), self._rounding(impulses, sizes)
            moved = np.abs(rounding - before[1]).max() / self._request.berth
            if iteration > 2 and abs(cost - before[0]) < SETTLED_SHARE * cost and moved < 0.1:
                break
            # Small burns are made dearer, so that they merge into a few large ones.
            weights = self._weights * (1 + 0.3 / (1 + 30 * sizes / (cost + 1e-12)))
        return None if impulses is None else self._checked(impulses)

    def _planes(self, positions: Array, rounding: Array) -> Planes:
        flown = positions + rounding
        normals = nearest(flown)
        normals /= np.linalg.norm(normals, axis=-1, keepdims=True) + 1e-12
        # The Coriolis acceleration bows a coast away from its chord.
        chords = np.linalg.norm(np.diff(flown, axis=1), axis=-1)
        bow = self._request.orbit.n * chords * np.diff(self._program.times) / 4
        radii = self._berth.at(flown)
        least = [
            radii[:, end] + bow - (normals * rounding[:, end]).sum(axis=-1)
            for end in (slice(None, -1), slice(1, None))
        ]
        speed = self._speed + self._request.orbit.n * self._berth.radius
        speed += math.hypot(*self._request.start.velocity)
        return Planes(normals, np.stack(least, axis=-1), BERTH_PRICE * speed / self._request.berth)

    def _rounding(self, impulses: Array, sizes: Array) -> Array:
        """How far the steady burns take the path from the corners that impulses would make."""
        burns = np.maximum(sizes / self._request.acceleration, 1e-9)[:, None]
        times, found = self._program.times, np.zeros_like(self._guess)
        for end in (slice(None, -1), slice(1, None)):
            left = np.maximum(burns[end] / 2 - np.abs(times - self._nodes[end, None]), 0)
            found += (left**2 / (2 * burns[end]))[..., None] * impulses[end, None]
        return found

    def _checked(self, impulses: Array) -> _Found:
        """On the path as it will be flown, and between the program's own samples too."""
        request, times = self._request, self._program.times
        kept = np.linalg.norm(impulses, axis=1) * (self._ends - request.t) > NEGLIGIBLE_M
        burns = zip(self._nodes[kept].tolist(), map(as_vector, impulses[kept]), strict=True)
        detour = Detour(request, list(burns), self._ends)
        finer = np.linspace(times[:, 0], times[:, -1], 7, endpoint=False, axis=1)
        positions = detour.positions(np.concatenate([[request.t], finer.ravel(), [self._ends]]))
        return _Found(detour, float(distances(positions).min()))


def _slots(request: Request, stops: Array, ends: float) -> Array:
    """Their edges. Each stop is at the middle of one, and they are shorter toward the ends."""
    duration, legs, shortest = stops[-1] - stops[0], len(stops) - 1, request.shortest_burn
    count = max(FEWEST_SLOTS, SLOTS_AN_ORBIT * duration / request.orbit.period, 2 * legs)
    count = legs * math.ceil(min(count, duration / shortest / 2) / legs)
    inner = stops[0] + duration * (np.arange(count) + 0.5) / count

    def toward(end: float, edge: float) -> Array:
        thirds = max(int(math.log(abs(edge - end) / (2 * shortest), 3)), 0)
        return np.append(end, end + (edge - end) / 3.0 ** np.arange(thirds, 0, -1))

    return np.concatenate([toward(request.t, inner[0]), inner, toward(ends, inner[-1])[::-1]])
