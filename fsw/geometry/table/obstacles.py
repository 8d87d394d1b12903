"""Obstacles as planners and the guard have them: a shape, and a motion that it is taken to keep."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fsw.config.shapes import Obstacle
from fsw.config.table.vehicle import TableVehicle
from fsw.geometry.planar import Motion, Numbers, Points, point, unit
from fsw.geometry.rotation import heading_of
from fsw.geometry.shapes import Shape, shape_of
from fsw.messages import Obstacles

# A tracked obstacle that is slower than these only seems to move.
STILL_M_S, STILL_RAD_S = 0.0015, math.radians(0.2)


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


def _tracked_motion(seen: Obstacles, index: int) -> Motion:
    velocity, rate = point(seen.velocity[index]), seen.rate[index][2]
    return Motion(
        point(seen.position[index]),
        velocity if abs(velocity) > STILL_M_S else 0j,
        heading=heading_of(seen.attitude[index]),
        rate=rate if abs(rate) > STILL_RAD_S else 0.0,
    )
