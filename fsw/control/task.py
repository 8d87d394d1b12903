"""The tasks that turn a reference into a wrench, and a wrench into pulses."""

from collections.abc import Iterator

from fsw.config.flight import FlightConfig
from fsw.config.vehicle import Vehicle
from fsw.control import tracking
from fsw.control.allocation import Allocator
from fsw.control.pwm import modulate
from fsw.executive.bus import Inbox
from fsw.geometry.rotation import ZERO, compose, from_rotation_vector, inverse, plus, rotate
from fsw.geometry.thrusters import effectiveness
from fsw.messages import Learned, Message, Nav, Pulses, Reference, Wrench


class ControlTask:
    reads = (Nav, Learned, Reference, Pulses)

    def __init__(self, config: FlightConfig) -> None:
        self._vehicle = config.vehicle
        self._position, self._attitude = tracking.loops_for(config.vehicle, config.control)

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, learned, references = inbox.latest(Nav), inbox.latest(Learned), inbox.fresh(Reference)
        if not (nav and learned and references):
            return
        pulses, vehicle = inbox.fresh(Pulses), self._vehicle
        owed, owed_rate = (
            (pulses[-1].owed_velocity, pulses[-1].owed_rate) if pulses else (ZERO, ZERO)
        )
        linear = tracking.acceleration_world(self._position, nav, references[-1], owed)
        angular = tracking.angular_acceleration_body(self._attitude, nav, references[-1], owed_rate)
        force = plus(ZERO, plus(linear, learned.drift, -1), vehicle.mass_kg)
        torque = plus(ZERO, plus(angular, learned.angular_drift, -1), vehicle.inertia_kg_m2)
        yield Wrench(t, force, torque)


class AllocationTask:
    reads = (Nav, Learned, Wrench)

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._columns = effectiveness(vehicle).T.tolist()
        self._allocator = Allocator(effectiveness(vehicle))
        self._min_pulse = 0.0 if vehicle.throttleable else vehicle.min_pulse_s
        # From the command to about the middle of its thrust.
        self._lead = vehicle.valve_delay_s + vehicle.period / (2 if vehicle.throttleable else 4)
        # An acceleration (x, y, angular), so that remainders on opposed valves cancel.
        self._remainder = ZERO

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, learned, wrenches = inbox.latest(Nav), inbox.latest(Learned), inbox.fresh(Wrench)
        if not (nav and learned and wrenches):
            self._remainder = ZERO
            return
        vehicle, wrench = self._vehicle, wrenches[-1]
        firing = compose(nav.attitude, from_rotation_vector(plus(ZERO, nav.rate, self._lead)))
        x, y, _ = rotate(inverse(firing), wrench.force)
        wanted = (
            x / vehicle.mass_kg,
            y / vehicle.mass_kg,
            wrench.torque[2] / vehicle.inertia_kg_m2,
        )
        scale = learned.usable_scale
        duty, share = self._allocator.allocate(plus(wanted, self._remainder), scale)
        on_time, left = modulate(duty, vehicle.period, self._min_pulse)
        self._remainder = ZERO
        for column, unfired, thrust in zip(self._columns, left, scale, strict=True):
            if unfired:
                self._remainder = plus(self._remainder, column, unfired * thrust)
        x, y, turn = plus(ZERO, self._remainder, vehicle.period)
        yield Pulses(t, on_time, share, rotate(firing, (x, y, 0.0)), (0.0, 0.0, turn))
