"""A roadmap: places at which the vehicle may rest, and the straight ways between them.

It knows what stands still: the table's edge and the fixed obstacles. The table is cut into blocks,
and each gives its roomiest place, and the middle of any narrow gap that it holds. So a shape needs
no rule of its own, whether it is concave, long, or nearly touches another.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsw.geometry import shapes
from fsw.geometry.planar import Numbers, Points, point
from fsw.geometry.table.obstacles import Body, reach_of
from fsw.guidance.table.sweep import Scene

BLOCKS = 200
# Room is measured at points this far apart, but at no more than this many.
FINE_M, MOST_POINTS = 0.015, 120_000
# More room than this, beyond the margin, is no better. A gap with less than that is narrow.
AMPLE_M, NARROW_M = 0.12, 0.06
# A way is no longer than this many blocks, and its room is measured this often.
LONGEST_BLOCKS, ALONG_M = 4.3, 0.04
# What a place or a way keeps in hand, for the room that is missed between two measurements.
SPARE_M = 0.001


class Roadmap(NamedTuple):
    places: Points
    # Each way's ends, as indices of `places`, and its least room.
    first: Numbers
    last: Numbers
    room: Numbers
    longest: float
    # The ends of the ways that each fixed obstacle shuts.
    shut: dict[str, tuple[Numbers, Numbers]]


def resting_places(scene: Scene, also: Sequence[complex]) -> tuple[Points, float]:
    """With those of `also` that have room; and the side of a block."""
    assert scene.table
    inset = scene.vehicle.hull_radius_m + scene.margin
    width, depth = (max(side - 2 * inset, FINE_M) for side in scene.table.size_m)
    step = max(FINE_M, math.sqrt(width * depth / MOST_POINTS))
    side = max(round(math.sqrt(width * depth / BLOCKS) / step), 2)
    x, y = (_centred(side * math.ceil(length / step / side)) * step for length in (width, depth))
    grid = point(scene.table.centre_m) + x[:, None] + 1j * y
    room = room_at(scene, grid)
    found = [np.array([place for place in also if room_at(scene, np.array([place]))[0] > 0])]
    if scene.shape and not scene.target_drifts:
        # Places in the keep-out are only good at times, so there must be others just outside it.
        beyond = np.abs(grid - scene.target.position) - scene.radii.keep_out
        found.append(_best_of_blocks(grid, np.where(beyond < -AMPLE_M, room, -1.0), side, 0.0))
        room = np.minimum(room, beyond)
    found.append(_best_of_blocks(grid, room, side, NARROW_M))
    return np.unique(np.concatenate(found)), side * step


def roadmap(scene: Scene, places: Points, block: float) -> Roadmap:
    longest = LONGEST_BLOCKS * block
    first, last = np.nonzero(np.triu(np.abs(places[:, None] - places) < longest, 1))
    room, shut = np.full(len(first), AMPLE_M), {}
    for body in fixed(scene):
        own = room_along(scene, body, places[first], places[last])
        room, shut[body.name] = np.minimum(room, own), (first[own <= 0], last[own <= 0])
    first, last, room = first[room > 0], last[room > 0], room[room > 0]
    return Roadmap(places, np.r_[first, last], np.r_[last, first], np.r_[room, room], longest, shut)


def fixed(scene: Scene) -> list[Body]:
    return [body for body in scene.obstacles if not body.moves]


def room_at(scene: Scene, places: Points) -> Numbers:
    """Beyond the margin, from the edge and the fixed obstacles. It is exact unless it is ample."""
    assert scene.table
    room = shapes.from_edge(scene.table, places) - scene.vehicle.hull_radius_m
    reach = reach_of(scene.vehicle)
    for body in fixed(scene):
        apart = body.rough_distance(places, 0.0, reach + scene.margin + AMPLE_M)
        room = np.minimum(room, apart - reach)
    return room - scene.margin - SPARE_M


def room_along(scene: Scene, body: Body, first: Points, last: Points) -> Numbers:
    """The least on each straight way, from one fixed obstacle."""
    needed, lengths = reach_of(scene.vehicle) + scene.margin + SPARE_M, np.abs(last - first)
    room = np.full(len(first), AMPLE_M)
    near = body.rough_distance((first + last) / 2, 0.0, math.inf) - lengths / 2 < needed + AMPLE_M
    if near.any():
        shares = np.linspace(0, 1, 2 + int(lengths.max() / ALONG_M))
        along = first[near, None] + (last - first)[near, None] * shares
        room[near] = body.rough_distance(along, 0.0, needed + AMPLE_M).min(axis=1) - needed
    return np.minimum(room, AMPLE_M)


def _best_of_blocks(grid: Points, room: Numbers, side: int, narrow: float) -> Points:
    def blocks(values: Numbers) -> Numbers:
        rows, columns = (length // side for length in values.shape)
        return values.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(-1, side * side)

    def best(score: Numbers, allowed: Numbers) -> Points:
        scores = np.where(blocks(allowed), score, -math.inf)
        chosen = blocks(grid)[np.arange(len(scores)), scores.argmax(axis=1)]
        return chosen[np.isfinite(scores.max(axis=1))]

    off_centre = np.abs(_centred(side)[:, None] + 1j * _centred(side)).ravel() / side
    roomiest = best(blocks(np.minimum(room, AMPLE_M)) - 0.01 * off_centre, room > 0)
    # On a gap's middle line, a step to either side loses room.
    around = np.pad(room, 1, constant_values=-1.0)
    middle = (room > around[2:, 1:-1]) & (room >= around[:-2, 1:-1])
    middle |= (room > around[1:-1, 2:]) & (room >= around[1:-1, :-2])
    return np.r_[roomiest, best(-blocks(room), middle & (room > 0) & (room < narrow))]


def _centred(count: int) -> Numbers:
    return np.arange(count) - (count - 1) / 2
