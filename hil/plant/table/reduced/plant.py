"""Many floating vehicles, moved on by one PWM period at a time.

A period is not cut at the valves' edges. The part of each pulse that falls in it adds its impulse
to the velocity, and the impulse times the time left to the position. So the timing of a pulse is
exact, and the turn of the vehicle during it is right to first order.
"""

import math

import numpy as np

from fsw.config.vehicle import INSTANT_S, Vehicle
from hil.plant.table.disturbances import DISTURBANCE_S, YAW_DISTURBANCE_S
from hil.plant.table.reduced.build import SINGLE, Array, Build, phasor


class ReducedPlant:
    """Positions and velocities are complex numbers, x + iy."""

    def __init__(self, vehicle: Vehicle, build: Build, rng: np.random.Generator) -> None:
        """It keeps `build`, and changes it as tables are started again."""
        self._vehicle, self.build, self._rng = vehicle, build, rng
        self._shape = _, count = build.push.shape
        self.position, self.velocity = np.zeros(count, complex), np.zeros(count, complex)
        self.heading, self.rate = np.zeros(count), np.zeros(count)
        # The commands that may still act, newest first: each valve's time open, and its level.
        self._pulses: list[tuple[Array, Array]] = []
        # Extra on-time that runs into the next command's period, unless that opens the valve.
        self._overrun = np.zeros(self._shape, SINGLE)
        # For valves that must rest: when each opened and closed, counted from now.
        self._opened, self._closed = np.full((2, *self._shape), -np.inf, SINGLE)
        # First-order Gauss-Markov processes with unit variance, held for a period.
        self._disturbance = rng.standard_normal((3, count))
        lasts = np.array([[DISTURBANCE_S], [DISTURBANCE_S], [YAW_DISTURBANCE_S]])
        self._kept = np.exp(-vehicle.period / lasts)
        self._sizes = abs(build.push)

    def restart(
        self, tables: Array, build: Build, position: Array, velocity: Array, heading: Array
    ) -> None:
        """Put other vehicles on these tables, with their valves closed."""
        for own, given in zip(self.build, build, strict=True):
            own[..., tables] = given
        self._sizes[:, tables] = abs(build.push)
        self.position[tables], self.velocity[tables] = position, velocity
        self.heading[tables], self.rate[tables] = heading, 0.0
        self._opened[:, tables] = self._closed[:, tables] = -np.inf
        self._overrun[:, tables] = 0.0
        self._disturbance[:, tables] = self._rng.standard_normal((3, len(tables)))
        for length, _ in self._pulses:
            length[:, tables] = 0.0

    def longest_pulses(self) -> Array | float:
        """The longest on-time that each valve will obey in this period."""
        vehicle = self._vehicle
        if not (limits := vehicle.pulse_limits):
            return vehicle.period
        left = np.where(self._closed > -INSTANT_S, limits.longest + self._opened, limits.longest)
        resting = (self._closed <= -INSTANT_S) & (self._closed + limits.rest > INSTANT_S)
        usable = ~resting & (left > vehicle.min_pulse_s - INSTANT_S)
        longest: Array = usable * np.clip(left, vehicle.min_pulse_s, vehicle.period)
        return longest

    def step(self, on_time: Array) -> Array:
        """Fly a period with a row of on-times for each valve, and give the delta-v that it used."""
        period, build = self._vehicle.period, self.build
        self._command(np.minimum(on_time, self.longest_pulses(), dtype=SINGLE))
        impulse, moment = self._in_period()
        push, turn = self._floor()
        kick, shift = (build.push * impulse).sum(axis=0), (build.push * moment).sum(axis=0)
        spin = np.einsum("vt,vt->t", build.turn, impulse) + turn * period
        turned = np.einsum("vt,vt->t", build.turn, moment) + turn * period**2 / 2
        turned += self.rate * period

        # The impulse acts at the middle heading, and is turned for how late in the period it came.
        facing = phasor(self.heading + turned / 2)
        kick = facing * (kick + 1j * turned * (kick / 2 - shift / period)) + push * period
        shift = facing * shift * (1 - 1j * turned / 4) + push * period**2 / 2
        self.position = self.position + self.velocity * period + shift
        self.velocity = self.velocity + kick
        self.heading, self.rate = self.heading + turned, self.rate + spin
        delta_v: Array = np.einsum("vt,vt->t", self._sizes, impulse)
        return delta_v

    def _command(self, on_time: Array) -> None:
        vehicle, build, period = self._vehicle, self.build, self._vehicle.period
        fires = on_time > max(vehicle.shortest_pulse - INSTANT_S, 0.0)
        if vehicle.throttleable:
            length, level = fires * SINGLE(period), on_time / period
        else:
            whole = np.where(fires, on_time + build.extra_on_time, self._overrun)
            length, level = np.minimum(whole, period), np.ones(1, SINGLE)
            self._overrun = whole - length
        if vehicle.pulse_limits:
            self._opened[fires & (self._closed <= -INSTANT_S)] = 0.0
            self._closed = np.where(fires, on_time, self._closed) - period
            self._opened -= period
        # The regulator gives less for as long as other valves are open too.
        shared = -length
        for other in length:
            shared += np.minimum(length, other)
        supply = np.maximum(1 - build.regulator_drop * shared / np.maximum(length, 1e-12), 0.0)
        acts_for = 1 + math.ceil(build.delay.max() / period)
        self._pulses = [(length, level * supply), *self._pulses][:acts_for]

    def _in_period(self) -> tuple[Array, Array]:
        """Each valve's seconds of full thrust in this period, and those times the time left."""
        period = self._vehicle.period
        impulse, moment = np.zeros((2, *self._shape), SINGLE)
        for age, (length, level) in enumerate(self._pulses):
            opens = self.build.delay - age * period
            first, last = np.clip(opens, 0.0, period), np.clip(opens + length, 0.0, period)
            seconds = (last - first) * level
            impulse += seconds
            moment += seconds * (period - first / 2 - last / 2)
        return impulse, moment

    def _floor(self) -> tuple[Array, Array]:
        """The linear and angular accelerations that do not come from the valves."""
        build, place = self.build, self.position.astype(np.complex64)
        push, turn = build.tilt - build.drag * self.velocity, -build.drag * self.rate
        if build.slope_size[0].any():
            phase = (build.slope_vector * place).real + build.slope_phase
            push += (build.slope_size * np.sin(phase)).sum(axis=0)
        if build.disturbance.any():
            fresh = self._rng.standard_normal(self._disturbance.shape)
            self._disturbance = self._kept * self._disturbance + np.sqrt(1 - self._kept**2) * fresh
            x, y, yaw = self._disturbance * build.disturbance
            push, turn = push + x + 1j * y, turn + yaw
        return push, turn
