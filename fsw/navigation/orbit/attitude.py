"""The chaser's attitude and gyro bias, from a gyro and a star tracker.

The error is a small turn in body axes. Both sensors are alike on every axis, so the three axes
share one 2 × 2 covariance, of angle and bias.
"""

import math

from fsw.config.orbit.flight import OrbitConfig
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import IDENTITY, normalised, turn_between, turned
from fsw.geometry.tumble import in_later_frame
from fsw.geometry.vectors import ZERO, dot, plus, scaled
from fsw.messages import Quaternion, Vector
from fsw.navigation.innovation import InnovationGate
from fsw.navigation.kalman import Triangle, scalar_update
from fsw.navigation.orbit.innovation import GATE_CHI_SQUARE, MOST_OUTLIERS

# One sigma of the bias at the start, and of its random walk after a second.
FIRST_BIAS_RAD_S, BIAS_WALK_RAD_S = 0.01, 1e-6
NARROWEST_GATE_RAD = 1e-3


class AttitudeFilter:
    def __init__(self, config: OrbitConfig, orbit: Orbit) -> None:
        self._orbit, self._gyro_noise = orbit, config.vehicle.gyro_noise_rad_s
        self._noise = max(math.radians(config.sensors.star_tracker_deg), 1e-7) ** 2
        self.attitude, self.bias, self._gyro = IDENTITY, ZERO, ZERO
        # An exact gyro is taken to have no bias either.
        self._first_bias = FIRST_BIAS_RAD_S**2 if self._gyro_noise else 0.0
        # There is no third state, so its terms stay at zero.
        self._covariance: Triangle = (0.0, 0.0, 0.0, self._first_bias, 0.0, 0.0)
        self._t, self.gate = 0.0, InnovationGate()

    @property
    def rate(self) -> Vector:
        return plus(self._gyro, self.bias, -1)

    def predict(self, t: float, gyro: Vector | None) -> None:
        gyro = gyro or self._gyro
        dt, change = t - self._t, math.dist(gyro, self._gyro)
        turn = plus(scaled(plus(gyro, self._gyro), dt / 2), self.bias, -dt)
        moved = self._orbit.rates(t)[0] * dt
        self.attitude = normalised(in_later_frame(turned(self.attitude, turn), moved))
        self._t, self._gyro = t, gyro
        # When in the step a pulse changed the rate is not known, nor how a fast turn coned.
        sigma = self._gyro_noise + change / 2 + 1e-3 * math.hypot(*gyro)
        angle, both, _, bias, _, _ = self._covariance
        angle += dt * (dt * (bias + sigma * sigma) - 2 * both)
        self._covariance = angle, both - dt * bias, 0.0, bias + dt * BIAS_WALK_RAD_S**2, 0.0, 0.0

    def fuse(self, seen: Quaternion) -> None:
        innovation, gate = turn_between(self.attitude, seen), self.gate
        limit = GATE_CHI_SQUARE * (self._covariance[0] + self._noise) + NARROWEST_GATE_RAD**2
        if not gate.started or gate.rejected_in_a_row >= MOST_OUTLIERS:
            self.attitude = seen
            self._covariance = self._noise, 0.0, 0.0, self._first_bias, 0.0, 0.0
            gate.restart(self._t)
        elif gate.passes(self._t, dot(innovation, innovation) / limit):
            (to_angle, to_bias, _), self._covariance = scalar_update(self._covariance, self._noise)
            self.attitude = turned(self.attitude, scaled(innovation, to_angle))
            self.bias = plus(self.bias, innovation, to_bias)
