"""Where the chaser is when it is docked, and the line along which it gets there."""

import math
from typing import NamedTuple

from fsw.config.shapes import TableTargetModel
from fsw.config.table.vehicle import TableVehicle
from fsw.geometry.planar import Motion, Numbers, Points, unit


class Berth(NamedTuple):
    """All of it is in the target's frame, and is about the chaser's centre."""

    # With the probe's tip in the port.
    position: complex = 0j
    heading: float = 0.0
    # The direction of closing. The port axis is the line through `position` that way.
    axis: complex = 1 + 0j

    @property
    def depth(self) -> float:
        """From the berth, along the axis, to level with the target's centre."""
        return -(self.position / self.axis).real

    def at(self, gap: Numbers, closing: float = 0.0) -> Motion:
        """Lined up on the port axis, with the tip this far from the port."""
        return Motion(self.position - gap * self.axis, closing * self.axis, heading=self.heading)

    def gap_at(self, radius: float) -> float:
        """The gap at which the port axis is this far from the target's centre."""
        aside = (self.position / self.axis).imag
        return math.sqrt(max(radius * radius - aside * aside, 0.0)) - self.depth

    def at_range(self, radius: float, closing: float = 0.0) -> Motion:
        return self.at(self.gap_at(radius), closing)

    def seen(self, local: Motion) -> Motion:
        """The same motion from the berth: x is along the axis, and so is minus the gap."""
        position, velocity = (
            (local.position - self.position) / self.axis,
            local.velocity / self.axis,
        )
        return Motion(position, velocity, 0j, local.heading - self.heading, local.rate)

    def inside_cone(self, local: Points, half_angle: float) -> Numbers:
        """By how much, of the cone about the axis whose apex is level with the target's centre."""
        offset = (local - self.position) / self.axis - max(self.depth, 0.0)
        return -offset.real * math.sin(half_angle) - abs(offset.imag) * math.cos(half_angle)


def berth_of(vehicle: TableVehicle, target: TableTargetModel | None) -> Berth:
    if target is None:
        return Berth()
    port, heading = target.port
    axis = unit(heading)
    return Berth(port - vehicle.probe_tip_m * axis, heading - vehicle.probe_heading, axis)
