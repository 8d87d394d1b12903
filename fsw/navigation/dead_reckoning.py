"""Dead reckoning, for when the navigation task has failed: enough to back out and stop."""

from collections.abc import Iterator

from msgspec.structs import replace

from fsw.config.vehicle import Vehicle
from fsw.executive.bus import Inbox
from fsw.geometry.rotation import turned
from fsw.geometry.vectors import ZERO, plus, scaled
from fsw.messages import Learned, Message, Nav, Pulses, Wrench


class DeadReckoningTask:
    """Publishes `nav` only in a cycle in which nothing else has."""

    reads = (Nav, Learned, Wrench, Pulses)

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav = inbox.latest(Nav)
        if nav is None or nav.t == t:
            return
        dt, learned = t - nav.t, inbox.latest(Learned)
        linear, angular = (learned.drift, learned.angular_drift) if learned else (ZERO, ZERO)
        for wrench, pulses in zip(inbox.fresh(Wrench), inbox.fresh(Pulses), strict=False):
            linear = plus(linear, wrench.force, pulses.share / self._vehicle.mass_kg)
            (x, y, z), (ix, iy, iz) = wrench.torque, self._vehicle.inertia
            angular = plus(angular, (x / ix, y / iy, z / iz))
        yield replace(
            nav,
            t=t,
            position=plus(nav.position, plus(nav.velocity, linear, dt / 2), dt),
            velocity=plus(nav.velocity, linear, dt),
            attitude=turned(nav.attitude, scaled(plus(nav.rate, angular, dt / 2), dt)),
            rate=plus(nav.rate, angular, dt),
            target_position=plus(nav.target_position, nav.target_velocity, dt),
            target_attitude=turned(nav.target_attitude, scaled(nav.target_rate, dt)),
            pose_age=nav.pose_age + dt,
        )
