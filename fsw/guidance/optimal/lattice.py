"""A first guess that passes each zone on a side where there is room.

Tangent planes cannot move a path from one side of a wall to the other. So the path with the least
∫|v|² dt is first found on a grid, over time, by dynamic programming. Entering a zone is costly but
not forbidden: where there is no way, the answer shows what blocks it.
"""

import math
from collections.abc import Iterator

import numpy as np

from fsw.geometry.planar import Numbers, Points, point
from fsw.geometry.thrusters import Array
from fsw.guidance.optimal.problem import Problem
from fsw.guidance.optimal.zones import Zone, flat, upright

# The side of a cell, and the longest move along an axis, as shares of the least clearance. No move
# can then jump a wall. On a large table the cells are larger.
CELL_SHARE, MOVE_SHARE, MOST_CELLS = 0.2, 0.65, 12_000
# There are enough steps to cross the grid this many times, and for the target to turn by so little.
CROSSINGS, STEP_RAD, MOST_STEPS = 2.5, math.radians(15), 240
# A step inside a zone costs this many times as much as a move as long as its depth.
DEPTH_WEIGHT = 100.0
# Deeper than this share of its clearance, a path may be crossing a side. That costs as much as a
# move of this length, in m.
THROUGH_SHARE, THROUGH_M = 0.5, 30.0


def way_round(problem: Problem, times: Array, attitude: Array, spare: float) -> Array:
    """Positions in the local frame. It prefers to keep `spare` metres more than it must."""
    clearance = min(zone.shape.radius for zone in problem.zones)
    low, high = _bounds(problem, times[-1])
    span = high - low
    cell = max(CELL_SHARE * clearance, math.sqrt(span.real * span.imag / MOST_CELLS))
    xs, ys = (np.arange(0.0, side + cell, cell) for side in (span.real, span.imag))
    cells = low + xs[:, None] + 1j * ys
    longest = max(int(MOVE_SHARE * clearance / cell), 1)

    turns = flat(attitude[:, :, 0])
    headings = np.unwrap(np.angle(turns))
    needed = CROSSINGS * max(cells.shape) / longest, abs(headings[-1] - headings[0]) / STEP_RAD
    steps = np.linspace(0.0, times[-1], min(math.ceil(max(needed)), MOST_STEPS) + 1)
    step_turns = np.exp(1j * np.interp(steps, times, headings))

    start, goal = point(problem.position), turns[-1] * point(problem.goal)
    tolls = _tolls(problem, cells, cell, steps, step_turns, spare)
    chosen = _cheapest(tolls, _nearest(cells, start), _nearest(cells, goal), longest, cell)
    world = cells[tuple(np.transpose(chosen))]
    world[0], world[-1] = start, goal
    return upright(np.interp(times, steps, world) / turns)


def _bounds(problem: Problem, duration: float) -> tuple[complex, complex]:
    """Opposite corners of a box with room to go round everything, as far as the edges allow."""
    discs = [(point(problem.position), 0.0), (0j, problem.keep_out.reach)]
    for _, shape, motion in problem.obstacles:
        discs += [(motion.position, shape.reach)] if motion else []
    room = problem.keep_out.radius / 2

    def furthest(way: complex) -> float:
        wanted = max((centre / way).real + reach for centre, reach in discs) + room
        edges = (edge for edge in problem.edges if point(edge.normal) == way)
        return float(min([wanted, *(e.distance - min(e.closing * duration, 0.0) for e in edges)]))

    return -complex(furthest(-1), furthest(-1j)), complex(furthest(1), furthest(1j))


def _tolls(
    problem: Problem, cells: Points, cell: float, steps: Array, turns: Points, spare: float
) -> Iterator[Array]:
    """What it costs to be in each cell, at each step."""
    zones = [_zone_tolls(zone, cells, cell, steps, turns, spare) for zone in problem.zones]
    keep_out, ranges = problem.keep_out, np.abs(cells)
    near = ranges < max(keep_out.radius, *keep_out.axes)
    places, ranges = cells[near], ranges[near]
    beyond = [((cells / point(e.normal)).real - e.distance, e.closing) for e in problem.edges]
    for t, turn, *of_zones in zip(steps, turns, *zones, strict=True):
        toll: Array = np.sum(of_zones, axis=0)
        local = places / turn
        level = np.hypot(local.real / keep_out.axes[0], local.imag / keep_out.axes[1])
        depth = np.maximum(keep_out.radius - ranges, (1 - level) * min(keep_out.axes))
        toll[near] += _toll(depth)
        for outside, closing in beyond:
            if abs(closing * t) > cell / 2:
                toll += _toll(outside + closing * t)
        yield toll


def _zone_tolls(
    zone: Zone, cells: Points, cell: float, steps: Array, turns: Points, spare: float
) -> Iterator[Array]:
    shape, last = zone.shape, (complex(math.inf), 0j)
    lever = shape.reach - shape.radius
    for origin, axis in zip(*zone.frames(steps, turns), strict=True):
        if abs(origin - last[0]) + lever * abs(axis - last[1]) > cell / 2:
            last, toll = (origin, axis), np.zeros(cells.shape)
            near = np.abs(cells - origin) < shape.reach + spare
            depth = -shape.distance((cells[near] - origin) / axis)
            through = depth > THROUGH_SHARE * shape.radius
            toll[near] = _toll(depth + spare) + THROUGH_M**2 * through
        yield toll


def _toll(depth: Numbers) -> Numbers:
    return DEPTH_WEIGHT * np.maximum(depth, 0.0) ** 2


def _nearest(cells: Points, place: complex) -> tuple[int, int]:
    return divmod(int(np.abs(cells - place).argmin()), len(cells[0]))


def _cheapest(
    tolls: Iterator[Array], start: tuple[int, int], goal: tuple[int, int], longest: int, cell: float
) -> list[tuple[int, int]]:
    """A cell for each step. A move costs its length squared, so each axis can be done alone."""
    first = np.full(next(tolls).shape, math.inf)
    first[start] = 0.0
    costs = [first]
    for toll in tolls:
        cost = costs[-1]
        for _ in range(2):
            before, cost = cost, cost.copy()
            for move in range(1, longest + 1):
                moved = before + (move * cell) ** 2
                np.minimum(cost[move:], moved[:-move], out=cost[move:])
                np.minimum(cost[:-move], moved[move:], out=cost[:-move])
            cost = cost.T
        costs.append(cost + toll)

    moves = (np.arange(-longest, longest + 1) * cell) ** 2
    path, size = [goal], 2 * longest + 1
    for cost in costs[-2::-1]:
        i, j = path[-1]
        around = np.pad(cost, longest, constant_values=math.inf)[i : i + size, j : j + size]
        di, dj = divmod(int((around + moves[:, None] + moves).argmin()), size)
        path.append((i + di - longest, j + dj - longest))
    return path[::-1]
