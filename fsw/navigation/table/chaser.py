"""The chaser's extended Kalman filter, over the states of model.py.

The state is kept at the time when the newest pose was taken, so each pose is fused as it was seen.
The estimate for the present is that state flown forward through the pulses since.

A change widens the covariance of the motion and the drift, and never that of a valve. So the filter
follows a fault at once, but does not learn false thrusts from it, and then fly on them.
"""

import cmath
import math
import operator
from collections import deque

import numpy as np

from fsw.config.table.flight import TableConfig
from fsw.geometry.table.stack import stack_of
from fsw.geometry.thrusters import Array
from fsw.messages import Valves
from fsw.navigation.kalman import predict, predict_leading, update
from fsw.navigation.table.camera import Measurement
from fsw.navigation.table.innovation import ChangeTest, PoseGate
from fsw.navigation.table.model import (
    COUPLING,
    DELAY,
    DRIFT_H,
    DRIFT_X,
    DRIFT_Y,
    GYRO_BIAS,
    GYRO_DELAY,
    GYRO_SCALE,
    HEADING,
    MARKER_M,
    MARKER_X,
    MARKER_Y,
    NO_EFFECT,
    RATE,
    VX,
    VY,
    WHEEL_LAG,
    ChaserModel,
    Effect,
    X,
    Y,
)
from fsw.navigation.table.pulses import HISTORY_S, PulseHistory, Stretch, timing_errors
from fsw.navigation.table.wheel import SpeedHistory

# One sigma when the filter starts.
PRIOR_M_S, PRIOR_RAD_S = 0.2, 0.5
# Random walks while the floor may be holding the vehicle, and while the port may be. The port
# pushes mostly along the probe.
WALK_SET_DOWN = {VX: 0.015, VY: 0.015, RATE: 0.03}
WALK_AT_PORT, ALONG_PROBE_M_S = {VX: 0.002, VY: 0.002, RATE: 0.005}, 0.015
# What a detected change may have done, one sigma.
BUMP = {VX: 0.01, VY: 0.01, DRIFT_X: 2e-3, DRIFT_Y: 2e-3}
TWIST = {RATE: 0.03, DRIFT_H: 5e-3}
# A second change this soon may be a valve stuck open.
SOON_S = 0.6
# What has been learned is remembered this often, so that a fault found later can be unlearned.
REMEMBER_S, REMEMBERED = 1.0, 6
# A valve that sinks under this share of the others may be failing, and is started again, once.
SINKING_SHARE = 0.8
# When poses stop, the filter waits this long for a backlog before it goes on without them.
BACKLOG_S = 0.35
# No valve's edge is known to better than this in the gyro's time.
EDGE_S = 0.01
# A gyro sample counts for less beyond the first of these, in sigmas, and for nothing beyond both.
GYRO_SOFT_SIGMAS, GYRO_GATE_SIGMAS = 2.5, 6.0
# Beyond this it is taken as a change too.
GYRO_ALARM_SIGMAS = 8.0
# After that, or after a change, the poses go on alone until the gyro could have been checked.
GYRO_REST_S = 2.5
# A wheel's coupling is learned from changes of its speed beyond this.
WHEEL_SIGMAS = 4.0
LEAST_GYRO_NOISE_RAD_S = 1e-4
# Rows of zeros, with unit noise, change nothing.
NO_POSE, NO_GYRO = (0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 1.0), (0.0, 1.0)


def _set_marker(partials: Array, row: int, factor: complex) -> None:
    """For two rows, x and y, that hold the marker offset times this factor."""
    partials[row, MARKER_X], partials[row, MARKER_Y] = factor.real, -factor.imag
    partials[row + 1, MARKER_X], partials[row + 1, MARKER_Y] = factor.imag, factor.real


