"""The chaser's extended Kalman filter.

    p̈ = R(h) Σ kᵢ (1 − c·others) aᵢ + d        ḧ = j Σ kᵢ (1 − c·others) αᵢ + d_h

summed over the open valves, where aᵢ and αᵢ come from the vehicle file. Each valve's scale kᵢ, the
regulator's droop c, the inertia's scale j and the drift d are states, with the gyro's bias and
scale. Thrust errors repeat from pulse to pulse, so a filter that took them for noise could not be
both accurate and honest.

The state is kept at the present cycle. A late measurement is compared with that state flown back,
through the pulses since, to when it was taken.
"""

import cmath
import functools
import math
import operator
from collections.abc import Sequence

import numpy as np

from fsw.config.table.flight import TableNavigation, TableSensors
from fsw.config.table.vehicle import TableVehicle
from fsw.geometry.planar import point
from fsw.geometry.thrusters import Array, effectiveness
from fsw.messages import GyroSample, Valves
from fsw.navigation.kalman import predict, update
from fsw.navigation.table.camera import LEAST_NOISE, Measurement, noise_variances
from fsw.navigation.table.innovation import PoseGate, change_detector
from fsw.navigation.table.pulses import HISTORY_S, PulseHistory, Stretch

X, Y, HEADING, VX, VY, RATE, DRIFT_X, DRIFT_Y, DRIFT_H = range(9)
GYRO_BIAS, GYRO_SCALE, INERTIA, DROOP, VALVES = range(9, 14)

# One sigma at the start.
PRIOR_M_S, PRIOR_RAD_S = 0.2, 0.5
PRIOR = {DRIFT_H: 1e-3, GYRO_BIAS: 5e-3, GYRO_SCALE: 0.02, INERTIA: 0.045, DROOP: 0.03}
# Random walks, one sigma after a second.
WALK = {VX: 4e-6, VY: 4e-6, RATE: 1e-5, DRIFT_X: 2e-7, DRIFT_Y: 2e-7, DRIFT_H: 1e-6}
WALK_GYRO_BIAS, WALK_VALVE = 1e-6, 2e-5
# While the floor or the port may be pushing on the vehicle.
WALK_HELD = {VX: 0.015, VY: 0.015, RATE: 0.03}
# What a detected change may have done, one sigma.
BUMP = {X: 2e-3, Y: 2e-3, VX: 0.02, VY: 0.02, DRIFT_X: 1e-3, DRIFT_Y: 1e-3}
TWIST = {HEADING: 5e-3, RATE: 0.03, DRIFT_H: 5e-3}
# With more valves than this open at once, a real regulator's droop is far from linear.
MANY_VALVES, MANY_VALVES_SHARE = 4, 0.3
VALVE_CHANGE_SHARE, GYRO_JUMP_RAD_S = 0.3, 0.05
# An innovation of this many sigmas, or a second change this soon, may be a valve stuck open.
VIOLENT_SIGMAS, SOON_S = 8.0, 0.4
# What has been learned is remembered as sound once it has stood this long without a change.
SOUND_AFTER_S = 1.0
# Rows of zeros, with unit noise, change nothing.
NO_POSE = (0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 1.0)


