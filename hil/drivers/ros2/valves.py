"""Valves behind a lab's ROS 2 node, or behind PX4. The bridge's status is the word on them."""

import math

from fsw.config.vehicle import Vehicle
from fsw.messages import Link, Valves, WheelSample
from hil.drivers.protocols import BoardState, Check, Fittings, Listener
from hil.drivers.ros2.channel import SILENCE_S, TACHOMETER, Channel, Order
from hil.drivers.wheel_check import wheel_check
from hil.scenario.devices.ros2 import Ros2Board

NO_TIMEOUT = (
    "if the bridge, this computer or the network dies, the lab's node keeps firing its last "
    "command, unless it has a timeout of its own"
)


class RosValves:
    """A ValveDriver and a Tachometer. It never arms if one of `checks` has failed."""

    pressure_bar: float | None = None
    has_tank_sensor = False

    def __init__(
        self, channel: Channel, board: Ros2Board, vehicle: Vehicle, checks: list[Check]
    ) -> None:
        self._channel, self._period = channel, vehicle.period
        self._checks = checks if board.px4 else [*checks, Check("timeout", "note", NO_TIMEOUT)]
        self.fittings = Fittings(
            bearings=board.bearings_first or board.bearings_topic is not None,
            latch=board.latch_topic is not None,
            stop=board.stop_topic is not None,
            # A duty waits for the next period of a PWM that keeps its own time.
            delay_s=(0.0, 0.0 if board.on_off else vehicle.period),
            wheel=board.wheel_topic is not None,
        )
        self._speed: WheelSample | None = None
        self.mismatch = "; ".join(each.detail for each in checks if each.result == "FAILED")
        self.state = BoardState()
        self.listener: Listener | None = None
        self._armings, self._wanted, self._cause = 0, False, ""

    @property
    def descriptor(self) -> int | None:
        return self._channel.descriptor

    def checks(self) -> list[Check]:
        if not self.fittings.wheel:
            return self._checks
        channel = self._channel
        if trouble := channel.status.get("wheel_trouble"):
            return [*self._checks, Check("wheel", "FAILED", trouble)]
        why_silent = channel.silent.get(TACHOMETER, "its speed is not published")
        return [*self._checks, wheel_check(self._speed, why_silent)]

    def wheel_speeds(self, origin: float) -> list[WheelSample]:
        waiting, samples = self._channel.samples.get(TACHOMETER), []
        while waiting:
            arrival, (speed,) = waiting.popleft()
            if math.isfinite(speed):
                self._speed = WheelSample(arrival, speed)
                samples.append(WheelSample(arrival - origin, speed))
        return samples

    def service(self, now: float) -> None:
        channel = self._channel
        self._notice_gap(now)
        channel.service(now)
        self.mismatch = self.mismatch or channel.failure
        status, state = channel.status, BoardState(latch=self.state.latch)
        if status and not channel.failure:
            armed = status["armed_by"] == channel.order.arming != 0
            bearings, latch = status["bearings"] and not self._cause, status["latch"]
            state = BoardState(armed, bearings, latch, status["stopped"])
        if state != self.state and self.listener:
            self.listener(now, state, None)
        self.state = state

    def _notice_gap(self, now: float) -> None:
        """After one, the bridge has disarmed, though its last status does not say so."""
        channel = self._channel
        if channel.order.arming and now - channel.sent_at > SILENCE_S:
            channel.order = Order(latch=channel.order.latch)
            self._cause = f"the flight was silent for {SILENCE_S:g} s"
            self.state = self.state._replace(armed=False, bearings=False)

    def write(self, now: float, valves: Valves) -> None:
        self._notice_gap(now)
        arming = self._channel.order.arming if valves.armed else 0
        if valves.armed and not self._wanted and not self._trouble():
            arming = self._armings = self._armings + 1
            self._cause = ""
        self._wanted = valves.armed
        self._channel.order = Order(arming, valves.bearings and not self._cause, valves.latch)
        duties = [min(on / self._period, 1.0) if on > 0 else 0.0 for on in valves.on_time]
        self._channel.send_order(now, duties, valves.motor_torque)
        if self.listener and arming and self.state.armed:
            self.listener(now, self.state, valves.on_time)

    def link(self, t: float) -> Link:
        trouble, state = self._trouble(), self.state
        cause = "" if state.armed else self._cause or self._channel.status.get("cause", "")
        return Link(
            t,
            connected=not trouble,
            armed=state.armed and not trouble,
            emergency_stop=state.stopped,
            round_trip=self._channel.round_trip,
            note=trouble or ("the emergency stop is pressed" if state.stopped else cause),
        )

    def _trouble(self) -> str:
        return self.mismatch or str(self._channel.status.get("trouble", "it has not answered yet"))
