"""The tasks that turn a reference into a wrench, and a wrench into pulses."""

from collections.abc import Iterator

import numpy as np

from fsw.config.flight import FlightConfig
from fsw.config.vehicle import Vehicle
from fsw.control import tracking
from fsw.control.allocation import Allocator
from fsw.control.pwm import modulate
from fsw.executive.bus import Inbox
from fsw.geometry.rotation import compose, from_rotation_vector, inverse, rotate
from fsw.geometry.thrusters import effectiveness
from fsw.messages import Learned, Message, Nav, Pulses, Reference, Wrench


class ControlTask:
    reads = (Nav, Learned, Reference)

    def __init__(self, config: FlightConfig) -> None:
        self._vehicle = config.vehicle
        self._position, self._attitude = tracking.loops_for(config.vehicle, config.control)

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, learned, references = inbox.latest(Nav), inbox.latest(Learned), inbox.fresh(Reference)
        if not (nav and learned and references):
            return
        linear = tracking.acceleration_world(self._position, nav, references[-1])
        angular = tracking.angular_acceleration_body(self._attitude, nav, references[-1])
        force = (linear - learned.drift) * self._vehicle.mass_kg
        torque = (angular - learned.angular_drift) * self._vehicle.inertia_kg_m2
        yield Wrench(t, force.tolist(), torque.tolist())


class AllocationTask:
    reads = (Nav, Learned, Wrench)

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._columns = effectiveness(vehicle)
        self._allocator = Allocator(self._columns)
        self._min_pulse = 0.0 if vehicle.throttleable else vehicle.min_pulse_s
        # From the command to about the middle of its thrust.
        self._lead = vehicle.valve_delay_s + vehicle.period / (2 if vehicle.throttleable else 4)
        # Carried as an acceleration, so that remainders on opposed valves cancel, not both fire.
        self._remainder = np.zeros(3)

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, learned, wrenches = inbox.latest(Nav), inbox.latest(Learned), inbox.fresh(Wrench)
        if not (nav and learned and wrenches):
            self._remainder[:] = 0.0
            return
        vehicle, wrench = self._vehicle, wrenches[-1]
        firing = compose(nav.attitude, from_rotation_vector([w * self._lead for w in nav.rate]))
        x, y, _ = rotate(inverse(firing), wrench.force)
        wanted = (x / vehicle.mass_kg, y / vehicle.mass_kg, wrench.torque[2] / vehicle.inertia_kg_m2)
        scale = learned.usable_scale
        duty, share = self._allocator.allocate(self._remainder + wanted, np.array(scale))
        on_time, left = modulate(duty, vehicle.period, self._min_pulse)
        self._remainder = self._columns.dot(left * scale)
        yield Pulses(t, on_time.tolist(), share)
