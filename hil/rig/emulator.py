"""The plant in real time, wired as a lab is: pins in, and poses and gyro samples out."""

import math
import os
import random
import select
import socket
import time
from contextlib import AbstractContextManager, ExitStack, suppress

import msgspec
from msgspec.structs import replace
from pymavlink.dialects.v20 import common as mavlink

from fsw.messages import Event, Message, Sensors, Valves
from hil.drivers.mavlink.frames import Codec
from hil.drivers.mavlink_gyro import RATE_HZ
from hil.drivers.mocap.wire import Measurement
from hil.drivers.protocols import BoardState, Fittings
from hil.plant.faults import FaultyPort
from hil.rig import kinds
from hil.rig.board import imu_sample, pseudo_terminal
from hil.rig.pulses import PulseMeter
from hil.scenario.devices.poses import Poses
from hil.scenario.table.schema import TableScenario
from hil.scenario.testbed import Gyro, Testbed

LOOPBACK = "127.0.0.1"
TRUTH_HZ = 10
# With no valve for the air bearings, an operator opens the air at arming. Once the board has
# disarmed, the vehicle coasts for this long before they shut it.
OPERATOR_S = 2.0
STEP_S = 0.002
# In the height, which flight code does not use. It keeps exact poses at rest from looking frozen.
DITHER_M = 1e-5


