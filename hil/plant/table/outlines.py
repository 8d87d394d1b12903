"""The referee's own shapes: with flight code's, one error could hide another."""

import cmath
import math
from collections.abc import Sequence

from fsw.config.settings import Pair
from hil.plant.table.bodies import Body


class Outline:
    """A polygon in a body's axes or, with no corners, a disc about its origin."""

    def __init__(self, radius: float | None, corners: Sequence[Pair] | None = None) -> None:
        self._radius = 0.0 if corners else radius or 0.0
        self._corners = [complex(*corner) for corner in corners] if corners else [0j]
        self.reach = self._radius + max(map(abs, self._corners))
        ends = zip(self._corners, self._corners[1:] + self._corners[:1], strict=True)
        self._sides = [(a, b) for a, b in ends if a != b]

    def distance(self, point: complex) -> float:
        """Negative inside."""
        if not self._sides:
            return abs(point) - self._radius
        gap = abs(point - self.nearest(point)[0])
        # Seen from inside, the sides go once round.
        turned = sum(cmath.phase((b - point) * (a - point).conjugate()) for a, b in self._sides)
        return -gap if abs(turned) > math.pi else gap

    def nearest(self, point: complex) -> tuple[complex, complex]:
        """The nearest point of the rim, and the direction that is straight out of the rim there."""
        if not self._sides:
            outward = cmath.rect(1, cmath.phase(point))
            return self._radius * outward, outward
        feet = [
            (a + (b - a) * min(max(((point - a) / (b - a)).real, 0.0), 1.0), (b - a) / abs(b - a))
            for a, b in self._sides
        ]
        foot = min((foot for foot, _ in feet), key=lambda foot: abs(foot - point))
        # At a corner, it is half way between the two sides'.
        along = sum(way for other, way in feet if abs(other - foot) < 1e-9)
        area = sum((a.conjugate() * b).imag for a, b in self._sides)
        return foot, cmath.rect(1, cmath.phase(along)) * (-1j if area > 0 else 1j)

    def apart(self, own: Body, other: "Outline", theirs: Body) -> float:
        """Between two shapes on their bodies. A first touch is always at a corner of one."""
        return min(self._to_corners(own, other, theirs), other._to_corners(theirs, self, own))

    def _to_corners(self, own: Body, other: "Outline", theirs: Body) -> float:
        places = (Body(corner).carried_by(theirs).seen_from(own) for corner in other._corners)
        return min(self.distance(place.position) for place in places) - other._radius


class Rectangle(Outline):
    """About the origin. Most targets have one, so its distance is in closed form."""

    def __init__(self, half_x: float, half_y: float) -> None:
        signs = (1, 1), (-1, 1), (-1, -1), (1, -1)
        super().__init__(None, [(x * half_x, y * half_y) for x, y in signs])
        self._half_x, self._half_y = half_x, half_y

    def distance(self, point: complex) -> float:
        beyond_x, beyond_y = abs(point.real) - self._half_x, abs(point.imag) - self._half_y
        if beyond_x > 0 and beyond_y > 0:
            return math.hypot(beyond_x, beyond_y)
        return max(beyond_x, beyond_y)
