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
import math
from collections.abc import Sequence

import numpy as np

from fsw.config.flight import NavigationTuning, PoseSensor
from fsw.config.vehicle import Vehicle
from fsw.geometry.planar import Motion, point
from fsw.geometry.rotation import wrap
from fsw.geometry.thrusters import Array, effectiveness
from fsw.messages import GyroSample, Valves
from fsw.navigation.arrival import LEAST_NOISE, Sighting, noise_variances
from fsw.navigation.pulses import MEMORY, PulseHistory
from fsw.navigation.surprise import ChangeDetector, OutlierGate

X, Y, HEADING, VX, VY, RATE, DRIFT_X, DRIFT_Y, DRIFT_H = range(9)
GYRO_BIAS, GYRO_SCALE, INERTIA, DROOP, VALVES = range(9, 14)

# One sigma at the start.
PRIOR_SPEED, PRIOR_RATE = 0.2, 0.5
PRIOR = {DRIFT_H: 1e-3, GYRO_BIAS: 5e-3, GYRO_SCALE: 0.02, INERTIA: 0.045, DROOP: 0.03}
# Random walks, one sigma after a second.
WALK = {VX: 4e-6, VY: 4e-6, RATE: 1e-5, DRIFT_X: 2e-7, DRIFT_Y: 2e-7, DRIFT_H: 1e-6}
WALK_GYRO_BIAS, WALK_VALVE = 1e-6, 2e-5
# While the floor or the port may be pushing on the vehicle.
WALK_HELD = {VX: 0.015, VY: 0.015, RATE: 0.03}
# What a detected change may have done, one sigma.
BUMP = {X: 2e-3, Y: 2e-3, VX: 0.02, VY: 0.02, DRIFT_X: 1e-3, DRIFT_Y: 1e-3}
TWIST = {HEADING: 5e-3, RATE: 0.03, DRIFT_H: 5e-3}


