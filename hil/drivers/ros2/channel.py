"""The flight's end of the bridge: its heartbeat, what comes back, and a bridge that is lost."""

import math
import secrets
import time
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

from hil.drivers.ros2.interpreter import find
from hil.drivers.ros2.script import Script
from hil.scenario.devices.ros2 import Ros2

NODE = Path(__file__).with_name("node.py")
HEARTBEAT_S = 0.05
# With one period of a lab's PWM at 5 Hz, this leaves a margin to 0.6 s.
SILENCE_S = 0.35
HUNG_S, DISCOVERY_S = 0.5, 3.2
# The bridge's own limit for its last zeros is shorter.
LONGEST_END_S = 12.0
MOST_SAMPLES = 1000
# The name of the input from a reaction wheel.
TACHOMETER = "wheel speed"


class Order(NamedTuple):
    """`arming` counts the requests to arm, and is 0 to disarm."""

    arming: int = 0
    bearings: bool = False
    latch: bool = False


class Channel:
    """A Device. node.py describes the packets."""

    def __init__(self, ros2: Ros2, settings: dict[str, Any]) -> None:
        self._port, self._settings = ros2.loopback_port, settings
        self._python = find(ros2.python, on_loopback=bool(self._port))
        self.script = self._start(settings)
        self.script.wait_until_ready("the ROS 2 bridge")
        self._rescuer: Script | None = None
        self.samples: dict[str, deque[tuple[float, list[float]]]] = {
            name: deque(maxlen=MOST_SAMPLES) for name in settings["inputs"]
        }
        self.silent: dict[str, str] = {}
        self.status: dict[str, Any] = {}
        self.order, self.failure, self.round_trip = Order(), "", 0.0
        self.sent_at = self._serviced_at = -math.inf
        self._unanswered_s, self._has_armed = 0.0, False

    def wait_for_inputs(self) -> None:
        """Until they have been discovered, so that preflight measures their true rates."""
        deadline = time.monotonic() + DISCOVERY_S
        while not (all(self.samples.values()) or self.failure) and time.monotonic() < deadline:
            time.sleep(HEARTBEAT_S / 2)
            self.service(time.monotonic())

    def _start(self, settings: dict[str, Any]) -> Script:
        name = f"softdock_{secrets.token_hex(3)}"
        return Script(self._python, NODE, settings | {"name": name}, self._port)

    @property
    def descriptor(self) -> int | None:
        return None if self.failure else self.script.fileno()

    def service(self, now: float) -> None:
        if self.failure:
            return
        # Time in which the flight did not run is not held against the bridge.
        self._unanswered_s += min(now - self._serviced_at, 2 * HEARTBEAT_S)
        self._serviced_at = now
        for packet in self.script.receive():
            match packet:
                case ["sample", name, arrival, numbers]:
                    self.samples[name].append((arrival, numbers))
                case ["silent", reasons]:
                    self.silent = reasons
                case ["status", asked, status]:
                    self.status, self.round_trip, self._unanswered_s = status, now - asked, 0.0
        if self.script.failure or self._unanswered_s > HUNG_S:
            self.failure = f"the ROS 2 bridge has stopped: {self.script.failure or 'it hangs'}"
            if not self.script.took_leave:
                self.script.kill()
            self._rescue()
        elif now - self.sent_at >= HEARTBEAT_S:
            self.send_order(now)

    def send_order(
        self, now: float, duties: list[float] | None = None, motor_torque: float = 0.0
    ) -> None:
        self.sent_at = now
        self._has_armed |= self.order.arming > 0 and not self.failure
        self.script.send("order", now, *self.order, duties, motor_torque)

    def _rescue(self) -> None:
        """A lab's node holds its last duties, so a fresh bridge is started only to send zeros."""
        if self._has_armed and not self._rescuer:
            board = self._settings["board"] | {"rescue": True}
            self._rescuer = self._start(self._settings | {"board": board, "inputs": {}})
            self._rescuer.hang_up()

    def close(self) -> None:
        if self.script.close(LONGEST_END_S if self._has_armed else 2.0):
            self._rescue()
        if self._rescuer:
            self._rescuer.close(LONGEST_END_S)
