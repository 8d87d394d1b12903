"""What the rig asks of each kind of emulated board."""

import os
import tty
from abc import abstractmethod
from contextlib import AbstractContextManager
from typing import Any

from pymavlink.dialects.v20 import common as mavlink
from typing_extensions import Self

from hil.drivers.mocap.wire import Measurement
from hil.scenario.devices.board import Board
from hil.scenario.devices.poses import Poses
from hil.scenario.devices.ros2 import Ros2
from hil.scenario.devices.softdock_board import Wiring
from hil.scenario.testbed import Gyro

IMU_GYRO_FIELDS = 0b111000


class EmulatedBoard(AbstractContextManager["EmulatedBoard"]):
    """Its outputs are bits: the valves, the air bearings, the latch, armed, and the stop.

    What a kind of board lacks is left as it is here, and does nothing.
    """

    # The tables of the testbed file by which a flight reaches it.
    settings: Board
    wiring: Wiring | None = None
    ros2: Ros2 | None = None
    # Without a valve for the air bearings, the rig's operator works them by hand.
    has_bearings = True
    has_latch = True
    # If it carries the poses or the gyro's samples, it is shown them, and these say how they come.
    poses: Poses | None = None
    gyro: Gyro | None = None
    carries_gyro = False
    # What it gives a reaction wheel's motor, as of the last `outputs`.
    motor_torque = 0.0

    @abstractmethod
    def fileno(self) -> int:
        """Readable when there are outputs, which is every 2 ms or so."""

    @abstractmethod
    def outputs(self) -> list[tuple[float, int]]:
        """Since the last call: monotonic times, and the outputs from then. Not all are changes.

        The times never fall, and the plant is flown up to the last.
        """

    @abstractmethod
    def cut_cable(self, cut: bool) -> None: ...

    def press_stop(self, pressed: bool) -> None:
        pass

    def reset(self) -> None:
        pass

    def set_latch_switch(self, closed: bool) -> None:
        pass

    def set_tank(self, share: float) -> None:
        pass

    def show_pose(self, seen: Measurement) -> None:
        """Of the body "chaser", "target" or a named obstacle, as it arrives from the cameras."""

    def show_rate(self, instant: float, rate: float) -> None:
        """A sample of the gyro, anticlockwise from above, and its time on the monotonic clock."""

    def show_wheel_speed(self, speed: float) -> None:
        """A sample of a reaction wheel's tachometer."""

    def __enter__(self) -> Self:
        return self


def pseudo_terminal() -> tuple[int, str]:
    """Our end, which never blocks, and the path of the other."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    path = os.ttyname(theirs)
    os.close(theirs)
    os.set_blocking(ours, False)
    return ours, path


def imu_sample(microseconds: int, rate: float) -> Any:
    """HIGHRES_IMU of a level vehicle that turns anticlockwise. MAVLink's body axes have z down."""
    fields = microseconds, 0, 0, 0, 0, 0, -rate, 0, 0, 0, 0, 0, 0, 0, IMU_GYRO_FIELDS
    return mavlink.MAVLink_highres_imu_message(*fields)
