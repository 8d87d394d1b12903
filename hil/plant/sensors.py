"""Motion capture and the gyro."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from fsw.config.base import Pair
from fsw.config.vehicle import Vehicle
from fsw.messages import GyroSample, Pose
from hil.plant.settings import Hidden, World
from hil.plant.state import Body, quaternion


def _normals(rng: np.random.Generator) -> Iterator[float]:
    while True:
        yield from rng.standard_normal(1024).tolist()


class MotionCapture:
    """Both bodies are in one frame, which is stamped only when it arrives."""

    def __init__(self, world: World, marker: Pair, rng: np.random.Generator) -> None:
        self._sensor, self._hidden, self._marker = world.poses, world.hidden, marker
        self._heading_noise = math.radians(world.poses.noise_deg)
        noise_rng, self._network = rng.spawn(2)
        self._normal = _normals(noise_rng).__next__
        self._frames = 0
        self.next_frame = 0.0
        self._stall = (0.0, 0.0)
        self._last_arrival = 0.0
        self._in_flight: deque[tuple[Pose, Pose | None]] = deque()

    def expose(self, chaser: Body, target: Body | None) -> None:
        """Take the frame that is due, of the bodies as they are at `next_frame`."""
        latency = max(self._sensor.latency_s + self._hidden.jitter_s * self._normal(), 0.0)
        arrival = self._last_arrival = max(self._after_stall(self.next_frame + latency), self._last_arrival)
        (mx, my), c, s = self._marker, math.cos(chaser.heading), math.sin(chaser.heading)
        x, y = chaser.x + c * mx - s * my, chaser.y + s * mx + c * my
        seen = self._pose(arrival, x, y, chaser.heading)
        self._in_flight.append((seen, self._pose(arrival, *target[:3]) if target else None))
        self._frames += 1
        self.next_frame = self._frames / self._sensor.rate_hz

    def arrived(self, t: float) -> tuple[list[Pose], list[Pose]]:
        chasers, targets = [], []
        while self._in_flight and self._in_flight[0][0].t <= t + 1e-12:
            chaser, target = self._in_flight.popleft()
            chasers.append(chaser)
            if target:
                targets.append(target)
        return chasers, targets

    def _pose(self, t: float, x: float, y: float, heading: float) -> Pose:
        normal, noise = self._normal, self._sensor.noise_m
        heading = math.remainder(heading + self._heading_noise * normal(), math.tau)
        return Pose(t, (x + noise * normal(), y + noise * normal(), 0.0), quaternion(heading))

    def _after_stall(self, arrival: float) -> float:
        if not self._hidden.bunching_s:
            return arrival
        while arrival > self._stall[1]:
            begins = self._stall[1] + self._network.exponential(1.0)
            self._stall = (begins, begins + self._network.uniform(0, self._hidden.bunching_s))
        return self._stall[1] if arrival >= self._stall[0] else arrival


class Gyro:
    """Sampled when it is read."""

    def __init__(self, vehicle: Vehicle, hidden: Hidden, rng: np.random.Generator) -> None:
        self._noise, self._hidden = vehicle.gyro_noise_rad_s, hidden
        self._normal = _normals(rng).__next__

    def sample(self, t: float, rate: float) -> GyroSample:
        measured = self._hidden.gyro_scale * rate + self._hidden.gyro_bias_rad_s
        return GyroSample(t, (0.0, 0.0, measured + self._noise * self._normal()))
