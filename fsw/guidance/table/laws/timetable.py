"""The least cost of being at rest at each place of a roadmap, at each time.

    J(v, t) = min( J(v, t − 1) + waiting,  min over ways u → v of J(u, t − T) + Δv + T · waiting )

Each way is a least-energy transfer from rest to rest, which is straight and within the thrust. So
whatever is found can be flown as it is. A wait or a way counts only while nothing moves into it.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fsw.geometry import shapes
from fsw.geometry.planar import Motion, Numbers, Points
from fsw.guidance.table.laws.least_energy import Transfer
from fsw.guidance.table.laws.occupancy import free_of_obstacles, free_of_target
from fsw.guidance.table.laws.roadmap import AMPLE_M, Roadmap, resting_places, roadmap
from fsw.guidance.table.sweep import FENCE_M, HOVERING_M_S2, Scene, sweep_coarsely

# Of the thrust that a plan may use, what a brisk way takes. An easy one is this many times as long.
BRISK_SHARE, EASY_RATIO = 0.6, 3
# The furthest that the vehicle moves between two looks at what else is moving.
STRIDE_M = 0.2
# What moves is looked at in the middle of about this many cells.
CELLS = 5000
# The delta-v spent for each m/s gained, since valves do not point in every direction.
SLANT_RATIO = 1.3
# A way with no room to spare costs this much more.
NARROW_M_S = 0.03
# The first leg is tried with these many times the duration of a brisk way.
FIRST_RATIOS = (0.8, 1.1, 1.6, 3.0, 5.0)
# What a coarse sweep may miss, and what a wait keeps in hand.
COARSE_M, WAITING_M = 0.003, 0.02


class Stop(NamedTuple):
    t: float
    position: complex


class _Ways(NamedTuple):
    """In order of `last`. `free` has a row for each time of arrival."""

    first: Numbers
    last: Numbers
    steps: Numbers
    cost: Numbers
    free: Numbers


class Timetable:
    def __init__(
        self, scene: Scene, start: Motion, times: Numbers, also: tuple[complex, ...] = ()
    ) -> None:
        """`times` are evenly spaced from 0. `also` are further places to rest at."""
        self._scene, self._start, self.times, self.step = scene, start, times, times[1]
        self.brisk = brisk_acceleration(scene)
        self.waiting = SLANT_RATIO * abs(scene.drift) + HOVERING_M_S2 + scene.haste
        self._halt = start.position + start.velocity * abs(start.velocity) / self.brisk
        self.places, self._block = resting_places(scene, (self._halt, *also))
        # A row a time, and a column a place.
        self.free = np.ones((len(times), len(self.places)), bool)
        if len(self.places):
            self.free &= free_of_obstacles(scene, self.places, times, WAITING_M).T
            self.free &= free_of_target(scene, self.places, times, 0.0).T

    @cached_property
    def roadmap(self) -> Roadmap:
        return roadmap(self._scene, self.places, self._block)

    @cached_property
    def in_one_leg(self) -> Numbers:
        """The cost by a single transfer. The start may be moving, or inside a margin."""
        scene, start = self._scene, self._start
        cost = np.full(self.free.shape, math.inf)
        distances = np.abs(self.places - self._halt)
        near = np.argsort(distances)[: len(distances) // 3 + 1]
        quick = np.sqrt(6 * distances[near] / self.brisk) + 2 * abs(start.velocity) / self.brisk
        steps = np.maximum(np.ceil(np.outer(quick, FIRST_RATIOS) / self.step), 1).astype(int)
        ends, steps = np.repeat(near, len(FIRST_RATIOS)), steps.ravel()
        ends, steps = ends[steps < len(self.times)], steps[steps < len(self.times)]
        if len(ends):
            durations = self.times[steps, None]
            heading = start.heading + start.rate * durations / 2
            goal = Motion(self.places[ends, None], heading=heading)
            legs = Transfer(phase="", goal=goal, relative=False, duration=durations)
            swept = sweep_coarsely(scene.with_margin(scene.margin + COARSE_M), start, legs)
            passes = (swept.shortfall <= 0).ravel()
            cost[steps[passes], ends[passes]] = scene.cost(swept.delta_v, durations)[passes, 0]
        return np.where(self.free, cost, math.inf)

    @cached_property
    def cost(self) -> Numbers:
        ways, count = self._ways, len(self.places)
        # Rows of infinity before the start save asking whether a way left before it.
        before = int(ways.steps.max())
        padded = np.vstack([np.full((before, count), math.inf), self.in_one_leg])
        sources = (before - ways.steps) * count + ways.first
        groups = np.flatnonzero(np.diff(ways.last, prepend=-1))
        for now in range(1, len(self.times)):
            by_way = padded.take(sources + now * count) + ways.cost
            by_way[~ways.free[now]] = math.inf
            row = padded[before + now]
            np.minimum(row, np.minimum.reduceat(by_way, groups), out=row)
            row[~self.free[now]] = math.inf
        return padded[before:]

    def stops_to(self, now: int, place: int) -> list[Stop]:
        """Where and when the cheapest way there is at rest. A wait has a stop at each end."""
        found, ways, cost = [(now, place)], self._ways, self.cost
        while cost[now, place] < self.in_one_leg[now, place]:
            options = np.flatnonzero((ways.last == place) & (ways.steps <= now) & ways.free[now])
            costs = cost[now - ways.steps[options], ways.first[options]] + ways.cost[options]
            way = options[costs.argmin()]
            now, place = now - ways.steps[way], ways.first[way]
            if len(found) > 1 and found[-1][1] == found[-2][1] == place:
                found.pop()
            found.append((now, place))
        return [Stop(self.times.item(now), self.places.item(place)) for now, place in found[::-1]]

    def in_the_way(self) -> list[str]:
        """The fixed obstacles that lie between places that can be reached and ones that cannot."""
        if not len(self.places):
            return list(self.roadmap.shut)
        reached = np.isfinite(self.cost).any(axis=0)
        shut = self.roadmap.shut.items()
        return [name for name, (first, last) in shut if (reached[first] != reached[last]).any()]

    @cached_property
    def _ways(self) -> _Ways:
        """Each at two paces; and a wait is a way from a place to itself."""
        scene, (places, first, last, room, *_) = self._scene, self.roadmap
        assert scene.table
        lengths = np.abs(places[last] - places[first])
        # The geofence looks ahead along the velocity, and so past the end of a brisk way.
        edge = shapes.from_edge(scene.table, places[last]) - scene.vehicle.hull_radius_m
        gentle = 2 * np.maximum(edge - FENCE_M, 1e-3) / max(scene.fence, 1e-3) ** 2
        seconds = np.sqrt(6 * lengths / np.minimum(self.brisk, gentle))
        steps = np.ceil(np.maximum(seconds / self.step, 1.5 * lengths / STRIDE_M)).astype(int)
        here, steps = np.arange(len(places)), np.r_[steps, EASY_RATIO * steps]
        delta_v = SLANT_RATIO * 3 * np.tile(lengths, 2) / (steps * self.step)
        delta_v += NARROW_M_S * (1 - np.tile(room, 2) / AMPLE_M)
        first, last = np.r_[first, first], np.r_[last, last]
        free = self._free_ways(places[first], places[last], steps)
        free = np.vstack([free, np.packbits(self.free.T, axis=1)])
        first, last, steps = np.r_[first, here], np.r_[last, here], np.r_[steps, here * 0 + 1]
        cost = np.r_[delta_v, here * 0] + self.waiting * steps * self.step
        kept = np.flatnonzero(free.any(axis=1) | (first == last))
        kept = kept[np.argsort(last[kept], kind="stable")]
        rows = np.unpackbits(np.ascontiguousarray(free[kept].T), axis=0).view(bool)
        return _Ways(first[kept], last[kept], steps[kept], cost[kept], rows)

    def _free_ways(self, first: Points, last: Points, steps: Numbers) -> Numbers:
        """For each way, a bit for each time of arrival."""
        scene, count = self._scene, len(self.times)
        corner = complex(self.places.real.min(), self.places.imag.min())
        width, depth = np.ptp(self.places.real), np.ptp(self.places.imag)
        cell = max(math.sqrt(width * depth / CELLS), max(width, depth) / CELLS, 0.01)
        x, y = (np.arange(round(length / cell) + 2) * cell for length in (width, depth))
        cells, spare = (corner + x[:, None] + 1j * y).ravel(), 0.8 * cell
        clear = free_of_obstacles(scene, cells, self.times, spare)
        # A way that keeps outside a keep-out that stays put is not charged for the cells' size.
        tables = np.vstack([clear, clear & free_of_target(scene, cells, self.times, spare)])
        shares = np.clip(((scene.target.position - first) / (last - first)).real, 0, 1)
        nearest = np.abs(first + (last - first) * shares - scene.target.position)
        table = len(cells) * ((nearest < scene.radii.keep_out) | bool(scene.target.velocity))

        free = np.full((len(first), (count + 7) // 8), 255, np.uint8)
        free[steps >= count] = 0
        for back in range(1, min(int(steps.max(initial=0)), count)):
            flying = np.flatnonzero((steps > back) & (steps < count))
            u = back / steps[flying]
            at = (last[flying] + (first - last)[flying] * u * u * (3 - 2 * u) - corner) / cell
            index = (np.rint(at.real) * len(y) + np.rint(at.imag)).astype(int) + table[flying]
            free[flying] &= np.packbits(np.roll(tables, back, axis=1), axis=1)[index]
        return free


def brisk_acceleration(scene: Scene) -> float:
    most = scene.authority.acceleration
    return float(max(BRISK_SHARE * min(scene.thrust_share, 1) * most - abs(scene.drift), most / 20))
