"""From `--board` to an emulated board, or to the settings of a real one on a port."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from fsw.config.table.vehicle import TableVehicle
from hil.errors import InputError
from hil.rig.board import EmulatedBoard
from hil.rig.gpio.board import EmulatedGpio
from hil.rig.mcu import SimulatedBoard
from hil.rig.px4.board import EmulatedPx4
from hil.rig.ros2.board import EmulatedRos2
from hil.rig.text_board import TextBoard
from hil.scenario.devices.board import Board
from hil.scenario.devices.own import OwnBoard
from hil.scenario.devices.px4 import Px4, usual_motors
from hil.scenario.testbed import board_type
from hil.scenario.validate import SettingError


def emulated(kind: str, vehicle: TableVehicle, obstacles: Sequence[str]) -> EmulatedBoard:
    """`obstacles` names the tracked ones, for a board that carries the poses."""
    if kind == "softdock":
        return SimulatedBoard(vehicle)
    if kind == "px4":
        return EmulatedPx4(vehicle)
    if kind == "gpio":
        return EmulatedGpio(vehicle)
    if kind == "ros2":
        return EmulatedRos2(vehicle, obstacles)
    return TextBoard(vehicle, kind)


def checked_kind(kind: str) -> str:
    """A file that it names is found from the working folder."""
    try:
        if board_type(kind) is OwnBoard:
            return OwnBoard(kind=kind).checked(Path.cwd(), None).kind
    except SettingError as error:
        raise InputError(f"--board {error.problem}") from None
    return kind


def on_port(kind: str, device: str, vehicle: TableVehicle) -> Board:
    if kind in ("gpio", "ros2"):
        raise InputError(f"--port is for a board on a serial device, and {kind} is not one")
    if kind == "px4":
        return Px4(kind=kind, device=device, motors=usual_motors(len(vehicle.jets)))
    return msgspec.convert({"kind": kind, "device": device}, board_type(kind))