class ChaserFilter:
    def __init__(
        self, vehicle: TableVehicle, sensor: TableSensors, tuning: TableNavigation
    ) -> None:
        self._vehicle = vehicle
        self._columns = [(complex(x, y), turn) for x, y, turn in effectiveness(vehicle).T.tolist()]
        self._marker = point(vehicle.marker_offset_m)
        self._position_noise, self._heading_noise = noise_variances(sensor)
        self._gyro_noise = max(vehicle.gyro_noise_rad_s, 10 * LEAST_NOISE) ** 2
        self._pulses = PulseHistory(vehicle)
        self._free_from = -math.inf
        self.gate = PoseGate()
        self._shift, self._turn = change_detector(2), change_detector(2)

        self._size = VALVES + len(self._columns)
        valves = range(VALVES, self._size)
        thrust_errors = dict.fromkeys(valves, tuning.thrust_error)
        walks = WALK | {GYRO_BIAS: WALK_GYRO_BIAS} | dict.fromkeys(valves, WALK_VALVE)
        self._walk = self._variances(walks) * tuning.process_noise**2
        self._walk_held = self._walk + self._variances(WALK_HELD)
        self._bump, self._twist = self._variances(BUMP), self._variances(TWIST)
        self._valve_change = self._variances(dict.fromkeys(valves, VALVE_CHANGE_SHARE))
        push = max(abs(along) for along, _ in self._columns)
        turn = max(abs(about) for _, about in self._columns)
        self._leak = self._variances({DRIFT_X: 0.7 * push, DRIFT_Y: 0.7 * push, DRIFT_H: turn})
        self._crowding = self._variances({VX: push, VY: push, RATE: turn}) * MANY_VALVES_SHARE**2
        self.dead: list[int] = []
        self._changed_at = self._remembered_at = -math.inf
        self.stuck_open: list[int] = []
        self._partials = np.zeros((4, self._size))
        self._coasting = functools.lru_cache(maxsize=16)(self._coasting_model)

        self.t = 0.0
        self.state = [0.0] * self._size
        for scale in (GYRO_SCALE, INERTIA, *valves):
            self.state[scale] = 1.0
        drift = {DRIFT_X: tuning.drift_m_s2, DRIFT_Y: tuning.drift_m_s2}
        self.covariance = self._variances(PRIOR | drift | thrust_errors)
        self._sound = self._candidate = self.state.copy(), self.covariance.copy()

    @property
    def changes(self) -> int:
        return self._shift.changes + self._turn.changes

    def sent(self, valves: Valves) -> None:
        on_time = valves.on_time
        if self.stuck_open:
            period = self._vehicle.period
            on_time = [period if i in self.stuck_open else on for i, on in enumerate(on_time)]
        self._pulses.add(valves.t, on_time)
        if self.t - max(self._remembered_at, self._changed_at + 2 * SOUND_AFTER_S) >= SOUND_AFTER_S:
            if self._changed_at < self._remembered_at:
                self._sound = self._candidate
            self._candidate = self.state.copy(), self.covariance.copy()
            self._remembered_at = self.t
        if valves.latch or not valves.bearings:
            self._free_from = math.inf
        elif self._free_from == math.inf:
            self._free_from = valves.t + self._vehicle.bearing_settle_s

    def forget(self) -> None:
        """Go back to what had been learned before a change that has since been explained."""
        state, covariance = self._sound
        self.state[DRIFT_X:] = state[DRIFT_X:]
        motion = self.covariance[:6, :6] + (self._bump + self._twist)[:6, :6]
        self.covariance = covariance.copy()
        self.covariance[:6, :] = self.covariance[:, :6] = 0.0
        self.covariance[:6, :6] = motion

    def step(self, t: float, groups: list[list[Measurement]], gyro: Sequence[GyroSample]) -> None:
        """Predict to `t`, then fuse what has arrived."""
        if self.gate.started:
            self._predict(t)
        self.t = t
        for group in groups:
            if t - group[0][0] > HISTORY_S:
                continue
            if self.gate.wants_restart(group[-1][0]):
                self._restart(group[-1])
            else:
                self._update(group, gyro)
                gyro = ()
        if gyro and self.gate.started:
            self._update([], gyro)

    def _variances(self, sigmas: dict[int, float]) -> Array:
        return np.diag([sigmas.get(index, 0.0) ** 2 for index in range(self._size)])

    def _restart(self, measurement: Measurement) -> None:
        taken, _, position, heading = measurement
        centre = position - self._marker * cmath.rect(1, heading)
        self.state[:6] = [centre.real, centre.imag, heading, 0.0, 0.0, 0.0]
        self.covariance[:6, :] = self.covariance[:, :6] = 0.0
        # The pose is of a moment ago, and what the vehicle has done since is unknown.
        lag = self.t - taken
        off_centre = self._position_noise + self._heading_noise * abs(self._marker) ** 2
        for axis in (X, Y, HEADING):
            speed = PRIOR_RAD_S if axis == HEADING else PRIOR_M_S
            block = np.ix_((axis, axis + 3), (axis, axis + 3))
            self.covariance[block] = speed**2 * np.array([[lag * lag, lag], [lag, 1]])
            self.covariance[axis, axis] += self._heading_noise if axis == HEADING else off_centre
        self.gate.restart(taken)

    def _coasting_model(self, dt: float, free: bool) -> tuple[Array, Array]:
        """The transition matrix with no valve open, and the process noise."""
        transition = np.eye(self._size)
        for axis in (X, Y, HEADING):
            transition[axis, axis + 3] = dt
            if free:
                transition[axis, axis + 6], transition[axis + 3, axis + 6] = dt * dt / 2, dt
        return transition, (self._walk if free else self._walk_held) * dt

    def _predict(self, t: float) -> None:
        dt, state, free = t - self.t, self.state, self.t >= self._free_from
        transition, noise = self._coasting(round(dt * 1e9) / 1e9, free)
        x, y, heading, vx, vy, rate = state[:6]
        ax, ay, alpha = state[DRIFT_X : DRIFT_H + 1] if free else (0.0, 0.0, 0.0)
        shift = kick = 0j
        turn = spin = 0.0
        if stretches := self._pulses.between(self.t, t):
            transition = transition.copy()
            shift, kick, turn, spin = self._thrust(stretches, t, transition if free else None)
            if crowded := sum((b - a) * len(on) for a, b, on in stretches if len(on) > MANY_VALVES):
                noise = noise + self._crowding * crowded**2
        half = dt / 2
        state[:6] = (
            x + (vx + ax * half) * dt + shift.real,
            y + (vy + ay * half) * dt + shift.imag,
            math.remainder(heading + (rate + alpha * half) * dt + turn, math.tau),
            vx + ax * dt + kick.real,
            vy + ay * dt + kick.imag,
            rate + alpha * dt + spin,
        )
        if free and (boost := max(self._shift.boost, self._turn.boost)) > 1.01:
            noise = noise * boost
        self.covariance = predict(self.covariance, transition, noise)

    def _thrust(
        self, stretches: list[Stretch], t: float, transition: Array | None = None
    ) -> tuple[complex, complex, float, float]:
        """What these pulses have added by `t` to position, velocity, heading and rate.

        Their partial derivatives are put in `transition`, if it is given.
        """
        state = self.state
        shift = kick = 0j
        turn = spin = 0.0
        for begins, ends, levels in stretches:
            middle, length, others = (begins + ends) / 2, ends - begins, len(levels) - 1
            supply, after = 1 - state[DROOP] * others, t - middle
            linear = cmath.rect(length * supply, state[HEADING] + state[RATE] * (middle - self.t))
            angular = length * supply * state[INERTIA]
            dv, dw = 0j, 0.0
            for valve, level in levels:
                along, about = self._columns[valve]
                along, about = along * linear * level, about * angular * level
                dv, dw = dv + along * state[VALVES + valve], dw + about * state[VALVES + valve]
                if transition is not None:
                    _add(transition, VALVES + valve, along, about, after)
            if transition is not None and others > 0:
                _add(transition, DROOP, -dv * others / supply, -dw * others / supply, after)
            shift, kick, turn, spin = shift + dv * after, kick + dv, turn + dw * after, spin + dw
        if transition is not None:
            transition[HEADING, INERTIA] = turn / state[INERTIA]
            transition[RATE, INERTIA] = spin / state[INERTIA]
            transition[VX, HEADING], transition[VY, HEADING] = -kick.imag, kick.real
        return shift, kick, turn, spin

    def _looking_back(self, taken: float) -> tuple[complex, complex, float, float]:
        """Position, velocity, heading and rate as they were at `taken`."""
        x, y, heading, vx, vy, rate, ax, ay, alpha = self.state[:9]
        position, velocity, lag = complex(x, y), complex(vx, vy), self.t - taken
        if stretches := self._pulses.between(taken, self.t):
            shift, kick, turn, spin = self._thrust(stretches, self.t)
            position, velocity = position - shift, velocity - kick
            heading, rate = heading - turn, rate - spin
        dv, dw = (complex(ax, ay) * lag, alpha * lag) if taken >= self._free_from else (0j, 0.0)
        position, heading = position - (velocity - dv / 2) * lag, heading - (rate - dw / 2) * lag
        return position, velocity - dv, heading, rate - dw

    def _update(self, group: list[Measurement], gyro: Sequence[GyroSample]) -> None:
        """Rows 0 to 2 are the mean of a group of poses, and row 3 is the gyro."""
        self._partials.fill(0.0)
        x, y, heading, noise_x, noise_y, noise_xy, noise_heading = self._pose_rows(group)
        rate, noise_rate = self._gyro_row(gyro)
        noise = noise_x, noise_y, noise_heading, noise_rate
        given = self._partials, (x, y, heading, rate), noise, noise_xy
        change, covariance, (x, y, heading, rate) = update(self.covariance, *given)
        shifted = self._shift.trips(self.t, x, y)
        turned = self._turn.trips(self.t, heading, rate)
        if shifted or turned:
            widened = self.covariance + self._bump * shifted + self._twist * turned
            change, covariance, _ = update(widened + self._suspects(x, y, heading, rate), *given)
        self.state, self.covariance = list(map(operator.add, self.state, change)), covariance

    def _suspects(self, x: float, y: float, heading: float, rate: float) -> Array:
        """The covariance of what else could have given these innovations, which are in sigmas."""
        again, self._changed_at = self.t - self._changed_at < SOON_S, self.t
        if self.t < self._free_from:
            suspects = np.zeros_like(self.covariance)
        else:
            suspects = self._valve_change.copy()
            for valve in (*self.stuck_open, *self.dead):
                suspects[VALVES + valve, VALVES + valve] = 0.0
            if again or max(abs(x), abs(y), abs(heading), abs(rate)) > VIOLENT_SIGMAS:
                suspects += self._leak
        if abs(rate) > 3 * VIOLENT_SIGMAS:
            suspects[GYRO_BIAS, GYRO_BIAS] = GYRO_JUMP_RAD_S**2
        return suspects

    def _pose_rows(self, group: list[Measurement]) -> tuple[float, ...]:
        """The innovations in x, y and heading, then the noise in x, y, xy and heading."""
        if not group:
            return NO_POSE
        taken = (group[0][0] + group[-1][0]) / 2
        centre, velocity, heading, rate = self._looking_back(taken)
        arm, variance = self._marker * cmath.rect(1, heading), self.covariance.item
        expected = centre + arm, velocity + 1j * rate * arm, heading, rate
        of_position = variance(X, X) + variance(Y, Y) + self._position_noise
        variances = of_position, variance(HEADING, HEADING) + self._heading_noise
        count, shift, turn, timing = self.gate.mean_innovation(group, taken, expected, variances)
        if not count:
            return NO_POSE
        partials, back = self._partials, taken - self.t
        partials[0, X] = partials[1, Y] = partials[2, HEADING] = 1.0
        partials[0, VX] = partials[1, VY] = partials[2, RATE] = back
        if arm:
            partials[0, HEADING], partials[0, RATE] = -arm.imag, -arm.imag * back
            partials[1, HEADING], partials[1, RATE] = arm.real, arm.real * back
        # An error in time is an error along the direction of motion.
        vx, vy, noise = velocity.real, velocity.imag, self._position_noise / count
        in_plane = noise + vx * vx * timing, noise + vy * vy * timing, vx * vy * timing
        in_heading = self._heading_noise / count + rate * rate * timing
        return shift.real, shift.imag, turn, *in_plane, in_heading

    def _gyro_row(self, gyro: Sequence[GyroSample]) -> tuple[float, float]:
        """The innovation and its noise."""
        state, count, rate, measured = self.state, 0, 0.0, 0.0
        for sample in gyro:
            if self.t - sample.t < HISTORY_S and math.isfinite(sample.rate[2]):
                rate += self._looking_back(sample.t)[3] if sample.t < self.t else state[RATE]
                count, measured = count + 1, measured + sample.rate[2]
        if not count:
            return 0.0, 1.0
        rate, partials = rate / count, self._partials
        partials[3, RATE], partials[3, GYRO_BIAS] = state[GYRO_SCALE], 1.0
        partials[3, GYRO_SCALE] = rate
        innovation = measured / count - state[GYRO_SCALE] * rate - state[GYRO_BIAS]
        return innovation, self._gyro_noise / count


def _add(transition: Array, column: int, kick: complex, spin: float, after: float) -> None:
    """Add an impulse, and the way that it carries the pose in the time after it."""
    x, y = kick.real, kick.imag
    transition[:6, column] += x * after, y * after, spin * after, x, y, spin
