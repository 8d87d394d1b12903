"""Poses and turn rates from ROS 2 topics, dated when they arrived at the bridge."""

import math
import time

from fsw.messages import GyroSample, Pose
from hil.drivers.mocap.room import TrackedBody
from hil.drivers.mocap.wire import Measurement
from hil.drivers.ros2.channel import Channel
from hil.scenario.devices.poses import Axis, Poses, key_of
from hil.scenario.testbed import input_of
from hil.scenario.validate import spell

OLDEST_S = 0.5


def _take(channel: Channel, name: str) -> list[tuple[float, list[float]]]:
    waiting, oldest = channel.samples[name], time.monotonic() - OLDEST_S
    samples = [sample for sample in waiting if sample[0] > oldest]
    waiting.clear()
    return samples


class RosPoses:
    """A PoseDriver."""

    def __init__(self, channel: Channel, settings: Poses) -> None:
        self._channel, self._topics = channel, settings.bodies
        self._obstacles: dict[str, list[Pose]] = {}
        self._bodies = {body: TrackedBody(settings) for body in self._topics}

    @property
    def failure(self) -> str:
        return self._channel.failure

    def drain(self, origin: float) -> tuple[list[Pose], list[Pose]]:
        self._obstacles = poses = {body: self._poses(body, origin) for body in self._topics}
        return poses.pop("chaser"), poses.pop("target", [])

    def obstacles(self) -> dict[str, list[Pose]]:
        return self._obstacles

    def _poses(self, body: str, origin: float) -> list[Pose]:
        poses = []
        for arrival, (x, y, z, w, i, j, k) in _take(self._channel, input_of(body)):
            seen = Measurement(body, (x, y, z), (w, i, j, k))
            if pose := self._bodies[body].measure(arrival - origin, seen):
                poses.append(pose)
        return poses

    def why_unseen(self, body: str) -> str:
        if (topic := self._topics.get(body)) is None:
            return f"the testbed file has no {spell(key_of(body))}"
        trouble = self._bodies[body].trouble or "is published too seldom"
        return self.failure or self._channel.silent.get(input_of(body)) or f"{topic} {trouble}"


class RosGyro:
    """A GyroDriver."""

    def __init__(self, channel: Channel, topic: str, up: Axis) -> None:
        self._channel, self._axis = channel, "xyz".index(up[-1])
        self._sign = -1 if up[0] == "-" else 1
        self.why_silent = self._no_rate = f"{topic} gives no turn rate"

    @property
    def descriptor(self) -> int | None:
        return self._channel.descriptor

    def service(self, now: float) -> None:
        """The bridge does the reading, for all its parts."""
        channel = self._channel
        self.why_silent = channel.failure or channel.silent.get("gyro") or self._no_rate

    def drain(self, origin: float) -> list[GyroSample]:
        rates = ((t, self._sign * rate[self._axis]) for t, rate in _take(self._channel, "gyro"))
        return [
            GyroSample(t - origin, (0.0, 0.0, rate)) for t, rate in rates if math.isfinite(rate)
        ]
