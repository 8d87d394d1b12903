"""Flat shapes that a path must go round: a target's outline, and obstacles. Points are x + iy.

No path can enter a polygon without crossing a side, and all within a distance of one side is
convex. So each side is a constraint of its own, and a concave polygon needs nothing more.
"""

from typing import NamedTuple

import numpy as np

from fsw.geometry.planar import Motion, Numbers, Points, unit
from fsw.geometry.shapes import Shape
from fsw.geometry.thrusters import Array


class Zone(NamedTuple):
    name: str
    # Where the chaser's centre may not go. Its radius is the clearance from the polygon.
    shape: Shape
    # In the world frame, at the start of the plan. With None, it is fixed in the local frame.
    motion: Motion | None = None

    def frames(self, times: Array, turns: Points) -> Points:
        """Its origin and its x axis in the world frame. `turns` is the target's x axis."""
        if self.motion is None:
            return np.zeros_like(turns), turns
        then = self.motion.coast(times)
        return then.position, unit(then.heading)


def flat(vectors: Array) -> Points:
    return vectors[..., 0] + 1j * vectors[..., 1]


def upright(points: Points) -> Array:
    return np.stack([points.real, points.imag, np.zeros(points.shape)], axis=-1)


class Sides:
    """Those of one zone, at each time of a path."""

    def __init__(self, zone: Zone, times: Array, attitude: Array) -> None:
        self.name, self.radius = zone.name, zone.shape.radius
        corners = np.array(zone.shape.corners)[:, None]
        self._starts, self._ways = corners, np.roll(corners, -1, axis=0) - corners
        turns = flat(attitude[:, :, 0])
        origins, axes = zone.frames(times, turns)
        # From the local frame to the zone's own.
        self._turns, self._shifts = turns / axes, -origins / axes

    def __len__(self) -> int:
        return len(self._starts)

    def gaps(self, positions: Array) -> tuple[Numbers, Array]:
        """A row a side: how far outside each chord's end is, and the way out in the local frame."""
        own = self._turns * flat(positions) + self._shifts
        offset = own[1:] - self._starts
        along = (offset * self._ways.conjugate()).real / (np.abs(self._ways) ** 2 + 1e-30)
        away = offset - np.clip(along, 0, 1) * self._ways
        distance = np.abs(away) + 1e-12
        # Between two samples, a path can cut this far into the arc round a corner.
        sag = np.abs(np.diff(own)) ** 2 / (8 * self.radius)
        return distance - self.radius - sag, upright(away / distance / self._turns[1:])