class ChaserFilter:
    def __init__(self, vehicle: Vehicle, sensor: PoseSensor, tuning: NavigationTuning) -> None:
        self._vehicle = vehicle
        self._columns = [(complex(x, y), turn) for x, y, turn in effectiveness(vehicle).T.tolist()]
        self._marker = point(vehicle.marker_offset_m)
        self._position_noise, self._heading_noise = noise_variances(sensor)
        self._gyro_noise = max(vehicle.gyro_noise_rad_s, 10 * LEAST_NOISE) ** 2
        self._pulses = PulseHistory(vehicle)
        self._free_from = -math.inf
        self.gate = OutlierGate()
        self._shift, self._turn = ChangeDetector(2), ChangeDetector(2)

        self._size = VALVES + len(self._columns)
        valves = range(VALVES, self._size)
        doubt = dict.fromkeys(valves, tuning.thrust_error)
        walks = WALK | {GYRO_BIAS: WALK_GYRO_BIAS} | dict.fromkeys(valves, WALK_VALVE)
        self._walk = self._variances(walks) * tuning.process_noise**2
        self._walk_held = self._walk + self._variances(WALK_HELD)
        self._bump, self._twist = self._variances(BUMP | doubt), self._variances(TWIST)
        self._identity = np.eye(self._size)

        self.t = 0.0
        self.state = [0.0] * self._size
        for scale in (GYRO_SCALE, INERTIA, *valves):
            self.state[scale] = 1.0
        drift = {DRIFT_X: tuning.drift_m_s2, DRIFT_Y: tuning.drift_m_s2}
        self.covariance = self._variances(PRIOR | drift | doubt)

    @property
    def started(self) -> bool:
        return self.gate.last_fused > -math.inf

    @property
    def changes(self) -> int:
        return self._shift.changes + self._turn.changes

    @property
    def motion(self) -> Motion:
        x, y, heading, vx, vy, rate = self.state[:6]
        return Motion(complex(x, y), complex(vx, vy), 0j, heading, rate)

    def sent(self, valves: Valves) -> None:
        self._pulses.add(valves.t, valves.on_time)
        if valves.latch or not valves.bearings:
            self._free_from = math.inf
        elif self._free_from == math.inf:
            self._free_from = valves.t + self._vehicle.bearing_settle_s

    def step(self, t: float, sightings: Sequence[Sighting], gyro: Sequence[GyroSample]) -> None:
        """Predict to `t`, then fuse what has arrived."""
        if self.started:
            self._predict(t)
        self.t = t
        sightings = [sighting for sighting in sightings if t - sighting.taken < MEMORY]
        if sightings and self.gate.wants_restart(sightings[-1].taken):
            self._restart(sightings[-1])
        elif self.started:
            self._correct(sightings, gyro)

    def _variances(self, sigmas: dict[int, float]) -> Array:
        return np.diag([sigmas.get(index, 0.0) ** 2 for index in range(self._size)])

    def _restart(self, sighting: Sighting) -> None:
        centre = sighting.position - self._marker * cmath.rect(1, sighting.heading)
        self.state[:6] = [centre.real, centre.imag, sighting.heading, 0.0, 0.0, 0.0]
        self.covariance[:6, :] = self.covariance[:, :6] = 0.0
        # The pose is of a moment ago, and what the vehicle has done since is unknown.
        lag = self.t - sighting.taken
        position = (self._position_noise + self._heading_noise * abs(self._marker) ** 2, PRIOR_SPEED)
        for axis, (noise, speed) in enumerate((position, position, (self._heading_noise, PRIOR_RATE))):
            block = np.ix_((axis, axis + 3), (axis, axis + 3))
            self.covariance[block] = speed**2 * np.array([[lag * lag, lag], [lag, 1]])
            self.covariance[axis, axis] += noise
        self.gate.accept(sighting.taken)

    def _predict(self, t: float) -> None:
        dt, state = t - self.t, self.state
        free = self.t >= self._free_from
        jacobian = self._identity.copy()
        jacobian[X, VX] = jacobian[Y, VY] = jacobian[HEADING, RATE] = dt
        push = self._thrust(self.t, t, jacobian if free else None)
        for axis in (X, Y, HEADING):
            drift = state[axis + 6] if free else 0.0
            state[axis] += (state[axis + 3] + drift * dt / 2) * dt + push[axis]
            state[axis + 3] += drift * dt + push[axis + 3]
            if free:
                jacobian[axis, axis + 6], jacobian[axis + 3, axis + 6] = dt * dt / 2, dt
        state[HEADING] = wrap(state[HEADING])
        boost = max(self._shift.boost(t), self._turn.boost(t))
        self.covariance = jacobian.dot(self.covariance).dot(jacobian.T)
        self.covariance += self._walk * (dt * boost) if free else self._walk_held * dt

    def _thrust(self, t0: float, t1: float, jacobian: Array | None = None) -> list[float]:
        """What the valves added to pose and rates from t0 to t1, and optionally its partials."""
        state = self.state
        shift = kick = 0j
        turn = spin = 0.0
        for begins, ends, levels in self._pulses.between(t0, t1):
            middle, others = (begins + ends) / 2, len(levels) - 1
            to_world = cmath.rect(ends - begins, state[HEADING] + state[RATE] * (middle - self.t))
            supply, after = 1 - state[DROOP] * others, t1 - middle
            for valve, level in levels:
                along, about = self._columns[valve]
                along, about = along * to_world * level, about * (ends - begins) * level
                scale = state[VALVES + valve]
                dv, dw = along * scale * supply, about * scale * supply * state[INERTIA]
                kick, shift = kick + dv, shift + dv * after
                spin, turn = spin + dw, turn + dw * after
                if jacobian is not None:
                    about *= state[INERTIA]
                    _add(jacobian, VALVES + valve, along * supply, about * supply, after)
                    if others:
                        _add(jacobian, DROOP, -along * scale * others, -about * scale * others, after)
        if jacobian is not None and (kick or spin):
            jacobian[HEADING, INERTIA] = turn / state[INERTIA]
            jacobian[RATE, INERTIA] = spin / state[INERTIA]
            jacobian[VX, HEADING], jacobian[VY, HEADING] = -kick.imag, kick.real
        return [shift.real, shift.imag, turn, kick.real, kick.imag, spin]

    def _looking_back(self, taken: float) -> Motion:
        """The state as it was at `taken`."""
        lag, state = self.t - taken, self.state
        push = self._thrust(taken, self.t)
        free = taken >= self._free_from
        pose, rates = [], []
        for axis in (X, Y, HEADING):
            drift = state[axis + 6] if free else 0.0
            rate = state[axis + 3] - drift * lag - push[axis + 3]
            rates.append(rate)
            pose.append(state[axis] - (rate + drift * lag / 2) * lag - push[axis])
        return Motion(complex(*pose[:2]), complex(*rates[:2]), 0j, pose[2], rates[2])

    def _correct(self, sightings: Sequence[Sighting], gyro: Sequence[GyroSample]) -> None:
        # Rows 0 to 2 are the mean of this cycle's poses, and row 3 is the gyro. A sensor with
        # nothing to say keeps a row of zeros.
        partials, noise = np.zeros((4, self._size)), np.eye(4)
        residual = [*self._pose_rows(sightings, partials, noise)]
        residual.append(self._gyro_row(gyro, partials, noise))
        if not (partials[0, X] or partials[3, GYRO_BIAS]):
            return
        cross = self.covariance.dot(partials.T)
        expected = partials.dot(cross) + noise
        x, y, heading, rate = (
            value / math.sqrt(variance)
            for value, variance in zip(residual, expected.diagonal().tolist(), strict=True)
        )
        shifted, turned = self._shift.trips(self.t, x, y), self._turn.trips(self.t, heading, rate)
        if shifted or turned:
            self.covariance += self._bump * shifted + self._twist * turned
            cross = self.covariance.dot(partials.T)
            expected = partials.dot(cross) + noise
        gain = cross.dot(np.linalg.inv(expected))
        self.state = (gain.dot(residual) + self.state).tolist()
        shrunk = self.covariance - gain.dot(cross.T)
        self.covariance = (shrunk + shrunk.T) * 0.5

    def _pose_rows(
        self, sightings: Sequence[Sighting], partials: Array, noise: Array
    ) -> tuple[float, float, float]:
        spread = self.covariance.item(X, X) + self.covariance.item(Y, Y) + self._position_noise
        heading_spread = self.covariance.item(HEADING, HEADING) + self._heading_noise
        count, miss, turn, lag, blur = 0, 0j, 0.0, 0.0, 0.0
        for taken, doubt, position, heading in sightings:
            then = self._looking_back(taken)
            arm = self._marker * cmath.rect(1, then.heading)
            off, twist = position - then.position - arm, wrap(heading - then.heading)
            smear, twirl = (abs(then.velocity) * doubt) ** 2, (then.rate * doubt) ** 2
            if self.gate.admits(taken, off, spread + smear, twist, heading_spread + twirl):
                count, miss, turn = count + 1, miss + off, turn + twist
                lag, blur = lag + self.t - taken, blur + doubt * doubt
        if not count:
            return 0.0, 0.0, 0.0
        lag, blur = lag / count, blur / count**2
        for axis, lever in ((X, -arm.imag), (Y, arm.real), (HEADING, 1.0)):
            partials[axis, axis], partials[axis, axis + 3] = 1.0, -lag
            partials[axis, HEADING], partials[axis, RATE] = lever, -lag * lever
        # An error in time is an error along the direction of motion.
        vx, vy = then.velocity.real, then.velocity.imag
        noise[X, X] = self._position_noise / count + vx * vx * blur
        noise[Y, Y] = self._position_noise / count + vy * vy * blur
        noise[X, Y] = noise[Y, X] = vx * vy * blur
        noise[HEADING, HEADING] = self._heading_noise / count + then.rate**2 * blur
        return miss.real / count, miss.imag / count, turn / count

    def _gyro_row(self, gyro: Sequence[GyroSample], partials: Array, noise: Array) -> float:
        samples = [s for s in gyro if self.t - s.t < MEMORY and math.isfinite(s.rate[2])]
        if not samples:
            return 0.0
        state = self.state
        rate = measured = 0.0
        for sample in samples:
            rate += self._looking_back(sample.t).rate if sample.t < self.t else state[RATE]
            measured += sample.rate[2]
        rate, measured = rate / len(samples), measured / len(samples)
        partials[3, RATE], partials[3, GYRO_BIAS] = state[GYRO_SCALE], 1.0
        partials[3, GYRO_SCALE] = rate
        noise[3, 3] = self._gyro_noise / len(samples)
        return measured - state[GYRO_SCALE] * rate - state[GYRO_BIAS]


def _add(jacobian: Array, column: int, kick: complex, spin: float, after: float) -> None:
    """Add an impulse, and the way it carries the pose in the time after it."""
    x, y = kick.real, kick.imag
    jacobian[:6, column] += (x * after, y * after, spin * after, x, y, spin)
