"""The vehicle port on hardware: the valve board, motion capture and the gyro."""

import select
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import Self, TypeVar

from msgspec.structs import replace

from fsw.config.vehicle import Vehicle
from fsw.messages import GyroSample, Link, Pose, Sensors, Valves
from hil.lab import realtime
from hil.lab.testbed import Testbed
from hil.link.board import ValveBoard
from hil.link.gyro import SerialGyro
from hil.link.line import Line
from hil.mocap.receiver import PoseReceiver

Sample = TypeVar("Sample", Pose, GyroSample)

POLL = 0.02
RECONNECTING, DISARMING = 3.0, 0.5


class HardwarePort:
    def __init__(self, testbed: Testbed, vehicle: Vehicle) -> None:
        self.testbed, self._gyro = testbed, None
        with ExitStack() as stack:
            line = stack.enter_context(closing(Line(testbed.board.device, testbed.board.baud)))
            self.board = ValveBoard(line, vehicle, testbed.wiring)
            self._devices: list[ValveBoard | SerialGyro] = [self.board]
            if testbed.gyro and vehicle.gyro:
                line = stack.enter_context(closing(Line(testbed.gyro.device, testbed.gyro.baud)))
                self._gyro = SerialGyro(line, testbed.gyro.up)
                self._devices.append(self._gyro)
            self.poses = stack.enter_context(closing(PoseReceiver(testbed.poses)))
            self._resources = stack.pop_all()
        self._written: Valves | None = None
        self.start(time.monotonic())

    def start(self, origin: float) -> None:
        """Count time from this instant on the monotonic clock, and forget what came before it."""
        self._origin, self._earlier_reconnections = origin, self.board.link(0).reconnections
        self._waiting = Sensors(0.0, [], [], [])

    def read(self, t: float) -> Sensors:
        self._service()
        waiting, (chaser, target) = self._waiting, self.poses.drain(self._origin)
        waiting.chaser.extend(chaser)
        waiting.target.extend(target)
        if self._gyro:
            for taken, rate in self._gyro.samples:
                waiting.gyro.append(GyroSample(taken - self._origin, (0.0, 0.0, rate)))
            self._gyro.samples.clear()
        return Sensors(
            t, _up_to(t, waiting.chaser), _up_to(t, waiting.target), _up_to(t, waiting.gyro)
        )

    def link(self, t: float) -> Link:
        link = self.board.link(t)
        return replace(link, reconnections=link.reconnections - self._earlier_reconnections)

    def write(self, valves: Valves) -> None:
        self._written = valves
        self.board.write(time.monotonic(), valves)

    def idle(self, until: float) -> None:
        """Between cycles: read the board as it speaks, so that its answers are timed truly."""
        if until - time.monotonic() > POLL / 4:
            realtime.collect_garbage()
        while (left := until - time.monotonic()) > 0:
            lines = [d for each in self._devices if (d := each.line.descriptor) is not None]
            if select.select(lines, [], [], min(left, POLL))[0] or left > POLL:
                self._service()

    def attend(self, done: Callable[[], bool], seconds: float) -> None:
        """Outside a flight: keep the link up until something is done, or for so long at most."""
        deadline = time.monotonic() + seconds
        self.read(time.monotonic() - self._origin)
        while not done() and time.monotonic() < deadline:
            self.idle(time.monotonic() + POLL)
            self.read(time.monotonic() - self._origin)

    def _service(self) -> None:
        for device in self._devices:
            device.service(time.monotonic())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._resources, suppress(KeyboardInterrupt):
            if self._written and self._written.armed:
                self.write(replace(self._written, armed=False, bearings=False))
            self.attend(lambda: not self.board.state.armed, DISARMING)


def _up_to(t: float, waiting: list[Sample]) -> list[Sample]:
    """Take those of the run so far. One that came after the cycle's time waits for the next."""
    due = [sample for sample in waiting if 0 <= sample.t <= t]
    waiting[:] = [sample for sample in waiting if sample.t > t]
    return due
