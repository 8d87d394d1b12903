"""Sweeping a path against the keep-out, the table's edges and the zones, between its samples too.

Divided by its semi-axes, each part of the keep-out is the unit ball. The nearest point to that on
the chord between two samples is exact, and the path bows from its chord by at most |ρ̈| h² / 8.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsw.geometry.thrusters import Array
from fsw.guidance.optimal.problem import Problem
from fsw.guidance.optimal.zones import Sides

KEEP_OUT, EDGE = ["the keep-out round the bus", "the keep-out round the panels"], "the table's edge"
# Deeper than this share of its clearance, a path may have crossed a zone's side.
CROSSING_SHARE = 0.6


class Gaps(NamedTuple):
    """A row an obstacle, and a column a chord. A gap is a share of the obstacle's size.

    To keep clear on the same side is to keep normal · ρ ≥ least, at `place` among the samples.
    """

    gap: Array
    place: Array
    normal: Array
    least: Array


class Obstacles:
    def __init__(self, problem: Problem, times: Array, attitude: Array) -> None:
        self._shapes, self._times = problem.keep_out.shapes[:, None, :], times
        self._size = size = problem.keep_out.radius
        edges, chords = problem.edges, len(times) - 1
        # An edge is straight in the world frame, where paths barely bow: its samples are enough.
        normals = [-np.asarray(edge.normal) @ attitude[1:] / size for edge in edges]
        least = [(edge.closing * times[1:] - edge.distance) / size for edge in edges]
        self._edge_normals = np.reshape(normals, (-1, chords, 3))
        self._edge_least = np.reshape(least, (-1, chords))
        self._chords = np.arange(chords, dtype=float)
        self._zones = [Sides(zone, times, attitude) for zone in problem.zones]
        self._names = KEEP_OUT + [EDGE] * len(edges)
        deepest = [-np.inf] * len(self._names)
        for sides in self._zones:
            self._names += [sides.name] * len(sides)
            deepest += [-CROSSING_SHARE * sides.radius / size] * len(sides)
        self._deepest = np.array(deepest)

    def gaps(self, positions: Array, velocities: Array | None = None) -> Gaps:
        scaled = positions / self._shapes
        first, chord = scaled[:, :-1], np.diff(scaled, axis=1)
        along = np.clip(-_dot(first, chord) / (_dot(chord, chord) + 1e-30), 0, 1)
        nearest = first + along[..., None] * chord
        level = np.sqrt(_dot(nearest, nearest)) + 1e-12
        outward = nearest / level[..., None]
        least = np.ones_like(level)
        if velocities is not None:
            turned = np.diff(velocities, axis=0) / self._shapes
            least += np.sqrt(_dot(turned, turned)) * np.diff(self._times) / 8
        to_edges = _dot(self._edge_normals, positions[None, 1:]) - self._edge_least
        parts = [
            (level - least, along, outward / self._shapes, least),
            (to_edges, np.ones_like(to_edges), self._edge_normals, self._edge_least),
        ]
        for sides in self._zones:
            gap, normal = (part / self._size for part in sides.gaps(positions))
            parts.append((gap, np.ones_like(gap), normal, _dot(normal, positions[None, 1:]) - gap))
        gap, along, normal, least = map(np.vstack, zip(*parts, strict=True))
        return Gaps(gap, self._chords + along, normal, least)

    def crossed(self, gaps: Gaps) -> NDArray[np.bool_]:
        """The rows that are sides that a path goes through.

        Planes taken along such a path would hold it on both sides of the zone at once.
        """
        rows: NDArray[np.bool_] = gaps.gap.min(axis=1) < self._deepest
        return rows

    def blocking(self, gaps: Gaps) -> list[str]:
        """The zones that a path goes through."""
        return list(dict.fromkeys(self._names[row] for row in np.flatnonzero(self.crossed(gaps))))

    def far_in(self, gaps: Gaps) -> bool:
        edges = gaps.gap[len(KEEP_OUT) : len(KEEP_OUT) + len(self._edge_least)]
        return bool(self.crossed(gaps).any() or (edges < -CROSSING_SHARE).any())

    def why_it_fails(self, gaps: Gaps) -> str:
        worst = np.unravel_index(gaps.gap.argmin(), gaps.gap.shape)
        depth = -gaps.gap[worst] / np.linalg.norm(gaps.normal[worst])
        name, when = self._names[worst[0]], self._times[worst[1]]
        reason = f"goes {depth:.3f} m past the bounds of {name}, {when:.0f} s in"
        # A path that is squeezed between two things cuts into both.
        cut = {self._names[row] for row in np.flatnonzero(gaps.gap.min(axis=1) < 0)} - {name}
        others = [sides.name for sides in self._zones if sides.name in cut]
        return f"{reason}, and past those of {' and '.join(others)}" if others else reason


def _dot(a: Array, b: Array) -> Array:
    product: Array = np.einsum("...i,...i->...", a, b)
    return product
