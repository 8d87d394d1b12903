"""Obstacles as planners and the guard have them: a shape, and a motion that it is taken to keep."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsw.config.shapes import Obstacle
from fsw.config.table.vehicle import TableVehicle
from fsw.geometry.planar import Motion, Numbers, Points, point, unit
from fsw.geometry.rotation import heading_of
from fsw.geometry.shapes import Shape, from_segment, shape_of
from fsw.messages import Obstacles

# A tracked body that is slower than these only seems to move.
STILL_M_S, STILL_RAD_S = 0.0015, math.radians(0.2)
# A moving obstacle's lane is where it will be in this time. A vehicle is set down outside it.
LANE_S = 300.0
# An obstacle that turns is looked at whenever it has moved this far, up to this many times.
LOOK_M, MOST_LOOKS = 0.05, 400


class Body(NamedTuple):
    # As a message calls it.
    name: str
    shape: Shape
    motion: Motion
    # Whether the motion is an estimate, which may change, and not a declaration.
    tracked: bool = False

    @property
    def moves(self) -> bool:
        return bool(self.motion.velocity or self.motion.rate)

    @property
    def top_speed(self) -> float:
        """Of any point of it."""
        return float(abs(self.motion.velocity) + abs(self.motion.rate) * self.shape.reach)

    def coast(self, dt: float) -> "Body":
        return self._replace(motion=self.motion.coast(dt)) if self.moves else self

    def local(self, places: Points, dt: Numbers = 0.0) -> Points:
        """Points of the table in its own axes, `dt` from now."""
        position, velocity, _, heading, rate, _ = self.motion
        offset = places - (position + velocity * dt if velocity else position)
        return offset * unit(-(heading + rate * dt if rate else heading))

    def distance(self, places: Points, dt: Numbers = 0.0) -> Numbers:
        """From points of the table, `dt` from now. Arrays of the two broadcast."""
        return self.shape.distance(self.local(places, dt))

    def rough_distance(self, places: Points, dt: Numbers, exact_within: float) -> Numbers:
        """The same for an array, but quicker: beyond `exact_within` it may be too small."""
        local, shape = self.local(places, dt), self.shape
        distance = np.abs(local - shape.middle) - shape.bound
        if len(shape.corners) > 1 and (near := distance < exact_within).any():
            distance[near] = shape.distance(local[near])
        return distance

    def passes(self, place: complex, apart: float, within: float) -> bool:
        """Whether its motion will bring it nearer to a place than `apart`, in this time."""
        position, velocity, _, _, rate, _ = self.motion
        if not self.moves:
            return False
        if from_segment(place, position, position + velocity * within) > self.shape.reach + apart:
            return False
        if rate:
            looks = min(2 + int(self.top_speed * within / LOOK_M), MOST_LOOKS)
            nearest = self.distance(place, np.linspace(0, within, looks)).min()
        else:
            nearest = self.shape.distance_along(self.local(place), self.local(place, within))
        # One that is as near as that already may be leaving.
        return bool(nearest < min(apart, self.distance(place) - 1e-3))


def reach_of(vehicle: TableVehicle) -> float:
    """Among obstacles the vehicle is a disc of this radius, so that it is free to turn."""
    return max(vehicle.probe_tip_m, vehicle.hull_radius_m)


def declared_motion(obstacle: Obstacle, t: float) -> Motion:
    heading, rate = math.radians(obstacle.heading_deg), math.radians(obstacle.spin_deg_s)
    moving = point(obstacle.position_m), point(obstacle.velocity_m_s)
    return Motion(*moving, 0j, heading, rate).coast(t)


def bodies_at(t: float, obstacles: Sequence[Obstacle], seen: Obstacles | None) -> tuple[Body, ...]:
    """Without the tracked ones until they have been seen."""
    bodies = []
    for index, obstacle in enumerate(obstacles):
        if not obstacle.tracked:
            motion = declared_motion(obstacle, t)
        elif seen:
            motion = _tracked_motion(seen, index).coast(t - seen.t)
        else:
            continue
        if obstacle.outline_m is None:
            motion = Motion(motion.position, motion.velocity)
        bodies.append(Body(spell(obstacle), shape_of(obstacle), motion, bool(obstacle.tracked)))
    return tuple(bodies)


def spell(obstacle: Obstacle) -> str:
    name = obstacle.name
    return name if name.startswith("obstacle") else f'the obstacle "{name}"'


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]


def stilled(motion: Motion) -> Motion:
    """An estimate, without the velocity or the spin that it only seems to have."""
    velocity = motion.velocity if abs(motion.velocity) > STILL_M_S else 0j
    rate = motion.rate if abs(motion.rate) > STILL_RAD_S else 0.0
    return Motion(motion.position, velocity, 0j, motion.heading, rate)


def _tracked_motion(seen: Obstacles, index: int) -> Motion:
    moving = point(seen.position[index]), point(seen.velocity[index])
    return stilled(Motion(*moving, 0j, heading_of(seen.attitude[index]), seen.rate[index][2]))
