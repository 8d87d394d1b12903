"""The flight's end of a lab's own valve class."""

import os
from collections import deque
from pathlib import Path

from msgspec.structs import replace

from fsw.config.vehicle import Vehicle
from fsw.messages import Link, Valves, WheelSample
from fsw.user.channel import split
from hil.drivers.own import host, orders
from hil.drivers.own.orders import HEARTBEAT_S, SILENCE_S, SPARE_S, Order, Report, Setup
from hil.drivers.protocols import BoardState, Check, Fittings, Listener
from hil.drivers.wheel_check import wheel_check
from hil.scenario.devices.own import OwnBoard

# The host makes at most this many calls between two reports.
MOST_CALLS, MOST_WHEEL_CALLS = 4, 3
MOST_SAMPLES = 1000


class OwnValves:
    """A ValveDriver and a Tachometer. Once the class has failed, `mismatch` says how."""

    pressure_bar: float | None = None
    has_tank_sensor = False

    def __init__(self, board: OwnBoard, vehicle: Vehicle) -> None:
        arguments = board.params | ({"device": board.device} if board.device else {})
        identity = board.device or split(board.kind)[0]
        identity = os.path.realpath(identity) if os.path.lexists(identity) else identity
        self._has_wheel = board.wheel and vehicle.reaction_wheel is not None
        setup = Setup(board.kind, arguments, vehicle.period, identity, self._has_wheel)
        self._host = host.Host("hil.drivers.own.valve_host", board.kind, setup)
        self.device = board.device or Path(board.kind).name
        self.state, self.mismatch = BoardState(), ""
        self.listener: Listener | None = None
        self._wanted = Valves(0.0, [], armed=False, bearings=False, latch=False)
        self._armings, self._note, self._has_reported = 0, "", False
        self._sent = self._heard = self._round_trip = 0.0
        # Counted by orders sent, so that a pause of the flight's own is not held against the host.
        calls = MOST_CALLS + MOST_WHEEL_CALLS * self._has_wheel
        self._unanswered_s, self._longest_silence_s = 0.0, calls * (vehicle.period + SPARE_S)
        self._speeds: deque[WheelSample] = deque(maxlen=MOST_SAMPLES)
        self._speed: WheelSample | None = None

    @property
    def descriptor(self) -> int | None:
        return None if self.mismatch else self._host.socket.fileno()

    @property
    def fittings(self) -> Fittings:
        methods = orders.SET_BEARINGS, orders.SET_LATCH, orders.IS_STOP_PRESSED
        bearings, latch, stop = (method in self._host.methods for method in methods)
        can_drive = {orders.DRIVE_WHEEL, orders.WHEEL_SPEED} <= {*self._host.methods}
        return Fittings(bearings, latch, stop, wheel=self._has_wheel and can_drive)

    def checks(self) -> list[Check]:
        limits = (
            f"Softdock calls close_all() if the class fails, or {SILENCE_S} s after the flight "
            "falls silent. It cannot promise that the valves then close, or that a pulse ends on "
            "time. If this computer freezes or a cable is pulled, an open valve stays open unless "
            "your hardware closes it"
        )
        checks = [Check("own driver", "note", limits)]
        if self.fittings.wheel:
            silent = f"{orders.WHEEL_SPEED}() gives none; board.wheel = false flies without it"
            checks.append(wheel_check(self._speed, silent))
        return checks

    def wheel_speeds(self, origin: float) -> list[WheelSample]:
        samples = [replace(sample, t=sample.t - origin) for sample in self._speeds]
        self._speeds.clear()
        return samples

    def service(self, now: float) -> None:
        try:
            while not self.mismatch and (report := host.receive(self._host.socket)):
                self._take(now, report)
        except EOFError:
            self._fail(now, "the process that watches it was killed")
        if now - self._sent >= HEARTBEAT_S:
            self._send(now)

    def write(self, now: float, valves: Valves) -> None:
        self._armings += valves.armed and not self._wanted.armed
        self._wanted = replace(valves, t=now, on_time=[float(each) for each in valves.on_time])
        self._send(now)

    def link(self, t: float) -> Link:
        note = "the emergency stop is pressed" if self.state.stopped else self._note
        return Link(
            t,
            connected=self._has_reported and not self.mismatch,
            armed=self.state.armed,
            emergency_stop=self.state.stopped,
            round_trip=self._round_trip,
            note=self.mismatch or (note if self._has_reported else "it has not answered yet"),
        )

    def close(self) -> None:
        """Waits until the host has closed the valves."""
        self._host.close()

    def _send(self, now: float) -> None:
        if self.mismatch:
            return
        self._unanswered_s += min(now - self._sent, HEARTBEAT_S)
        self._sent = now
        host.send(self._host.socket, Order(now, self._wanted, self._armings))
        if self._unanswered_s > self._longest_silence_s:
            # The class's own process then closes the valves.
            self._host.kill()
            self._fail(now, "the process that watches it stopped answering")

    def _take(self, now: float, report: Report | WheelSample) -> None:
        if isinstance(report, WheelSample):
            self._speed = report
            self._speeds.append(report)
            return
        if report.failed:
            self._fail(report.t, report.note)
            return
        if report.heard > self._heard:
            self._heard, self._round_trip = report.heard, max(now - report.heard, 0.0)
        self.state, self._note = report.state, report.note
        self._has_reported, self._unanswered_s = True, 0.0
        if self.listener:
            self.listener(report.t, self.state, report.fired)

    def _fail(self, now: float, why: str) -> None:
        self.state, self.mismatch = BoardState(latch=self.state.latch), f"{self._host.name}: {why}"
        if self.listener:
            self.listener(now, self.state, None)
