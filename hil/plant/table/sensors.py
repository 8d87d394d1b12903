"""Motion capture and the gyro."""

import cmath
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from fsw.config.table.vehicle import TableVehicle
from fsw.messages import GyroSample, Pose
from hil.plant.noise import draws
from hil.plant.table.bodies import Body
from hil.plant.table.disturbances import Field
from hil.plant.table.obstacles import ScriptedObstacle
from hil.plant.table.settings import TableHidden, TableWorld

SPIKE_FACTOR = 10.0
BIAS_LENGTH_M = 2.0
# The lengths of gaps follow a power law: one in five is over twice the shortest.
SHORTEST_GAP_S, LONGEST_GAP_S, GAP_EXPONENT = 0.05, 0.309, math.log2(5)

# The pose of each tracked obstacle in one frame, with its name.
Named = Sequence[tuple[str, Pose]]


class Feed:
    def __init__(self) -> None:
        self.in_flight: deque[tuple[Pose, Pose | None, Named]] = deque()

    def arrived(self, t: float) -> tuple[list[Pose], list[Pose], dict[str, list[Pose]] | None]:
        """The poses of the chaser, of the target, and of each tracked obstacle."""
        chasers, targets = [], []
        obstacles: dict[str, list[Pose]] = {}
        while self.in_flight and self.in_flight[0][0].t <= t + 1e-12:
            chaser, target, others = self.in_flight.popleft()
            chasers.append(chaser)
            if target:
                targets.append(target)
            for name, pose in others:
                obstacles.setdefault(name, []).append(pose)
        return chasers, targets, obstacles or None


class MotionCapture:
    """All bodies are in one frame, which is stamped only when it arrives."""

    def __init__(
        self,
        world: TableWorld,
        markers: tuple[Body, Body],
        tracked: Sequence[ScriptedObstacle],
        rng: np.random.Generator,
    ) -> None:
        """`markers` are the true tracked frames of the chaser and the target, in body axes."""
        sensor, hidden = self._sensor, self._hidden = world.poses, world.hidden
        self._markers, self._latency = markers, sensor.latency_s + hidden.latency_s
        noise_rng, self._network, self._luck, bias_rng, obstacle_rng = rng.spawn(5)
        sigmas = sensor.noise_m, sensor.noise_m, math.radians(sensor.noise_deg)
        pose = [sigma * hidden.noise_scale for sigma in sigmas]
        self._noise = draws(noise_rng, [hidden.jitter_s, *pose, *pose])
        self._tracked, self._obstacle_noise = tracked, draws(obstacle_rng, pose)
        self._bias = Field(hidden.pose_bias_m, BIAS_LENGTH_M, bias_rng)
        self._frames = 0
        self.next_frame = 0.0
        self._stall = (0.0, 0.0)
        self._last_arrival, self._held = 0.0, False
        self._feeds: list[Feed] = []

    def feed(self) -> Feed:
        """For one more computer, which gets every frame from now on."""
        self._feeds.append(Feed())
        return self._feeds[-1]

    def expose(self, chaser: Body, target: Body | None) -> None:
        """Take the frame that is due, of the bodies as they are at `next_frame`."""
        jitter, *noise = next(self._noise)
        if self._hidden.spike_share and self._luck.random() < self._hidden.spike_share:
            noise = [SPIKE_FACTOR * each for each in noise]
        arrival = self._arrival(self.next_frame + self._latency + jitter)
        seen = self._pose(arrival, chaser, self._markers[0], noise[:3])
        other = self._pose(arrival, target, self._markers[1], noise[3:]) if target else None
        obstacles = self._obstacle_poses(arrival) if self._tracked else ()
        for feed in self._feeds:
            feed.in_flight.append((seen, other, obstacles))
        self._frames += 1
        self.next_frame = self._frames / self._sensor.rate_hz

    def _obstacle_poses(self, arrival: float) -> Named:
        places = ((each.name, each.at(self.next_frame)) for each in self._tracked)
        return [
            (name, self._pose(arrival, place, Body(), next(self._obstacle_noise)))
            for name, place in places
        ]

    def _arrival(self, due: float) -> float:
        hidden = self._hidden
        # A frame that is held for the next one cannot follow another that is.
        share, may_hold = hidden.bunched_share, hidden.bunched_share and not self._held
        self._held = bool(may_hold and self._luck.random() < share / (1 - share))
        if self._held:
            due += 1 / self._sensor.rate_hz + 2 * hidden.jitter_s
        if hidden.bunching_s or hidden.gaps_per_min:
            while due > self._stall[1]:
                self._stall = self._next_stall()
            due = self._stall[1] if due >= self._stall[0] else due
        self._last_arrival = max(due, self.next_frame, self._last_arrival)
        return self._last_arrival

    def _next_stall(self) -> tuple[float, float]:
        """When it begins and ends. Wi-Fi stalls come once a second, and the rare gaps besides."""
        rng, longest, gaps = self._network, self._hidden.bunching_s, self._hidden.gaps_per_min / 60
        per_second = gaps + bool(longest)
        begins = self._stall[1] + rng.exponential(1 / per_second)
        if gaps and rng.random() < gaps / per_second:
            length = SHORTEST_GAP_S * (1 + rng.pareto(GAP_EXPONENT))
            return begins, begins + min(length, LONGEST_GAP_S)
        return begins, begins + rng.uniform(0, longest)

    def _pose(self, t: float, body: Body, marker: Body, noise: list[float]) -> Pose:
        position, (x, y, turn) = body.position, noise
        if marker.position:
            position += marker.position * cmath.rect(1, body.heading)
        if self._hidden.pose_bias_m:
            position += self._bias.at(position)
        half = cmath.rect(1, math.remainder(body.heading + marker.heading + turn, math.tau) / 2)
        attitude = half.real, 0.0, 0.0, half.imag
        return Pose(t, (position.real + x, position.imag + y, 0.0), attitude)


class Gyro:
    def __init__(
        self, vehicle: TableVehicle, hidden: TableHidden, rng: np.random.Generator
    ) -> None:
        self._noise, self._hidden = draws(rng, [vehicle.gyro_noise_rad_s]), hidden
        self._scale = -hidden.gyro_scale if vehicle.gyro_reversed else hidden.gyro_scale

    def sample(self, t: float, rate: float) -> GyroSample:
        measured = self._scale * rate + self._hidden.gyro_bias_rad_s
        return GyroSample(t, (0.0, 0.0, measured + next(self._noise)[0]))
