"""What passes between the flight and the host of a valve class. Times are monotonic."""

from typing import NamedTuple

from fsw.messages import Valves
from hil.drivers.protocols import BoardState

FIRE, CLOSE_ALL = "fire", "close_all"
SET_BEARINGS, SET_LATCH, IS_STOP_PRESSED = "set_bearings", "set_latch", "is_stop_pressed"
DRIVE_WHEEL, WHEEL_SPEED = "drive_wheel", "wheel_speed"
# The last order is sent again this often, and the host disarms after that long without one.
HEARTBEAT_S, SILENCE_S = 0.05, 0.45
# A call has hung once it takes this much longer than a period, for which `fire` may rightly wait.
SPARE_S = 0.25


class Setup(NamedTuple):
    spec: str
    arguments: dict[str, object]
    period: float
    # What a second copy of Softdock on the same valves would also have.
    identity: str
    # Whether there is a reaction wheel to drive, if the class can.
    wheel: bool = False


class Order(NamedTuple):
    sent: float
    # Its `t` is when it was written.
    valves: Valves
    # How many times `armed` has risen. The host arms only when this changes.
    armings: int


class Report(NamedTuple):
    t: float
    # When the last order was sent.
    heard: float
    state: BoardState
    fired: list[float] | None
    # Why it disarmed, or why it has failed.
    note: str
    failed: bool
