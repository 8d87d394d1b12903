"""The chaser and a floating target, latched together into one rigid body."""

from typing import NamedTuple

from fsw.config.table.flight import TableConfig
from fsw.geometry.planar import unit
from fsw.geometry.table.berth import berth_of


class Stack(NamedTuple):
    """Accelerations are of the chaser's centre, in the world frame, and leave out ω²r."""

    # From the chaser's centre, in its axes: to the target's centre, and to the pair's of mass.
    target: complex
    centre: complex
    # The chaser's mass, and its inertia, over the pair's.
    mass_share: float
    inertia_share: float
    # The chaser's mass over its inertia.
    per_gyration: float

    def response(self, linear: complex, angular: float, heading: float) -> tuple[complex, float]:
        """What the pair makes of thrust that would give the chaser alone these."""
        arm = -self.centre * unit(heading)
        turn = self.inertia_share * (angular + self.per_gyration * (arm.conjugate() * linear).imag)
        return self.mass_share * linear + 1j * turn * arm, turn

    def needed(self, linear: complex, angular: float, heading: float) -> tuple[complex, float]:
        """The inverse of `response`."""
        arm = -self.centre * unit(heading)
        push = (linear - 1j * angular * arm) / self.mass_share
        return push, angular / self.inertia_share - self.per_gyration * (
            arm.conjugate() * push
        ).imag

    def authority(self, linear: float, angular: float) -> tuple[float, float]:
        """What is left of the chaser's own, for its centre in any direction and for the turn."""
        lever = abs(self.centre) * self.per_gyration / angular
        push = self.mass_share / (1 / linear + lever)
        # A turn about the chaser's centre swings the pair's centre of mass round it.
        return push, 1 / (1 / (self.inertia_share * angular) + abs(self.centre) / push)


def stack_of(config: TableConfig) -> Stack | None:
    """From the two vehicle files' figures."""
    vehicle, target = config.vehicle, config.floating_target
    if target is None:
        return None
    berth, mass = berth_of(vehicle, config.target), vehicle.mass_kg + target.mass_kg
    apart = -berth.position / unit(berth.heading)
    inertia = vehicle.inertia_kg_m2 + target.inertia_kg_m2
    inertia += vehicle.mass_kg * target.mass_kg / mass * abs(apart) ** 2
    shares = vehicle.mass_kg / mass, vehicle.inertia_kg_m2 / inertia
    return Stack(
        apart, apart * target.mass_kg / mass, *shares, vehicle.mass_kg / vehicle.inertia_kg_m2
    )
