"""The built-in controller: from a reference to a demand. Each place gives the position law."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from fsw.config.flight import Config
from fsw.control import tracking
from fsw.executive.bus import Inbox
from fsw.geometry.vectors import ZERO, cross, each_times, plus
from fsw.messages import Demand, Learned, Message, Nav, Parameter, Pulses, Reference, Vector


class ControlTask(ABC):
    reads: tuple[type[Message], ...] = (Nav, Learned, Reference, Pulses, Parameter)

    def __init__(self, config: Config) -> None:
        self._mass, self._inertia = config.vehicle.mass_kg, config.vehicle.inertia
        self._position, self._attitude = tracking.loops_for(config.vehicle, config.control)

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for parameter in inbox.fresh(Parameter):
            if parameter.name == "control.position_rad_s":
                self._set_bandwidth(parameter.value)
            elif parameter.name == "control.attitude_rad_s":
                self._attitude = self._attitude._replace(bandwidth=parameter.value)
        nav, learned, references = inbox.latest(Nav), inbox.latest(Learned), inbox.fresh(Reference)
        if not (nav and learned and references):
            return
        owed = owed_rate = ZERO
        for pulses in inbox.fresh(Pulses):
            owed, owed_rate = pulses.owed_velocity, pulses.owed_rate
        # Pulses that are still on their way must not be asked for again.
        owed = plus(owed, learned.pending_velocity)
        owed_rate = plus(owed_rate, learned.pending_rate)
        linear, angular = self._thrust(nav, learned, references[-1], owed, owed_rate)
        torque = each_times(self._inertia, angular)
        gyroscopic = cross(nav.rate, each_times(self._inertia, nav.rate))
        yield Demand(t, plus(ZERO, linear, self._mass), plus(torque, gyroscopic))

    def _thrust(
        self, nav: Nav, learned: Learned, reference: Reference, owed: Vector, owed_rate: Vector
    ) -> tuple[Vector, Vector]:
        """The linear and angular accelerations that the valves must give."""
        linear = plus(self._acceleration(nav, reference, owed), learned.drift, -1)
        angular = tracking.angular_acceleration_body(self._attitude, nav, reference, owed_rate)
        return linear, plus(angular, learned.angular_drift, -1)

    @abstractmethod
    def _set_bandwidth(self, bandwidth: float) -> None: ...

    @abstractmethod
    def _acceleration(self, nav: Nav, reference: Reference, owed: Vector) -> Vector: ...
