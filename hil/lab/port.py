"""The vehicle port on hardware: a lab's valves, poses and gyro, through their drivers."""

import select
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import TypeVar

from msgspec.structs import replace

from fsw.messages import GyroSample, Link, Pose, Sensors, Valves, WheelSample
from hil import realtime
from hil.drivers.protocols import Device, Drivers, Tachometer

Sample = TypeVar("Sample", Pose, GyroSample, WheelSample)

POLL_S = 0.02
# A driver may have something due to send, so none waits for longer than this.
SERVICE_S = 0.003
RECONNECTING_S, DISARMING_S = 3.0, 0.5


class HardwarePort(AbstractContextManager["HardwarePort"]):
    def __init__(self, drivers: Drivers) -> None:
        self.valves, self.poses, self.gyro, self.device, self.publisher = drivers
        self._devices: list[Device] = [d for d in (self.valves, self.gyro, self.publisher) if d]
        self._tachometer = self.valves if isinstance(self.valves, Tachometer) else None
        self._written: Valves | None = None
        self.start(time.monotonic())

    def start(self, origin: float) -> None:
        """Count time from this instant on the monotonic clock, and forget what came before it."""
        self._origin, self._earlier_reconnections = origin, self.valves.link(0).reconnections
        self._waiting = Sensors(0.0, [], [], [])
        self._obstacles: dict[str, list[Pose]] = {}
        self._speeds: list[WheelSample] = []

    def read(self, t: float) -> Sensors:
        self._service()
        self._take_poses()
        waiting = self._waiting
        waiting.gyro.extend(self.gyro.drain(self._origin) if self.gyro else ())
        chaser, target = _up_to(t, waiting.chaser), _up_to(t, waiting.target)
        self._speeds += self._tachometer.wheel_speeds(self._origin) if self._tachometer else ()
        gyro, speeds = _up_to(t, waiting.gyro), _up_to(t, self._speeds) or None
        return Sensors(t, chaser, target, gyro, obstacles=self._tracked(t), tachometer=speeds)

    def link(self, t: float) -> Link:
        link = self.valves.link(t)
        return replace(link, reconnections=link.reconnections - self._earlier_reconnections)

    def write(self, valves: Valves) -> None:
        self._written = valves
        self.valves.write(time.monotonic(), valves)

    def idle(self, until: float) -> None:
        """Between cycles: read the board as it speaks, so that its answers are timed truly."""
        if until - time.monotonic() > POLL_S / 4:
            realtime.collect_garbage()
        while (left := until - time.monotonic()) > 0:
            lines = [d for each in self._devices if (d := each.descriptor) is not None]
            if select.select(lines, [], [], min(left, SERVICE_S))[0] or left > SERVICE_S:
                self._service()
        # Most of a cycle's poses have come by now, and need not keep its valves waiting.
        self._take_poses()

    def attend(self, done: Callable[[], bool], seconds: float) -> None:
        """Outside a flight: keep the link up until something is done, or for so long at most."""
        deadline = time.monotonic() + seconds
        self.read(time.monotonic() - self._origin)
        while not done() and time.monotonic() < deadline:
            self.idle(time.monotonic() + POLL_S)
            self.read(time.monotonic() - self._origin)

    def _take_poses(self) -> None:
        chaser, target = self.poses.drain(self._origin)
        self._waiting.chaser.extend(chaser)
        self._waiting.target.extend(target)
        for name, poses in self.poses.obstacles().items():
            self._obstacles.setdefault(name, []).extend(poses)

    def _tracked(self, t: float) -> dict[str, list[Pose]] | None:
        due = {name: _up_to(t, poses) for name, poses in self._obstacles.items()}
        return {name: poses for name, poses in due.items() if poses} or None

    def _service(self) -> None:
        for device in self._devices:
            device.service(time.monotonic())

    def __exit__(self, *_: object) -> None:
        with suppress(KeyboardInterrupt):
            if self._written and self._written.armed:
                self.write(replace(self._written, armed=False, bearings=False))
            self.attend(lambda: not self.valves.state.armed, DISARMING_S)


def _up_to(t: float, waiting: list[Sample]) -> list[Sample]:
    """Take those of the run so far. One that came after the cycle's time waits for the next."""
    due = [sample for sample in waiting if 0 <= sample.t <= t]
    waiting[:] = [sample for sample in waiting if sample.t > t]
    return due
