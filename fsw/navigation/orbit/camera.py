"""What the camera can see in orbit, and how long it takes to search the sky for the target."""

import math
from typing import NamedTuple

from fsw.config.orbit.flight import OrbitSensors
from fsw.geometry.rotation import rotate, turned
from fsw.geometry.vectors import ZERO, direction, dot, plus, scaled
from fsw.messages import Nav, Quaternion, Vector

AHEAD = (1.0, 0.0, 0.0)
SEARCH_RAD_S = math.radians(10)
# The target is lost once it has been missing for this long from where it should be in view.
LOST_AFTER_S = 8.0
# It is given up after the whole sky has been searched this many times.
SEARCHES = 2


class Facing(NamedTuple):
    attitude: Quaternion
    # Inertial, in LVLH's axes.
    rate: Vector
    angular_acceleration: Vector = ZERO


def in_view(nav: Nav, field_of_view: float) -> bool:
    """Whether the estimate puts the target well inside the camera's field."""
    toward = direction(scaled(nav.position, -1))
    return dot(rotate(nav.attitude, AHEAD), toward) >= math.cos(field_of_view / 2)


class Search:
    """Great circles through where it began, each turned on from the last, to cover the sky."""

    def __init__(self, sensors: OrbitSensors) -> None:
        view = math.radians(sensors.field_of_view_deg)
        self._rate = min(SEARCH_RAD_S, view * sensors.rate_hz / 8)
        self._circles = math.ceil(math.pi / (1.4 * view))
        self.duration = self._circles * math.tau / self._rate

    def facing(self, first: Quaternion, elapsed: float, frame_rate: Vector) -> Facing:
        circle, angle = divmod(self._rate * elapsed, math.tau)
        roll = math.pi * circle / self._circles
        axis = (0.0, math.sin(roll), math.cos(roll))
        spin = rotate(first, scaled(axis, self._rate))
        return Facing(turned(first, scaled(axis, angle)), plus(frame_rate, spin))
