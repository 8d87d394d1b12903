"""What the hardware port and preflight ask of a lab's valves, poses and gyro.

Times are on the monotonic clock, or counted from an `origin` on it. No method may block.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from fsw.messages import GyroSample, Link, Pose, Valves


class BoardState(NamedTuple):
    armed: bool = False
    bearings: bool = False
    latch: bool = False
    # Whether the emergency stop is pressed, and the driver's own code for the last disarming.
    stopped: bool = False
    cause: int = 0


# Called with the time, the board's state, and the on-times that it has just begun, if any.
Listener = Callable[[float, BoardState, list[float] | None], None]


class Device(Protocol):
    @property
    def descriptor(self) -> int | None:
        """A file descriptor that is readable when the device has sent something."""

    def service(self, now: float) -> None:
        """Take in what has arrived, and send what is due."""


class ValveDriver(Device, Protocol):
    state: BoardState
    listener: Listener | None
    # Why it can never connect to this vehicle, once that is known.
    mismatch: str
    # None until the tank's sensor has been read.
    pressure_bar: float | None
    has_tank_sensor: bool

    def write(self, now: float, valves: Valves) -> None: ...

    def link(self, t: float) -> Link:
        """Its `note` says what is wrong, if it is not connected."""


class PoseDriver(Protocol):
    def drain(self, origin: float) -> tuple[list[Pose], list[Pose]]:
        """The chaser's and the target's poses since the last call."""

    def why_unseen(self, body: str) -> str:
        """A message that says why no pose arrives. `body` is "chaser" or "target"."""


class GyroDriver(Device, Protocol):
    why_silent: str

    def drain(self, origin: float) -> list[GyroSample]: ...


class Drivers(NamedTuple):
    valves: ValveDriver
    poses: PoseDriver
    gyro: GyroDriver | None
    # Where the valves are plugged in, for messages.
    device: str