class Rig(AbstractContextManager["Rig"]):
    """With a `device`, a real board takes the emulated one's place, and `follow` is told of it."""

    def __init__(
        self, scenario: TableScenario, seed: int, kind: str, device: str | None = None
    ) -> None:
        self._scenario, self._seed, vehicle = scenario, seed, scenario.vehicle
        self._truth_hz = math.ceil(TRUTH_HZ / vehicle.pwm_hz) * vehicle.pwm_hz
        self._random, self._imu = random.Random(seed), Codec((1, mavlink.MAV_COMP_ID_IMU))
        with ExitStack() as stack:
            self.board = None if device else stack.enter_context(kinds.emulated(kind, vehicle))
            self._gyro, gyro_device = pseudo_terminal()
            stack.callback(os.close, self._gyro)
            self._cameras = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._pose_address = LOOPBACK, self._free_port()
            self.testbed = self._describe(kind, device, Gyro(device=gyro_device))
            self._resources = stack.pop_all()
        self.start(time.monotonic())

    def _describe(self, kind: str, device: str | None, serial_gyro: Gyro) -> Testbed:
        scenario, board = self._scenario, self.board
        address = "{}:{}".format(*self._pose_address)
        poses = Poses(source="msgpack", address=address, chaser="chaser", target="target")
        poses = (board and board.poses) or poses
        # A real PX4 on a bench feels nothing of the plant's turns, so it gets the serial gyro.
        gyro = board.gyro if board and board.carries_gyro else serial_gyro
        return Testbed(
            board=board.settings if board else kinds.on_port(kind, str(device), scenario.vehicle),
            wiring=board.wiring if board else None,
            poses=poses if scenario.target else replace(poses, target=None),
            gyro=gyro if scenario.vehicle.gyro else None,
            ros2=board.ros2 if board else None,
            injects=scenario.faults,
        )

    def start(self, origin: float, *, faults: bool = True) -> None:
        """Put everything back where the scenario begins, at this time on the monotonic clock."""
        scenario, vehicle = self._scenario, self._scenario.vehicle
        self.origin, self.plant = origin, scenario.make_plant(self._seed)
        wanted = scenario.faults if faults else ()
        self._untold = sorted(wanted, key=lambda fault: fault.at_s)
        self._cuts = [fault for fault in wanted if fault.kind == "link_loss"]
        others = [fault for fault in wanted if fault.kind != "link_loss"]
        self._sensors = FaultyPort(self.plant, others, self._seed)
        self._meter = PulseMeter(len(vehicle.jets), vehicle.period)
        self._bits = self._truths = 0
        self._gyro_due, self._air_until, self._ruled = 0.0, 0.0, False
        self._outbox: list[Message] = []

    def step(self, *also: int) -> list[Message]:
        """Wait a moment, or until a descriptor is readable, and give what there is to log."""
        if self.board:
            select.select([self.board.fileno(), *also], [], [], STEP_S)
            for instant, bits in self.board.outputs():
                if (t := instant - self.origin) >= 0:
                    self._advance(t)
                    self._drive(t, bits)
        else:
            select.select(also, [], [], STEP_S)
            # A sample sent before the origin would be dated ahead, and skew the gyro's clock.
            if (t := time.monotonic() - self.origin) >= 0:
                self._advance(t)
        messages, self._outbox = self._outbox, []
        return messages

    def final_truth(self) -> list[Message]:
        """The truth at the last instant, unless that has been given."""
        given = self.plant.violation or self.plant.t == (self._truths - 1) / self._truth_hz
        return [] if given else self.plant.truths()

    def follow(
        self, instant: float, state: BoardState, on_time: list[float] | None, fittings: Fittings
    ) -> None:
        """A pulse is taken to begin after the board's mean delay."""
        instant += sum(fittings.delay_s) / 2
        if not fittings.bearings:
            state = state._replace(bearings=self._air_by_hand(self.plant.t, armed=state.armed))
        # A pulse that began in the plant's past would be cut short.
        t = max(instant - self.origin, self.plant.t - self.plant.gas.delay)
        if on_time or not state.armed:
            self.plant.write(Valves(t, on_time or [], state.armed, state.bearings, state.latch))
        else:
            self.plant.set_relays(t, state.bearings, state.latch)

    def _drive(self, t: float, bits: int) -> None:
        count = len(self._scenario.vehicle.thrusters)
        if self.board and not self.board.has_bearings:
            bits |= self._air_by_hand(t, armed=bool(bits >> count + 2 & 1)) << count
        self._outbox += self._meter.see(t, bits)
        if bits != self._bits:
            self._bits = bits
            self.plant.gas.drive(t, (valve for valve in range(count) if bits >> valve & 1))
            self.plant.set_relays(t, bool(bits >> count & 1), bool(bits >> count + 1 & 1))

    def _air_by_hand(self, t: float, *, armed: bool) -> bool:
        if armed:
            self._air_until = t + OPERATOR_S
        return t < self._air_until

    def _advance(self, t: float) -> None:
        # Truth is taken at the very times of a flight's cycles, so that the two can be compared.
        while (due := self._truths / self._truth_hz) <= t:
            self._truths += 1
            self._send(self._sensors.read(due))
            if not self.plant.violation:
                self._outbox += self.plant.truths()
            self._tend_board(due)
            while self._untold and self._untold[0].at_s <= due:
                self._outbox.append(Event(due, "info", f"Rig: {self._untold.pop(0).kind} begins"))
        self._send(self._sensors.read(t))
        if self.plant.violation and not self._ruled:
            self._ruled = True
            ruling = Event(t, "error", f"Referee: {self.plant.violation.reason}")
            self._outbox += [*self.plant.truths(), ruling]

    def _tend_board(self, t: float) -> None:
        if self.board:
            self.board.set_tank(self.plant.gas.tank)
            self.board.set_latch_switch(self.plant.latched)
            self.board.cut_cable(any(fault.at_s <= t < fault.ends for fault in self._cuts))
        with suppress(OSError):
            os.read(self._gyro, 4096)

    def _send(self, sensors: Sensors) -> None:
        for body, poses in (("chaser", sensors.chaser), ("target", sensors.target)):
            for pose in poses:
                x, y, _ = pose.position
                exact = not self._scenario.world.poses.noise_m
                height = self._random.gauss(0, DITHER_M) if exact else 0.0
                self._send_pose(Measurement(body, (x, y, height), pose.attitude))
        if sensors.gyro and sensors.t >= self._gyro_due:
            self._gyro_due = max(self._gyro_due + 1 / RATE_HZ, sensors.t)
            self._send_rate(self.origin + sensors.t, sensors.gyro[-1].rate[2])

    def _send_pose(self, seen: Measurement) -> None:
        if self.board and self.board.poses:
            self.board.show_pose(seen)
            return
        with suppress(OSError):
            self._cameras.sendto(msgspec.msgpack.encode(seen), self._pose_address)

    def _send_rate(self, instant: float, rate: float) -> None:
        if self.board and self.board.carries_gyro:
            self.board.show_rate(instant, rate)
            return
        with suppress(OSError):
            os.write(self._gyro, self._imu.encode(imu_sample(round(instant * 1e6), rate)))

    def _free_port(self) -> int:
        self._cameras.bind((LOOPBACK, 0))
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind((LOOPBACK, 0))
            return int(probe.getsockname()[1])

    def __exit__(self, *_: object) -> None:
        self._resources.close()
