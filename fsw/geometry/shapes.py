"""Shapes on the table, and distances from them and from its edge. Negative is overlap."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsw.config.shapes import Obstacle, Table, TableTargetModel
from fsw.config.vehicle import Vehicle
from fsw.geometry.planar import Numbers, Points, point

# How far the stand-off lies beyond the keep-out circle.
STANDOFF_GAP_M = 0.05
BODY, PANELS = "the target's body", "the panels"


class Shape:
    """All within `radius` of a polygon, in a body's own axes. With one corner, it is a disc."""

    def __init__(self, corners: Sequence[complex], radius: float = 0.0) -> None:
        self.corners, self.radius = tuple(corners), radius
        # From the body's origin to the furthest point.
        self.reach = max(map(abs, corners)) + radius
        # A circle that holds it, which may be much smaller than that.
        xs, ys = [corner.real for corner in corners], [corner.imag for corner in corners]
        self.middle = complex(min(xs) + max(xs), min(ys) + max(ys)) / 2
        self.bound = max(abs(corner - self.middle) for corner in corners) + radius
        pairs = zip(corners, (*corners[1:], corners[0]), strict=True)
        # Each side's ends, its direction and its length.
        self._sides = [(a, b, (b - a) / abs(b - a), abs(b - a)) for a, b in pairs if a != b]

    def distance(self, local: Points) -> Numbers:
        """Of one point, or of an array of them."""
        if not self._sides:
            return abs(local - self.corners[0]) - self.radius
        if isinstance(local, complex):
            return self._distance_of_one(local)
        nearest, inside = math.inf, False
        for start, end, way, length in self._sides:
            along = (local - start) * way.conjugate()
            nearest = np.minimum(nearest, abs(along - np.clip(along.real, 0.0, length)))
            # A ray along +x from inside the polygon crosses an odd number of its sides.
            spans = (local.imag < start.imag) != (local.imag < end.imag)
            inside = inside != (spans & (along.imag * way.imag > 0))
        return nearest * (1 - 2 * inside) - self.radius

    def _distance_of_one(self, local: complex) -> float:
        """The same in plain Python, which the guard needs for its speed."""
        nearest, sign, y = math.inf, 1, local.imag
        for start, end, way, length in self._sides:
            along = (local - start) * way.conjugate()
            # Beyond its ends, a side is nearest at a corner, and each corner starts one side.
            if (gap := abs(along.imag if 0 < along.real < length else along)) < nearest:
                nearest = gap
            if (y < start.imag) != (y < end.imag) and along.imag * way.imag > 0:
                sign = -sign
        return sign * nearest - self.radius

    def distance_along(self, first: complex, last: complex) -> float:
        """The least of any point on a straight way. It does not say how deep a crossing goes."""
        nearest = min(from_segment(corner, first, last) for corner in self.corners) - self.radius
        if not self._sides:
            return nearest
        for start, _, way, length in self._sides:
            a, b = (first - start) / way, (last - start) / way
            if a.imag * b.imag < 0 <= (a + (b - a) * a.imag / (a.imag - b.imag)).real <= length:
                nearest = -self.radius
        return float(min(nearest, self.distance(first), self.distance(last)))

    def outward(self, local: complex) -> complex:
        """The direction in which the distance grows fastest."""
        here = self.distance(local)
        slope = complex(*(self.distance(local + step) - here for step in (1e-5, 1e-5j)))
        return slope / abs(slope) if slope else 1 + 0j


def from_segment(place: complex, first: complex, last: complex) -> float:
    way = last - first
    share = ((place - first) / way).real if way else 0.0
    return abs(first + way * min(max(share, 0.0), 1.0) - place)


def _outlined(radius: float | None, outline: Sequence[tuple[float, float]] | None) -> Shape:
    return Shape([point(corner) for corner in outline]) if outline else Shape([0j], radius or 0.0)


@functools.lru_cache(maxsize=64)
def shape_of(obstacle: Obstacle) -> Shape:
    return _outlined(obstacle.radius_m, obstacle.outline_m)


@functools.lru_cache(maxsize=8)
def parts_of(target: TableTargetModel) -> dict[str, Shape]:
    """Its body, and its panels if it has any. Do not change the answer."""
    parts = {BODY: _outlined(target.body_radius_m, target.outline_m)}
    if corner := complex(target.panel_width_m / 2, target.panel_reach_m):
        parts[PANELS] = Shape([corner, -corner.conjugate(), -corner, corner.conjugate()])
    return parts


class Radii(NamedTuple):
    """Of circles round the target on which the chaser's centre may lie."""

    # Outside this the target misses the chaser by the margin, whatever either's heading.
    keep_out: float
    standoff: float


def sweep_radius(target: TableTargetModel) -> float:
    return max(part.reach for part in parts_of(target).values())


def radii(vehicle: Vehicle, target: TableTargetModel, margin: float) -> Radii:
    keep_out = sweep_radius(target) + vehicle.probe_tip_m + margin
    return Radii(keep_out, keep_out + STANDOFF_GAP_M)


def from_edge(table: Table, position: Points) -> Numbers:
    offset = position - point(table.centre_m)
    width, depth = table.size_m
    # For one point, plain Python is much quicker than numpy.
    least = min if isinstance(offset, complex) else np.minimum
    return least(width / 2 - abs(offset.real), depth / 2 - abs(offset.imag))


def onto_table(table: Table, position: Points, inset: float) -> Points:
    """The nearest points that are `inset` from the edge."""
    centre = point(table.centre_m)
    offset = position - centre
    x, y = (max(side / 2 - inset, 0.0) for side in table.size_m)
    return centre + np.clip(offset.real, -x, x) + 1j * np.clip(offset.imag, -y, y)
