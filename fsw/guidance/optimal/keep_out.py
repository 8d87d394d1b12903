"""Where the chaser's centre may not go: a sphere round the bus, an ellipsoid round the panels.

A flat target with corners has its outline too, and the sphere then lies within that.
"""

import math
from typing import NamedTuple

import numpy as np

from fsw.geometry.planar import point
from fsw.geometry.shapes import Shape
from fsw.geometry.thrusters import Array
from fsw.messages import Vector

_ANGLES = np.linspace(0, math.pi / 2, 91)
# Places at which a line is tried, to find where it leaves.
LINE_SAMPLES = 1000


class KeepOut(NamedTuple):
    radius: float
    # Semi-axes, along the target's own.
    axes: Vector
    # In the plane z = 0. Its radius is the clearance.
    outline: Shape | None = None

    @property
    def shapes(self) -> Array:
        """The semi-axes of the sphere, and of the ellipsoid."""
        return np.array([(self.radius,) * 3, self.axes])

    @property
    def reach(self) -> float:
        return max(self.radius, *self.axes, self.outline.reach if self.outline else 0.0)

    def extent(self, direction: Vector) -> float:
        """From the centre out of the sphere and the ellipsoid, in lengths of this vector."""
        return float(1 / np.linalg.norm(direction / self.shapes, axis=1).min())

    def depth(self, position: Vector) -> float:
        """How far a point is inside. Negative is outside.

        For the sphere and the ellipsoid, that is along the line from the centre.
        """
        distance = math.hypot(*position)
        if not distance:
            return self.radius
        depth = distance * (self.extent(position) - 1)
        return max(depth, -self.outline.distance(point(position))) if self.outline else depth

    def leaves(self, origin: Vector, direction: Vector, ratio: float) -> float:
        """How far along a line it is left for the last time, if it were `ratio` times as large."""
        if not (any(origin) or self.outline):
            return ratio * self.extent(direction)
        lengths, step = np.linspace(-1, 1, LINE_SAMPLES, retstep=True)
        places = origin + ratio * self.reach * lengths[:, None] * direction
        inside = np.linalg.norm(places[:, None] / self.shapes, axis=2).min(axis=1) < ratio
        if outline := self.outline:
            inside |= outline.distance(places @ (1, 1j, 0)) < (ratio - 1) * outline.radius
        return float(ratio * self.reach * (lengths[inside].max(initial=-1.0) + step))

    def grown(self, length: float) -> "KeepOut":
        """Covers every point within `length`, which adding that to each semi-axis would not.

        For any p > 0, the ellipsoid with squared semi-axes (1 + 1/p) a² + (1 + p) length² does.
        This p adds about the same to the longest and the shortest.
        """
        if length <= 0:
            return self
        p = math.sqrt(min(self.axes) * max(self.axes)) / length
        x, y, z = (math.sqrt((1 + 1 / p) * a * a + (1 + p) * length**2) for a in self.axes)
        outline = self.outline and Shape(self.outline.corners, self.outline.radius + length)
        return KeepOut(self.radius + length, (x, y, z), outline)


def around(
    radius: float, reach: float, half_width: float, axis: int, length: float, *, square: bool
) -> KeepOut:
    """Covers every point within `length` of a bus, and of panels along a body axis.

    The panels have square ends, or are an ellipsoid. One convex shape holds another if it reaches
    at least as far in every direction, which gives the least long semi-axis for each short one. Of
    those pairs, a shorter ellipsoid is worth more than a thinner, since it is the tips that sweep.
    """
    cos, sin = np.cos(_ANGLES[:-1]), np.sin(_ANGLES[:-1])
    needed = length + (np.add if square else np.hypot)(reach * cos, half_width * sin)
    short = (half_width + length) * np.geomspace(1.05, 4, 60)
    # Any fatter than the sphere, and it would bury the port.
    short = short[short <= max(radius + length, 1.25 * (half_width + length))]
    long = np.sqrt(((needed**2 - (short[:, None] * sin) ** 2) / cos**2).max(axis=1))
    best = np.argmin(long**3 * short)
    # For the directions between those tried.
    spare = 1.001
    x, y, z = (spare * float((long if k == axis else short)[best]) for k in range(3))
    return KeepOut(radius + length, (x, y, z))


def position_sigma(position: Array, attitude: Array, reach: float) -> float:
    """One sigma of where the chaser is among the panels, in the worst direction.

    From the covariances of its position relative to the target, and of the target's attitude. The
    error ellipsoid turns in the target's frame, so it is its longest semi-axis that counts.
    """
    variance = np.linalg.eigvalsh(position)[-1] + reach**2 * np.linalg.eigvalsh(attitude)[-1]
    return math.sqrt(max(variance, 0.0))
