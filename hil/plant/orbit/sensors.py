"""The camera, the star tracker, the gyro and the Sun sensor. Only the camera is late."""

import math
from collections import deque

import numpy as np

from fsw.messages import GyroSample, Pose, Quaternion, Vector
from hil.plant.noise import draws
from hil.plant.orbit.algebra import conjugate, exponential, inward, mix, product, times
from hil.plant.orbit.bodies import STILL
from hil.plant.orbit.settings import OrbitWorld


class Instruments:
    def __init__(self, world: OrbitWorld, gyro_noise: float, rng: np.random.Generator) -> None:
        self._sensors, self._gyro_noise = world.sensors, gyro_noise
        self._camera, self._tracker, self._gyro = (draws(each, [1, 1, 1]) for each in rng.spawn(3))
        self.gyro_bias = times(world.hidden.gyro_bias_rad_s, next(self._gyro))
        self._edge = math.cos(math.radians(world.sensors.field_of_view_deg))
        self._frame, self._gyro_scale = -1, world.hidden.gyro_scale
        self._latency = max(world.sensors.latency_s + world.hidden.latency_s, 0.0)
        self._in_flight: deque[Pose] = deque()

    def due(self, t: float) -> bool:
        """Whether a frame falls to this cycle."""
        last, self._frame = self._frame, int(t * self._sensors.rate_hz + 1e-6)
        return self._frame != last

    def gyro(self, t: float, rate: Vector) -> GyroSample:
        biased = mix(self._gyro_scale, rate, 1, self.gyro_bias)
        return GyroSample(t, mix(1, biased, self._gyro_noise, next(self._gyro)))

    def stars(self, t: float, attitude: Quaternion) -> Pose:
        error = times(math.radians(self._sensors.star_tracker_deg), next(self._tracker))
        return Pose(t, STILL, product(attitude, exponential(error)))

    def expose(self, t: float, offset: Vector, chaser: Quaternion, target: Quaternion) -> None:
        self._in_flight += self.look(t + self._latency, offset, chaser, target)

    def arrived(self, t: float) -> list[Pose]:
        poses = []
        while self._in_flight and self._in_flight[0].t <= t + 1e-9:
            poses.append(self._in_flight.popleft())
        return poses

    def look(self, t: float, offset: Vector, chaser: Quaternion, target: Quaternion) -> list[Pose]:
        """The target in the chaser's axes, if it is in view."""
        sensors, there = self._sensors, inward(chaser, times(-1, offset))
        far = math.hypot(*there)
        if there[0] < self._edge * far - 1e-12:
            return []
        there = mix(1, there, sensors.noise_m + sensors.noise_per_m * far, next(self._camera))
        sigma = math.radians(sensors.noise_deg + sensors.noise_deg_per_m * far)
        error = exponential(times(sigma, next(self._camera)))
        return [Pose(t, there, product(product(conjugate(chaser), target), error))]
