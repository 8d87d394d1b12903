"""The task that turns a wrench into pulses, and a command to the reaction wheel if there is one."""

import operator
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from fsw.config.flight import Config
from fsw.control.allocation import Allocator
from fsw.control.momentum import MomentumManager
from fsw.control.pulse_limits import limiter_for
from fsw.control.pwm import against_droop, modulate, modulate_within
from fsw.executive.bus import Inbox
from fsw.geometry.rotation import compose, from_rotation_vector, inverse, rotate
from fsw.geometry.thrusters import effectiveness
from fsw.geometry.vectors import ZERO, plus
from fsw.messages import Health, Learned, Message, Nav, Pulses, Valves, ValveTest, Wrench


class ActuationTask:
    reads: tuple[type[Message], ...] = (Nav, Learned, Health, Wrench, ValveTest)

    def __init__(self, config: Config) -> None:
        self._vehicle = vehicle = config.vehicle
        wheel, limits = vehicle.reaction_wheel, vehicle.pulse_limits
        self._wheel, self._limiter = wheel and MomentumManager(config, wheel), limiter_for(vehicle)
        self.reads += (MomentumManager.reads if wheel else ()) + ((Valves,) if limits else ())
        # A valve may be owed what it could not give while it rested, so its duty may be this high.
        self._top_duty = 1 + vehicle.most_duty * limits.rest / vehicle.period if limits else 1.0
        self._columns = effectiveness(vehicle).T.tolist()
        self._allocator = Allocator(effectiveness(vehicle), unloads=wheel is not None)
        self._min_pulse = vehicle.shortest_pulse
        # From the start of a period's thrust to about its middle.
        self._lead = vehicle.period / (2 if vehicle.throttleable else 4)
        self._on_axes = operator.itemgetter(*vehicle.axes)
        self._nothing = [0.0] * len(vehicle.axes)
        # An acceleration on each axis, so that remainders on opposed valves cancel.
        self._remainder = self._nothing

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, learned, wrenches = inbox.latest(Nav), inbox.latest(Learned), inbox.fresh(Wrench)
        tests, wheel = inbox.fresh(ValveTest), self._ready_wheel(t, inbox)
        if self._limiter:
            for valves in inbox.fresh(Valves):
                self._limiter.sent(valves.t, valves.on_time)
        if wrenches and wrenches[-1].on_time is not None:
            self._remainder = self._nothing
            pulses = Pulses(t, list(wrenches[-1].on_time), 1.0, ZERO, ZERO)
            if wheel:
                torque = wrenches[-1].wheel_torque
                motor = wheel.motor_torque(torque) if torque else wheel.idle()
                pulses = replace(pulses, motor_torque=motor)
        elif nav and learned and wrenches:
            pulses = self._pulses(t, wrenches[-1], nav, learned, inbox.latest(Health), wheel)
        else:
            self._remainder = self._nothing
            if not (tests or wheel):
                return
            motor = wheel.idle() if wheel else 0.0
            pulses = Pulses(t, [0.0] * len(self._columns), 1.0, ZERO, ZERO, motor)
        for test in tests:
            pulses.on_time[test.valve] = test.on_time
        yield pulses

    def _ready_wheel(self, t: float, inbox: Inbox) -> MomentumManager | None:
        if self._wheel:
            self._wheel.observe(t, inbox)
        return self._wheel if self._wheel and self._wheel.ready else None

    def _pulses(
        self,
        t: float,
        wrench: Wrench,
        nav: Nav,
        learned: Learned,
        health: Health | None,
        wheel: MomentumManager | None,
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
        turn, welcome = wanted[-1], 0.0
        if wheel and wheel.shares:
            wanted[-1], welcome = wheel.for_thrusters(turn)
        duty, share = self._allocate(wanted, scale, welcome)
        on_time, left = self._modulate(t, duty, learned)

        self._remainder, motor = self._sum(left, scale), 0.0
        if wheel and wheel.shares:
            *force, unfired = self._remainder
            fired = self._sum(duty, scale)[-1] - unfired
            motor, turn = wheel.make_up(turn, fired, unfired)
            self._remainder = [*force, turn]
        elif wheel:
            motor = wheel.idle()
        owed = [0.0] * 6
        for axis, acceleration in zip(vehicle.axes, self._remainder, strict=True):
            owed[axis] = acceleration * vehicle.period
        owed_rate = owed[3], owed[4], owed[5]
        return Pulses(t, on_time, share, rotate(firing, owed[:3]), owed_rate, motor)

    def _allocate(
        self, wanted: list[float], scale: list[float], welcome: float
    ) -> tuple[list[float], float]:
        if not self._limiter:
            return self._allocator.allocate(wanted, scale, welcome)
        top = self._top_duty
        duty, share = self._allocator.allocate([a / top for a in wanted], scale, welcome / top)
        return [u * top for u in duty], share

    def _modulate(
        self, t: float, duty: list[float], learned: Learned
    ) -> tuple[list[float], list[float]]:
        extra = 0.0 if self._vehicle.throttleable else learned.extra_on_time
        timing = self._vehicle.period, self._min_pulse, extra
        if self._limiter:
            return modulate_within(duty, self._limiter.room(t), *timing)
        return modulate(against_droop(duty, learned.droop), *timing)

    def _sum(self, duty: list[float], scale: list[float]) -> list[float]:
        total = self._nothing
        for valve, u in enumerate(duty):
            if u:
                total = self._add(total, valve, u * scale[valve])
        return total

    def _add(self, total: list[float], valve: int, duty: float) -> list[float]:
        return [a + duty * b for a, b in zip(total, self._columns[valve], strict=True)]
