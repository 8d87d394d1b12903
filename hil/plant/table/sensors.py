"""Motion capture and the gyro."""

import cmath
import math
from collections import deque

import numpy as np

from fsw.config.settings import Pair
from fsw.config.table.vehicle import TableVehicle
from fsw.messages import GyroSample, Pose
from hil.plant.noise import draws
from hil.plant.table.bodies import Body
from hil.plant.table.settings import TableHidden, TableWorld


class MotionCapture:
    """Both bodies are in one frame, which is stamped only when it arrives."""

    def __init__(self, world: TableWorld, marker: Pair, rng: np.random.Generator) -> None:
        self._sensor, self._bunching = world.poses, world.hidden.bunching_s
        self._marker = complex(*marker)
        noise_rng, self._network = rng.spawn(2)
        pose = [world.poses.noise_m, world.poses.noise_m, math.radians(world.poses.noise_deg)]
        self._noise = draws(noise_rng, [world.hidden.jitter_s, *pose, *pose])
        self._frames = 0
        self.next_frame = 0.0
        self._stall = (0.0, 0.0)
        self._last_arrival = 0.0
        self._in_flight: deque[tuple[Pose, Pose | None]] = deque()

    def expose(self, chaser: Body, target: Body | None) -> None:
        """Take the frame that is due, of the bodies as they are at `next_frame`."""
        jitter, x, y, turn, target_x, target_y, target_turn = next(self._noise)
        arrival = self.next_frame + self._sensor.latency_s + jitter
        if self._bunching:
            arrival = self._after_stall(arrival)
        arrival = self._last_arrival = max(arrival, self.next_frame, self._last_arrival)
        marker = chaser.position
        if self._marker:
            marker += self._marker * cmath.rect(1, chaser.heading)
        seen, other = _pose(arrival, marker, x, y, chaser.heading + turn), None
        if target:
            heading = target.heading + target_turn
            other = _pose(arrival, target.position, target_x, target_y, heading)
        self._in_flight.append((seen, other))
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

    def _after_stall(self, arrival: float) -> float:
        while arrival > self._stall[1]:
            begins = self._stall[1] + self._network.exponential(1.0)
            self._stall = (begins, begins + self._network.uniform(0, self._bunching))
        return self._stall[1] if arrival >= self._stall[0] else arrival


def _pose(t: float, position: complex, dx: float, dy: float, heading: float) -> Pose:
    half = cmath.rect(1, math.remainder(heading, math.tau) / 2)
    return Pose(t, (position.real + dx, position.imag + dy, 0.0), (half.real, 0.0, 0.0, half.imag))


class Gyro:
    """Sampled when it is read."""

    def __init__(
        self, vehicle: TableVehicle, hidden: TableHidden, rng: np.random.Generator
    ) -> None:
        self._noise, self._hidden = draws(rng, [vehicle.gyro_noise_rad_s]), hidden

    def sample(self, t: float, rate: float) -> GyroSample:
        measured = self._hidden.gyro_scale * rate + self._hidden.gyro_bias_rad_s
        return GyroSample(t, (0.0, 0.0, measured + next(self._noise)[0]))
