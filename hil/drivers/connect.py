"""From a testbed file to its drivers. This is the only place that chooses them."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from fsw.config.table.vehicle import TableVehicle
from hil.drivers.mavlink.line import Line
from hil.drivers.mavlink_gyro import SerialGyro
from hil.drivers.mocap.receiver import PoseReceiver
from hil.drivers.protocols import Drivers
from hil.drivers.softdock_board import SoftdockBoard
from hil.scenario.testbed import Testbed


@contextmanager
def connect(testbed: Testbed, vehicle: TableVehicle) -> Iterator[Drivers]:
    with ExitStack() as stack:
        line = stack.enter_context(closing(Line(testbed.board.device, testbed.board.baud)))
        valves, gyro = SoftdockBoard(line, vehicle, testbed.wiring), None
        if testbed.gyro and vehicle.gyro:
            line = stack.enter_context(closing(Line(testbed.gyro.device, testbed.gyro.baud)))
            gyro = SerialGyro(line, testbed.gyro.up)
        poses = stack.enter_context(closing(PoseReceiver(testbed.poses)))
        yield Drivers(valves, poses, gyro, testbed.board.device)
