"""Sweeping a path against the keep-out and the table's edges, between its samples too.

Divided by its semi-axes, each part of the keep-out is the unit ball. The nearest point to that on
the chord between two samples is exact, and the path bows from its chord by at most |ρ̈| h² / 8.
"""

from typing import NamedTuple

import numpy as np

from fsw.geometry.thrusters import Array
from fsw.guidance.optimal.problem import Problem

NAMES = ("the keep-out round the bus", "the keep-out round the panels", "the table's edge")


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
        return Gaps(
            np.vstack([level - least, to_edges]),
            self._chords + np.vstack([along, np.ones_like(to_edges)]),
            np.vstack([outward / self._shapes, self._edge_normals]),
            np.vstack([least, self._edge_least]),
        )

    def why_it_fails(self, gaps: Gaps) -> str:
        worst = np.unravel_index(gaps.gap.argmin(), gaps.gap.shape)
        depth = -gaps.gap[worst] / np.linalg.norm(gaps.normal[worst])
        name, when = NAMES[min(int(worst[0]), 2)], self._times[worst[1]]
        return f"goes {depth:.3f} m past the bounds of {name}, {when:.0f} s in"


def _dot(a: Array, b: Array) -> Array:
    product: Array = np.einsum("...i,...i->...", a, b)
    return product
