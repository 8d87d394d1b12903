"""One vehicle on the table: its valves, wheel, air bearings, latch and gyro, and what they do."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fsw.config.table.vehicle import TableThruster, TableVehicle
from fsw.messages import GyroSample, Link, Valves, WheelSample
from hil.plant.hidden import true_mass
from hil.plant.noise import scatter
from hil.plant.table.bodies import Body
from hil.plant.table.disturbances import Floor
from hil.plant.table.sensors import Gyro
from hil.plant.table.settings import TableHidden
from hil.plant.table.wheel import ReactionWheel
from hil.plant.valves import GasSystem

GRAVITY_M_S2 = 9.80665
# The gyro and the tachometer go on at 50 Hz, however seldom they are read.
SAMPLE_S = 0.02 + 1e-9


class Streams(NamedTuple):
    """Separate, so that changing one effect leaves the others' draws alone."""

    body: np.random.Generator
    valves: np.random.Generator
    nozzles: np.random.Generator
    gyro: np.random.Generator


class Floater:
    def __init__(
        self,
        vehicle: TableVehicle,
        hidden: TableHidden,
        streams: Streams,
        floor: Floor,
        start: Body,
        *,
        floating: bool,
    ) -> None:
        """The motion in `start` is given to it as it first lifts off."""
        self.vehicle, self._hidden, self._floor = vehicle, hidden, floor
        self.mass = true_mass(vehicle, hidden, streams.body)
        self.inertia = vehicle.inertia_kg_m2 * hidden.inertia_scale
        self.inertia *= scatter(streams.body, hidden.mass_error)
        self.gas = GasSystem(vehicle, hidden, streams.valves)
        # Each valve's force and torque for a newton of thrust, and their sums now, in body axes.
        self.jets = [_as_built(jet, hidden, streams.nozzles) for jet in vehicle.thrusters]
        self._force, self._torque = 0j, 0.0
        self._gyro = Gyro(vehicle, hidden, streams.gyro) if vehicle.gyro else None
        self.wheel: ReactionWheel | None = None
        if vehicle.wheel:
            self.wheel = ReactionWheel(vehicle.wheel, hidden, *streams.body.spawn(1))

        self.body, self._push = Body(start.position, start.heading), start
        self.floating = self.bearings = self.armed = floating
        self._bearings_act_at = math.inf
        self.latch_closed = False
        self._samples: tuple[list[GyroSample], list[WheelSample]] = [], []
        self._sample_due = math.inf
        self._push_off()

    def samples(self, t: float) -> tuple[list[GyroSample], list[WheelSample] | None]:
        """Of the gyro and the tachometer: one now, and any that were taken since the last call."""
        self._sample(t)
        taken, self._samples = self._samples, ([], [])
        return taken[0], taken[1] if self.wheel else None

    def link(self, t: float, *, latched: bool) -> Link:
        switch = latched if self.vehicle.latch_switch else None
        return Link(t, connected=True, armed=self.armed, tank=self.gas.tank, latched=switch)

    def write(self, valves: Valves) -> None:
        self.armed = valves.armed
        self.gas.command(valves.t, valves.on_time)
        if self.wheel:
            self.wheel.command(valves.t, valves.motor_torque, self.vehicle.period)
        # With no valve for the air, an operator opens it at arming, and it stays open.
        by_hand = self.bearings or valves.armed
        bearings = valves.bearings if self.vehicle.bearing_valve else by_hand
        self.set_relays(valves.t, bearings, valves.latch)

    def set_relays(self, t: float, bearings: bool, latch: bool) -> None:
        if bearings != self.bearings:
            self.bearings, self._bearings_act_at = bearings, t + self._hidden.landing_s
        self.latch_closed = latch and self.vehicle.latch

    def switch(self, t: float) -> float:
        """Make the changes that are due, and say when the next one is."""
        if t >= self.gas.next_edge:
            self.gas.switch(t)
            self._force, self._torque = 0j, 0.0
            for valve, thrust in self.gas.firing:
                push, arm = self.jets[valve]
                self._force += push * thrust
                self._torque += arm * thrust
        if t >= self._bearings_act_at:
            self._bearings_act_at, self.floating = math.inf, self.bearings
            self._push_off()
        if t >= self._sample_due:
            self._sample(t)
        following = min(self.gas.next_edge, self._bearings_act_at, self._sample_due)
        return min(following, self.wheel.switch(t)) if self.wheel else following

    def accelerations(self, t: float, dt: float, tilt: complex) -> tuple[complex, float]:
        """Over a step with no change in it, as if it were alone, and with no friction."""
        body = self.body
        linear, angular = self._force / self.mass, self._torque / self.inertia
        if self.wheel:
            free = angular if self.floating else 0.0
            angular += self.wheel.reaction(dt, body.rate, free, self.inertia) / self.inertia
        if linear:
            linear *= cmath.rect(1, body.heading + (body.rate + angular * dt / 3) * dt / 2)
        linear += tilt
        if self.floating and not self._floor.is_smooth:
            push, turn = self._floor.accelerations(t + dt / 2, body)
            return linear + push, angular + turn
        return linear, angular

    def alone(self, t: float, dt: float, tilt: complex) -> tuple[complex, float]:
        """The same, with the floor's friction if it is set down."""
        free = self.accelerations(t, dt, tilt)
        if self.floating:
            return free
        return with_friction(self.body, *free, dt, self.grip, self.inertia / self.mass)

    @property
    def grip(self) -> float:
        """The most that friction can decelerate it."""
        return 0.0 if self.floating else self._hidden.friction * GRAVITY_M_S2

    def spend(self, dt: float) -> float:
        """Use up a step's gas, turn the wheel, and give the thrust's ½∫|a|² dt."""
        if self.wheel:
            self.wheel.spin(dt)
        self.gas.impulse += self.gas.flow * dt
        return abs(self._force / self.mass) ** 2 * dt / 2

    def _sample(self, t: float) -> None:
        self._sample_due, (rates, speeds) = t + SAMPLE_S, self._samples
        if self._gyro:
            rates.append(self._gyro.sample(t, self.body.rate))
        if self.wheel:
            speeds += self.wheel.sample(t, self.body.rate)

    def _push_off(self) -> None:
        if self.floating and (self._push.velocity or self._push.rate):
            self.body = replace(self.body, velocity=self._push.velocity, rate=self._push.rate)
            self._push = Body()


def with_friction(
    body: Body, push: complex, alpha: float, dt: float, grip: float, gyration_squared: float
) -> tuple[complex, float]:
    """Coulomb friction gives what would stop a body in this step, up to its limit."""
    needed = -body.velocity / dt - push
    # The pads are taken to lie at the radius of gyration.
    most = grip / math.sqrt(gyration_squared)
    braking = min(max(-body.rate / dt - alpha, -most), most)
    return push + needed * grip / max(abs(needed), grip), alpha + braking


def _as_built(
    jet: TableThruster, hidden: TableHidden, rng: np.random.Generator
) -> tuple[complex, float]:
    """The direction of its push, and its torque arm."""
    push = complex(*jet.direction) / math.hypot(*jet.direction)
    arm = (complex(*jet.position_m).conjugate() * push).imag * scatter(rng, hidden.arm_error)
    return push * cmath.rect(1, math.radians(rng.normal(0, hidden.nozzle_error_deg))), arm
