"""The task that turns a wrench into pulses."""

import operator
from collections.abc import Iterator

import numpy as np

from fsw.config.vehicle import Vehicle
from fsw.control.allocation import Allocator
from fsw.control.pwm import against_droop, modulate
from fsw.executive.bus import Inbox
from fsw.geometry.rotation import compose, from_rotation_vector, inverse, rotate
from fsw.geometry.thrusters import effectiveness
from fsw.geometry.vectors import ZERO, plus
from fsw.messages import Health, Learned, Message, Nav, Pulses, ValveTest, Wrench


class ActuationTask:
    reads = (Nav, Learned, Health, Wrench, ValveTest)

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._columns = effectiveness(vehicle).T.tolist()
        self._allocator = Allocator(effectiveness(vehicle))
        self._min_pulse = vehicle.shortest_pulse
        # From the start of a period's thrust to about its middle.
        self._lead = vehicle.period / (2 if vehicle.throttleable else 4)
        self._on_axes = operator.itemgetter(*vehicle.axes)
        self._nothing = [0.0] * len(vehicle.axes)
        # An acceleration on each axis, so that remainders on opposed valves cancel.
        self._remainder = self._nothing

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, learned, wrenches = inbox.latest(Nav), inbox.latest(Learned), inbox.fresh(Wrench)
        tests = inbox.fresh(ValveTest)
        if wrenches and wrenches[-1].on_time is not None:
            self._remainder = self._nothing
            pulses = Pulses(t, list(wrenches[-1].on_time), 1.0, ZERO, ZERO)
        elif nav and learned and wrenches:
            pulses = self._pulses(t, wrenches[-1], nav, learned, inbox.latest(Health))
        else:
            self._remainder = self._nothing
            if not tests:
                return
            pulses = Pulses(t, [0.0] * len(self._columns), 1.0, ZERO, ZERO)
        for test in tests:
            pulses.on_time[test.valve] = test.on_time
        yield pulses

    def _pulses(
        self, t: float, wrench: Wrench, nav: Nav, learned: Learned, health: Health | None
    ) -> Pulses:
        vehicle = self._vehicle
        lead = self._lead + (learned.delay or vehicle.valve_delay_s)
        firing = compose(nav.attitude, from_rotation_vector(plus(ZERO, nav.rate, lead)))
        if learned.valve_columns:
            self._columns = learned.valve_columns
            self._allocator.use(np.array(learned.valve_columns).T)
        linear = plus(ZERO, rotate(inverse(firing), wrench.force), 1 / vehicle.mass_kg)
        angular = map(operator.truediv, wrench.torque, vehicle.inertia)
        wanted = list(map(operator.add, self._on_axes((*linear, *angular)), self._remainder))
        scale = learned.usable_scale
        if health:
            # The others have to cancel a valve that is stuck open.
            for valve in health.stuck_open:
                wanted = self._add(wanted, valve, -scale[valve])
            for valve in (*health.dead, *health.stuck_open):
                scale[valve] = 0.0
        duty, share = self._allocator.allocate(wanted, scale)
        extra = 0.0 if vehicle.throttleable else learned.extra_on_time
        duty = against_droop(duty, learned.droop)
        on_time, left = modulate(duty, vehicle.period, self._min_pulse, extra)

        self._remainder = self._nothing
        for valve, unfired in enumerate(left):
            if unfired:
                self._remainder = self._add(self._remainder, valve, unfired * scale[valve])
        owed = [0.0] * 6
        for axis, acceleration in zip(vehicle.axes, self._remainder, strict=True):
            owed[axis] = acceleration * vehicle.period
        return Pulses(t, on_time, share, rotate(firing, owed[:3]), (owed[3], owed[4], owed[5]))

    def _add(self, total: list[float], valve: int, duty: float) -> list[float]:
        return [a + duty * b for a, b in zip(total, self._columns[valve], strict=True)]
