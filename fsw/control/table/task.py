"""The built-in controller: from a reference to a demand."""

from collections.abc import Iterator

from fsw.config.flight import Config
from fsw.control import tracking
from fsw.executive.bus import Inbox
from fsw.geometry.rotation import ZERO, plus
from fsw.messages import Demand, Learned, Message, Nav, Parameter, Pulses, Reference


class TableControlTask:
    reads = (Nav, Learned, Reference, Pulses, Parameter)

    def __init__(self, config: Config) -> None:
        self._mass, self._inertia = config.vehicle.mass_kg, config.vehicle.inertia
        self._position, self._attitude = tracking.loops_for(config.vehicle, config.control)

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for parameter in inbox.fresh(Parameter):
            if parameter.name == "control.position_rad_s":
                self._position = self._position._replace(bandwidth=parameter.value)
            elif parameter.name == "control.attitude_rad_s":
                self._attitude = self._attitude._replace(bandwidth=parameter.value)
        nav, learned, references = inbox.latest(Nav), inbox.latest(Learned), inbox.fresh(Reference)
        if not (nav and learned and references):
            return
        owed = owed_rate = ZERO
        for pulses in inbox.fresh(Pulses):
            owed, owed_rate = pulses.owed_velocity, pulses.owed_rate
        linear = tracking.acceleration_world(self._position, nav, references[-1], owed)
        angular = tracking.angular_acceleration_body(self._attitude, nav, references[-1], owed_rate)
        force = plus(ZERO, plus(linear, learned.drift, -1), self._mass)
        (x, y, z), (ix, iy, iz) = plus(angular, learned.angular_drift, -1), self._inertia
        yield Demand(t, force, (x * ix, y * iy, z * iz))
