"""What the hardware port and preflight ask of a lab's valves, poses and gyro.

Times are on the monotonic clock, or counted from an `origin` on it. No method may block.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from fsw.messages import GyroSample, Link, Mode, Nav, Pose, Reference, Valves, WheelSample


class Check(NamedTuple):
    """The result of one check before arming."""

    name: str
    result: Literal["ok", "note", "FAILED"]
    detail: str


class Fittings(NamedTuple):
    """What a valve driver has besides the valves. Flight code is told, and so is the operator."""

    bearings: bool = True
    latch: bool = True
    stop: bool = True
    # The least and the most by which it delays a pulse, if that is more than a few milliseconds.
    delay_s: tuple[float, float] = (0.0, 0.0)
    # Whether it commands a reaction wheel. It is then a Tachometer too.
    wheel: bool = False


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
    listener: Listener | None
    # Why it can never connect to this vehicle, once that is known.
    mismatch: str
    # None until the tank's sensor has been read.
    pressure_bar: float | None
    has_tank_sensor: bool

    @property
    def state(self) -> BoardState: ...

    @property
    def fittings(self) -> Fittings:
        """Final once the link has connected."""

    def checks(self) -> list[Check]:
        """Its own checks before arming, beyond that of the link."""

    def write(self, now: float, valves: Valves) -> None:
        """Called once a period. It arms only at a rising edge of `armed`, and never by itself."""

    def link(self, t: float) -> Link:
        """Its `note` says what is wrong, if it is not connected."""


@runtime_checkable
class Tachometer(Protocol):
    def wheel_speeds(self, origin: float) -> list[WheelSample]:
        """The samples since the last call."""


class PoseDriver(Protocol):
    @property
    def failure(self) -> str:
        """Why it has stopped for good, if it has. That ends the flight."""

    def drain(self, origin: float) -> tuple[list[Pose], list[Pose]]:
        """The chaser's and the target's poses since the last call."""

    def obstacles(self) -> dict[str, list[Pose]]:
        """The obstacles' poses that the last `drain` took in, by their names in the scenario."""

    def why_unseen(self, body: str) -> str:
        """A message that says why no pose arrives of "chaser", "target" or a named obstacle."""


class GyroDriver(Device, Protocol):
    why_silent: str

    def drain(self, origin: float) -> list[GyroSample]: ...


class Publisher(Device, Protocol):
    def publish(self, nav: Nav | None, reference: Reference | None, mode: Mode) -> None:
        """Show the flight to a lab's own tools. It is called once a period."""


class Drivers(NamedTuple):
    valves: ValveDriver
    poses: PoseDriver
    gyro: GyroDriver | None
    # Where the valves are plugged in, for messages.
    device: str
    publisher: Publisher | None = None
