"""The rig's wiring to one vehicle's computer: its board's pins in, and its poses and gyro out."""

import math
import os
import socket
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress

import msgspec
from msgspec.structs import replace
from pymavlink.dialects.v20 import common as mavlink

from fsw.config.table.vehicle import TableVehicle
from fsw.messages import Message, Sensors
from hil.drivers.mavlink.frames import Codec
from hil.drivers.mavlink_gyro import RATE_HZ
from hil.drivers.mocap.wire import Measurement
from hil.plant.table.floater import Floater
from hil.rig import kinds
from hil.rig.board import imu_sample, pseudo_terminal
from hil.rig.pulses import PulseMeter
from hil.scenario.devices.own import OwnBoard
from hil.scenario.devices.poses import Poses
from hil.scenario.testbed import Gyro, Testbed

LOOPBACK = "127.0.0.1"
# With no valve for the air bearings, an operator opens the air at arming. Once the board has
# disarmed, the vehicle coasts for this long before they shut it.
OPERATOR_S = 2.0
TACHOMETER_HZ = 100

# Given the time, and whether the air bearings and the latch are on.
Relays = Callable[[float, bool, bool], None]


class Harness(AbstractContextManager["Harness"]):
    """With a `device`, a real board takes the emulated one's place. `attach` it before use."""

    def __init__(
        self,
        vehicle: TableVehicle,
        kind: str,
        device: str | None,
        *,
        has_target: bool,
        obstacles: Sequence[str],
    ) -> None:
        """`obstacles` names those that the cameras track."""
        self._vehicle, self._imu = vehicle, Codec((1, mavlink.MAV_COMP_ID_IMU))
        with ExitStack() as stack:
            board = None if device else kinds.emulated(kind, vehicle, obstacles)
            self.board = board and stack.enter_context(board)
            self._gyro, gyro_device = pseudo_terminal()
            stack.callback(os.close, self._gyro)
            self._cameras = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._pose_address = LOOPBACK, self._free_port()
            poses = (board and board.poses) or Poses(
                source="msgpack",
                address="{}:{}".format(*self._pose_address),
                chaser="chaser",
                target="target",
                obstacles={name: name for name in obstacles},
            )
            # A real PX4 on a bench feels nothing of the plant's turns, so it gets the serial gyro.
            gyro = board.gyro if board and board.carries_gyro else Gyro(device=gyro_device)
            settings = board.settings if board else kinds.on_port(kind, str(device), vehicle)
            if isinstance(settings, OwnBoard) and vehicle.wheel and not board:
                # Nor does a real wheel on a bench turn the plant.
                settings = replace(settings, wheel=False)
            self.testbed = Testbed(
                board=settings,
                wiring=board.wiring if board else None,
                poses=poses if has_target else replace(poses, target=None),
                gyro=gyro if vehicle.gyro else None,
                ros2=board.ros2 if board else None,
            )
            self._resources = stack.pop_all()

    def attach(self, origin: float, floater: Floater, relays: Relays) -> None:
        """To a vehicle of a new plant, whose time counts from `origin` on the monotonic clock."""
        self._origin, self.floater, self._relays = origin, floater, relays
        self._meter = PulseMeter(len(self._vehicle.jets), self._vehicle.period)
        self._bits, self._gyro_due, self._air_until = 0, 0.0, 0.0
        self._motor_torque = self._speed_due = 0.0
        # The board's outputs that the plant has not yet had, and the time of its last.
        self.edges: deque[tuple[float, int]] = deque()
        self.heard_until = -math.inf
        # What a logic analyser made of the pins. Its reader empties it.
        self.outbox: list[Message] = []

    def listen(self) -> None:
        for instant, bits in self.board.outputs() if self.board else ():
            if (t := instant - self._origin) >= 0:
                self.edges.append((t, bits))
                self.heard_until = t

    def drive(self, t: float, bits: int) -> None:
        count = len(self._vehicle.thrusters)
        if self.board and not self.board.has_bearings:
            bits |= self.air_by_hand(t, armed=bool(bits >> count + 2 & 1)) << count
        self.outbox += self._meter.see(t, bits)
        if self.board and self.floater.wheel and self.board.motor_torque != self._motor_torque:
            self._motor_torque = self.board.motor_torque
            self.floater.wheel.command(t, self._motor_torque)
        if bits != self._bits:
            self._bits = bits
            self.floater.gas.drive(t, (valve for valve in range(count) if bits >> valve & 1))
            self._relays(t, bool(bits >> count & 1), bool(bits >> count + 1 & 1))

    def air_by_hand(self, t: float, *, armed: bool) -> bool:
        if armed:
            self._air_until = t + OPERATOR_S
        return t < self._air_until

    def tend(self, *, latched: bool, cable_cut: bool) -> None:
        if self.board:
            self.board.set_tank(self.floater.gas.tank)
            self.board.set_latch_switch(latched)
            self.board.cut_cable(cable_cut)
        with suppress(OSError):
            os.read(self._gyro, 4096)

    def send_pose(self, seen: Measurement) -> None:
        if self.board and self.board.poses:
            self.board.show_pose(seen)
            return
        with suppress(OSError):
            self._cameras.sendto(msgspec.msgpack.encode(seen), self._pose_address)

    def send_rate(self, sensors: Sensors) -> None:
        if not sensors.gyro or sensors.t < self._gyro_due:
            return
        self._gyro_due = max(self._gyro_due + 1 / RATE_HZ, sensors.t)
        instant, rate = self._origin + sensors.t, sensors.gyro[-1].rate[2]
        if self.board and self.board.carries_gyro:
            self.board.show_rate(instant, rate)
            return
        with suppress(OSError):
            os.write(self._gyro, self._imu.encode(imu_sample(round(instant * 1e6), rate)))

    def send_wheel_speed(self, sensors: Sensors) -> None:
        if self.board and sensors.tachometer and sensors.t >= self._speed_due:
            self._speed_due = max(self._speed_due + 1 / TACHOMETER_HZ, sensors.t)
            self.board.show_wheel_speed(sensors.tachometer[-1].speed)

    def _free_port(self) -> int:
        self._cameras.bind((LOOPBACK, 0))
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind((LOOPBACK, 0))
            return int(probe.getsockname()[1])

    def __exit__(self, *_: object) -> None:
        self._resources.close()