class ChaserFilter:
    def __init__(self, config: TableConfig, wheel: SpeedHistory | None = None) -> None:
        self._vehicle, self._latency = config.vehicle, config.poses.latency_s
        self.model = model = ChaserModel(config)
        self._gyro_noise = max(config.vehicle.gyro_noise_rad_s, LEAST_GYRO_NOISE_RAD_S) ** 2
        self._stack = stack_of(config)
        self._pulses, self._wheel = PulseHistory(config.vehicle), wheel
        # The time, by the tachometer, up to which the state holds the wheel's torque.
        self._turned_until = -math.inf
        # Each command that the state has not yet reached, and its errors from `timing_errors`.
        self._mistimed: deque[tuple[float, float, float]] = deque(
            maxlen=round(HISTORY_S * config.vehicle.pwm_hz)
        )
        self._last_on_time = [0.0] * len(config.vehicle.jets)
        # The samples that are later than the state.
        self._gyro: deque[tuple[float, float]] = deque()
        self.gate = PoseGate(config.poses)
        self._shift, self._turn = ChangeTest(2), ChangeTest(1)

        self._walk = model.walk()
        self._walk_set_down = model.variances(WALK_SET_DOWN)
        self._walk_at_port = model.variances(WALK_AT_PORT)
        self._bump, self._twist = model.variances(BUMP), model.variances(TWIST)
        push, turn = model.push, model.turn
        self._leak = model.variances({DRIFT_X: push / 2, DRIFT_Y: push / 2, DRIFT_H: turn / 2})
        self._pulse_noise = (VX, push**2), (VY, push**2), (RATE, turn**2)
        self._partials, self._swing = np.zeros((4, model.size)), np.eye(6)

        # The time of the state, and the command time up to which it holds the pulses.
        self.t = self._fired_until = -math.inf
        self.state, self.covariance = model.first_state(), model.first_covariance()
        self._afloat_from, self._at_port = -math.inf, False
        self._changed_at = self._remembered_at = self._gyro_rests_until = -math.inf
        first = self.state.copy(), self.covariance.copy()
        self._memory = deque([first], maxlen=REMEMBERED)
        self._freed: set[int] = set()
        self._dead: list[int] = []
        self._stuck_open: list[int] = []

    @property
    def changes(self) -> int:
        return self._shift.changes + self._turn.changes

    @property
    def free(self) -> bool:
        """Whether only thrust and the floor's drift act on the vehicle."""
        return self.t >= self._afloat_from and not self._at_port

    @property
    def marker(self) -> complex:
        return complex(self.state[MARKER_X], self.state[MARKER_Y])

    @property
    def coupling(self) -> float:
        return self.state[COUPLING] if self._wheel else 0.0

    def wheel_between(self, t0: float, t1: float) -> tuple[float, float]:
        """As `SpeedHistory.between`, for times at which poses were taken."""
        lag = self.state[WHEEL_LAG]
        return self._wheel.between(t0 - lag, t1 - lag) if self._wheel else (0.0, 0.0)

    def sent(self, valves: Valves) -> None:
        on_time = valves.on_time
        if self._stuck_open or self._dead:
            fixed = dict.fromkeys(self._dead, 0.0)
            fixed |= dict.fromkeys(self._stuck_open, self._vehicle.period)
            on_time = [fixed.get(valve, on) for valve, on in enumerate(on_time)]
        self._pulses.add(valves.t, on_time)
        if self._vehicle.valve_delay_spread_s:
            pair, self._last_on_time = np.array([self._last_on_time, on_time]), on_time
            [(speed, rate)] = timing_errors(self._vehicle, self.model.columns, pair)
            self._mistimed.append((valves.t, speed, rate))
        if self.t - max(self._remembered_at, self._changed_at + REMEMBER_S) >= REMEMBER_S:
            self._free_a_sinking_valve()
            self._memory.append((self.state.copy(), self.covariance.copy()))
            self._remembered_at = self.t
        self._at_port = valves.latch or valves.touching
        self.model.stack = self._stack if valves.paired else None
        if not valves.bearings:
            self._afloat_from = math.inf
        elif self._afloat_from == math.inf:
            self._afloat_from = valves.t + self._vehicle.bearing_settle_s

    def heed(self, dead: list[int], stuck_open: list[int], weakened: list[int]) -> None:
        """Valves have been named, so what the filter made of their fault was false."""
        self._dead, self._stuck_open = dead, stuck_open
        self.forget()
        for valve in weakened:
            self.model.restart_valve(self.state, self.covariance, valve, 0.5)
        self._memory.clear()
        self._memory.append((self.state.copy(), self.covariance.copy()))

    def forget(self) -> None:
        """Go back to what had been learned some seconds ago."""
        state, covariance = self._memory[0]
        self.state[DRIFT_X:] = state[DRIFT_X:]
        motion = self.covariance[:6, :6]
        self.covariance = covariance.copy()
        self.covariance[:6, :] = self.covariance[:, :6] = 0.0
        self.covariance[:6, :6] = motion
        self.covariance += self._bump + self._twist

    def doubt_wheel(self) -> None:
        """It has failed, perhaps by turning the vehicle in another way than its file says."""
        self.heed(self._dead, self._stuck_open, [])
        for covariance in (self.covariance, self._memory[0][1]):
            covariance[COUPLING, COUPLING] += self.model.coupling**2

    def restart_marker(self) -> None:
        """Forget how well the marker offset is known, so that what comes next decides it."""
        for axis in (MARKER_X, MARKER_Y):
            self.covariance[axis, axis] = max(self.covariance[axis, axis], MARKER_M**2)

    def step(
        self, t: float, groups: list[list[Measurement]], gyro: list[tuple[float, float]]
    ) -> None:
        """Fuse what has arrived by `t`. Each gyro sample is a time and a rate."""
        if self.gate.started:
            self._gyro += gyro
        for group in groups:
            taken = (group[0][0] + group[-1][0]) / 2
            if self.gate.wants_restart(taken):
                self._restart(group[-1])
            elif taken > self.t - BACKLOG_S:
                self._predict(taken)
                self._update(group, taken)
        if self.gate.started and (oldest := t - self._latency - BACKLOG_S) > self.t:
            self._predict(oldest)
            self._update([], oldest)

    def at(self, t: float, marker: complex) -> Effect:
        """The motion at `t` of the point that would be the centre, were the markers at `marker`."""
        until = t - self.state[DELAY]
        centre, velocity, heading, rate = self._moved(
            t, self._pulses.between(self._fired_until, until)
        )
        arm = (self.marker - marker) * cmath.rect(1, heading)
        return centre + arm, velocity + 1j * rate * arm, heading, rate

    def pending(self, t: float) -> tuple[complex, float]:
        """The velocity and rate that pulses already sent will add after `t`."""
        first = self.t - self.state[DELAY]
        stretches = self._pulses.between(max(t - self.state[DELAY], self._fired_until), t)
        _, kick, _, spin = self.model.thrust(self.state, stretches, first, t)
        if self._wheel:
            _, by_wheel, _, turning = self._by_wheel(t - self.state[WHEEL_LAG], t)
            kick, spin = kick + by_wheel, spin + turning
        return kick, spin

    def covariance_at(self, t: float, marker: complex) -> list[list[float]]:
        """Of what `at` gives."""
        lag, state = t - self.t, self.state
        facing = cmath.rect(1, state[HEADING])
        arm, swept = -1j * marker * facing, 1j * state[RATE] * facing
        partials = self.model.coasting(lag, free=self.free)
        partials[X, HEADING], partials[Y, HEADING] = arm.real, arm.imag
        _set_marker(partials, VX, swept)
        _set_marker(partials, X, swept * lag)
        noise = self._walk[:6, :6] * abs(lag)
        covariance: list[list[float]] = predict(self.covariance, partials, noise).tolist()
        return covariance

    def _free_a_sinking_valve(self) -> None:
        """Its narrow prior would hold it up, and its loss would be taken for a short arm."""
        for valve, strength in enumerate(self.model.strengths(self.state)):
            if strength < SINKING_SHARE and valve not in self._freed:
                self._freed.add(valve)
                self.model.restart_valve(self.state, self.covariance, valve, strength)
                return

    def _restart(self, measurement: Measurement) -> None:
        taken, _, position, heading = measurement
        self.t, self._fired_until = taken, taken - self.state[DELAY]
        self._turned_until = taken - self.state[WHEEL_LAG]
        self.state[:6] = [position.real, position.imag, heading, 0.0, 0.0, 0.0]
        self.covariance[:6, :] = self.covariance[:, :6] = 0.0
        of_position, of_heading = self.gate.noise
        rates = PRIOR_M_S**2, PRIOR_M_S**2, PRIOR_RAD_S**2
        self.covariance[:6, :6] = np.diag((of_position, of_position, of_heading, *rates))
        self.gate.restart(taken)

    def _moved(self, t: float, stretches: list[Stretch], transition: Array | None = None) -> Effect:
        """The centre of mass at `t`, after these pulses."""
        state, dt = self.state, t - self.t
        x, y, heading, vx, vy, rate, ax, ay, alpha = state[:9]
        shift, kick, turn, spin = NO_EFFECT
        dv, dw = 0j, 0.0
        if self.t >= self._afloat_from:
            dv, dw = complex(ax, ay) * dt, alpha * dt
        if stretches:
            times = self.t - state[DELAY], t - state[DELAY]
            shift, kick, turn, spin = self.model.thrust(state, stretches, *times, transition)
        if self._wheel:
            by_wheel = self._by_wheel(self._turned_until, t - state[WHEEL_LAG], transition)
            shift, kick, turn, spin = map(operator.add, (shift, kick, turn, spin), by_wheel)
        centre, velocity = complex(x, y) - self.marker * cmath.rect(1, heading), complex(vx, vy)
        centre, heading = centre + (velocity + dv / 2) * dt, heading + (rate + dw / 2) * dt
        return centre + shift, velocity + dv + kick, heading + turn, rate + dw + spin

    def _by_wheel(self, t0: float, t1: float, transition: Array | None = None) -> Effect:
        """What the wheel adds between two of the tachometer's times, unless the floor takes it."""
        wheel = self._wheel
        if not wheel or self._afloat_from == math.inf:
            return NO_EFFECT
        speed, (angle, variance) = wheel.speed(t0), wheel.between(t0, t1)
        gained, turned = wheel.speed(t1) - speed, angle - speed * (t1 - t0)
        # The vehicle does not answer the tachometer's noise, so that would teach a coupling of 0.
        if gained**2 < WHEEL_SIGMAS**2 * variance:
            transition = None
        return self.model.reaction(self.state, gained, turned, transition)

    def _predict(self, t: float) -> None:
        dt, state, free = t - self.t, self.state, self.free
        if dt <= 0:
            return
        transition = self.model.coasting(dt, free=free)
        stretches = []
        # The delay's estimate moves, but no pulse may be counted twice.
        if (until := t - state[DELAY]) > self._fired_until:
            stretches, self._fired_until = self._pulses.between(self._fired_until, until), until
        centre, velocity, heading, rate = self._moved(t, stretches, transition if free else None)

        # The markers swing round the centre of mass as the vehicle turns.
        before, after = cmath.rect(1, state[HEADING]), cmath.rect(1, heading)
        marker = self.marker
        arm, old_arm = marker * after, marker * before
        transition[X, HEADING], transition[Y, HEADING] = old_arm.imag, -old_arm.real
        self._swing[X, HEADING], self._swing[Y, HEADING] = -arm.imag, arm.real
        transition = self._swing.dot(transition)
        if free:
            _set_marker(transition, X, after - before)

        predict_leading(self.covariance, transition, self._noise(dt, stretches, after))
        if self._wheel:
            since, self._turned_until = self._turned_until, t - state[WHEEL_LAG]
            _, variance = self._wheel.between(since, self._turned_until)
            self.covariance[RATE, RATE] += self.model.coupling**2 * variance
        position, heading = centre + arm, math.remainder(heading, math.tau)
        state[:6] = position.real, position.imag, heading, velocity.real, velocity.imag, rate
        self.t = t

    def _noise(self, dt: float, stretches: list[Stretch], probe: complex) -> Array:
        if self.t < self._afloat_from:
            return self._walk_set_down * dt
        if self._at_port:
            noise, along = self._walk_at_port * dt, np.array([probe.real, probe.imag])
            noise[VX : VY + 1, VX : VY + 1] += np.outer(along, along) * ALONG_PROBE_M_S**2 * dt
            return noise
        noise = self._walk * dt
        if (boost := max(self._shift.boost, self._turn.boost)) > 1.01:
            noise[:GYRO_BIAS, :GYRO_BIAS] *= boost
        if stretches:
            share = self.model.pulse_noise(stretches)
            for axis, variance in self._pulse_noise:
                noise[axis, axis] += share * variance
        while (
            self._mistimed
            and self._mistimed[0][0] <= self._fired_until + self._vehicle.valve_delay_spread_s
        ):
            _, speed, rate = self._mistimed.popleft()
            noise += self.model.variances({VX: speed, VY: speed, RATE: rate})
        return noise

    def _update(self, group: list[Measurement], taken: float) -> None:
        """Rows 0 to 2 are the mean of a group of poses, and row 3 is the gyro."""
        self._partials.fill(0.0)
        rows = self._pose_rows(group, taken)
        x, y, heading, noise_x, noise_y, noise_xy, noise_heading = rows
        rate, noise_rate = self._gyro_row()
        noise = noise_x, noise_y, noise_heading, noise_rate
        given = self._partials, (x, y, heading, rate), noise, noise_xy
        change, covariance, white = update(self.covariance, *given)
        if rows is not NO_POSE:
            shifted = self._shift.trips(self.t, *white[:2])
            turned = self._turn.trips(self.t, white[2])
            if shifted or turned:
                self._widen(math.hypot(x, y), abs(heading), shifted, turned)
                change, covariance, _ = update(self.covariance, *given)
            elif self._shift.spiked or self._turn.spiked:
                return
        self.state, self.covariance = list(map(operator.add, self.state, change)), covariance

    def _widen(self, shift: float, turn: float, shifted: bool, turned: bool) -> None:
        again, self._changed_at = self.t - self._changed_at < SOON_S, self.t
        self._gyro_rests_until = self.t + GYRO_REST_S
        self.covariance += self.model.variances({X: shift, Y: shift, HEADING: turn})
        self.covariance += self._bump * shifted + self._twist * turned
        if again and self.free:
            self.covariance += self._leak

    def _pose_rows(self, group: list[Measurement], taken: float) -> tuple[float, ...]:
        """The innovations in x, y and heading, then the noise in x, y, xy and heading."""
        if not group:
            return NO_POSE
        x, y, heading, vx, vy, rate = self.state[:6]
        velocity = complex(vx, vy) + 1j * rate * self.marker * cmath.rect(1, heading)
        variance = self.covariance.item
        variances = variance(X, X) + variance(Y, Y), variance(HEADING, HEADING)
        expected = complex(x, y), velocity, heading, rate
        count, shift, turn, timing = self.gate.mean_innovation(group, self.t, expected, variances)
        if not count:
            return NO_POSE
        partials = self._partials
        partials[0, X] = partials[1, Y] = partials[2, HEADING] = 1.0
        partials[0, VX] = partials[1, VY] = partials[2, RATE] = taken - self.t
        # An error in time is an error along the direction of motion.
        vx, vy, noise = velocity.real, velocity.imag, self.gate.noise[0] / count
        in_plane = noise + vx * vx * timing, noise + vy * vy * timing, vx * vy * timing
        in_heading = self.gate.noise[1] / count + rate * rate * timing
        return shift.real, shift.imag, turn, *in_plane, in_heading

    def _gyro_row(self) -> tuple[float, float]:
        """The innovation and its noise, for the mean of the samples that the state has reached."""
        state, variance, waiting = self.state, self.covariance.item, self._gyro
        due = []
        while waiting and waiting[0][0] - state[GYRO_DELAY] <= self._fired_until:
            due.append(waiting.popleft())
        if not due or self.t < self._gyro_rests_until:
            return NO_GYRO
        when = (due[0][0] + due[-1][0]) / 2 - state[GYRO_DELAY]
        rate = state[RATE] - self._spin_between(when, self._fired_until)[0]
        # Near a pulse the rate changes in a step, whose time is only roughly known.
        near = (
            EDGE_S + (due[-1][0] - due[0][0]) / 2 + 2 * abs(variance(GYRO_DELAY, GYRO_DELAY)) ** 0.5
        )
        step, steps = self._spin_between(when - near, when + near)
        noise = self._gyro_noise / len(due) + (steps / 2) ** 2
        noise += self._walk.item(RATE, RATE) * abs(state[DELAY] - state[GYRO_DELAY])
        if self._wheel:
            felt = when + state[GYRO_DELAY]
            rate += self._by_wheel(self._turned_until, felt)[3]
            noise += (self._by_wheel(felt - near, felt + near)[3] / 2) ** 2
            noise += self.model.coupling**2 * self._wheel.between(felt - near, felt + near)[1]
        measured = sum(sample for _, sample in due) / len(due)
        innovation = measured - state[GYRO_SCALE] * rate - state[GYRO_BIAS]
        expected = variance(RATE, RATE) + variance(GYRO_BIAS, GYRO_BIAS) + noise
        expected += rate * rate * variance(GYRO_SCALE, GYRO_SCALE)
        if not innovation**2 < GYRO_GATE_SIGMAS**2 * expected:
            self._gyro_rests_until = self.t + GYRO_REST_S
            if innovation**2 > GYRO_ALARM_SIGMAS**2 * expected and self.free:
                # It may be the first sign of a valve stuck open. The poses must be ready to show.
                self._turn.declare_change()
                self._changed_at = self.t
                self._widen(0.0, 0.0, shifted=True, turned=True)
            return NO_GYRO
        partials = self._partials
        partials[3, RATE], partials[3, GYRO_BIAS] = state[GYRO_SCALE], 1.0
        partials[3, GYRO_SCALE], partials[3, GYRO_DELAY] = rate, -step / (2 * near)
        return innovation, noise + max(innovation**2 / GYRO_SOFT_SIGMAS**2 - expected, 0.0)

    def _spin_between(self, t0: float, t1: float) -> tuple[float, float]:
        """The rate that the pulses between these command times add, and the sum of their sizes."""
        spins = [
            self.model.thrust(self.state, [stretch], t0, t1)[3]
            for stretch in self._pulses.between(t0, t1)
        ]
        return sum(spins), sum(map(abs, spins))
