"""The chaser's attitude and gyro bias, from a gyro and a star tracker.

The error is a small turn in body axes. Both sensors are alike on every axis, so the three axes
share one 2 × 2 covariance, of angle and bias.
"""

import math

from fsw.config.orbit.flight import OrbitConfig
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import IDENTITY, ZERO, normalised, plus, scaled, turn_between, turned
from fsw.geometry.tumble import in_later_frame
from fsw.messages import Quaternion, Vector
from fsw.navigation.orbit.update import GATE, PATIENCE

FIRST_BIAS, BIAS_WALK = 0.01, 1e-6


class AttitudeFilter:
    def __init__(self, config: OrbitConfig, orbit: Orbit) -> None:
        self._orbit, self._gyro_noise = orbit, config.vehicle.gyro_noise_rad_s
        self._noise = max(math.radians(config.sensors.star_tracker_deg), 1e-7) ** 2
        self.attitude, self.bias, self._gyro = IDENTITY, ZERO, ZERO
        # An exact gyro is taken to have no bias either.
        self._first_bias = FIRST_BIAS**2 if self._gyro_noise else 0.0
        self._angle, self._both, self._bias = 0.0, 0.0, self._first_bias
        self._t, self.last_fused = 0.0, -math.inf
        self.rejected = self._in_a_row = 0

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
        doubt = self._gyro_noise + change / 2 + 1e-3 * math.hypot(*gyro)
        self._angle += dt * (dt * (self._bias + doubt * doubt) - 2 * self._both)
        self._both -= dt * self._bias
        self._bias += dt * BIAS_WALK**2

    def fuse(self, seen: Quaternion) -> None:
        residual, spread = turn_between(self.attitude, seen), self._angle + self._noise
        if self.last_fused < 0 or self._in_a_row >= PATIENCE:
            self.attitude, self._angle = seen, self._noise
            self._both, self._bias = 0.0, self._first_bias
        elif math.hypot(*residual) ** 2 > GATE * spread + 1e-6:
            self.rejected, self._in_a_row = self.rejected + 1, self._in_a_row + 1
            return
        else:
            to_angle, to_bias = self._angle / spread, self._both / spread
            self.attitude = turned(self.attitude, scaled(residual, to_angle))
            self.bias = plus(self.bias, residual, to_bias)
            self._bias -= to_bias * self._both
            self._angle, self._both = self._angle * (1 - to_angle), self._both * (1 - to_angle)
        self.last_fused, self._in_a_row = self._t, 0
