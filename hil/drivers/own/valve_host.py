"""The process between the flight and a valve class. It closes the valves when either fails."""

import math
import select
import socket
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from fsw.messages import WheelSample
from fsw.user.channel import Failed
from hil.drivers.exclusive import claim
from hil.drivers.own import host
from hil.drivers.own.instance import Instance, Interface
from hil.drivers.own.orders import (
    CLOSE_ALL,
    DRIVE_WHEEL,
    FIRE,
    IS_STOP_PRESSED,
    SET_BEARINGS,
    SET_LATCH,
    SILENCE_S,
    SPARE_S,
    WHEEL_SPEED,
    Order,
    Report,
    Setup,
)
from hil.drivers.protocols import BoardState
from hil.errors import InputError

STOP_POLL_S, SPEED_POLL_S = 0.02, 0.015
# A wheel's torque stands for this many periods, so that jitter leaves no gap before the next.
TORQUE_PERIODS = 1.5


def _truth(result: Any) -> bool:
    # So that numpy's booleans and a pin's 0 or 1 will do, but not None or "0".
    with suppress(ValueError):
        if result in (False, True):
            return bool(result)
    raise Failed(f"returned {result!r:.80}, and must return True or False")


def _speed(result: Any) -> float:
    """None means that there is no new reading, and is passed on as not a number."""
    with suppress(TypeError, ValueError):
        if not isinstance(result, str | bytes | bool):
            return math.nan if result is None else float(result)
    raise Failed(f"returned {result!r:.80}, and must return a speed in rad/s, or None")


INTERFACE = Interface(
    required=(FIRE, CLOSE_ALL),
    optional=(SET_BEARINGS, SET_LATCH, IS_STOP_PRESSED, DRIVE_WHEEL, WHEEL_SPEED),
    results={IS_STOP_PRESSED: _truth, WHEEL_SPEED: _speed},
    last_resort=CLOSE_ALL,
)


class ValveHost:
    def __init__(self, flight: socket.socket, setup: Setup) -> None:
        self._flight, self._setup = flight, setup
        self._instance = Instance(setup.spec, setup.arguments, INTERFACE, flight.fileno())
        self._state, self._note = BoardState(), ""
        self._heard = self._fired = self._stop_due = 0.0
        self._armings = 0
        self._has_wheel = setup.wheel and {DRIVE_WHEEL, WHEEL_SPEED} <= {*self._instance.methods}
        self._speed_due, self._torque_ends = 0.0, math.inf

    def serve(self) -> None:
        """Until the flight ends or the class fails. Raises Failed if it cannot even begin."""
        self._call(CLOSE_ALL)
        host.send(self._flight, self._instance.methods)
        try:
            with suppress(EOFError):
                while True:
                    self._step()
            self._call(CLOSE_ALL)
            self._drive_wheel(0.0)
        except Failed as failure:
            self._note = str(failure)
            self._report(failed=True)
            self._close_after_failure()

    def close(self) -> None:
        self._instance.close()

    def _step(self) -> None:
        select.select([self._flight], [], [], STOP_POLL_S)
        self._instance.check()
        self._read_stop()
        # Only the newest is obeyed, but a gap before any of them disarms.
        newest: Order | None = None
        while order := host.receive(self._flight):
            self._mind_silence(order.sent)
            newest, self._heard = order, order.sent
        self._mind_silence(time.monotonic())
        if newest:
            self._obey(newest)
        if self._has_wheel:
            self._tend_wheel()

    def _tend_wheel(self) -> None:
        if (asked := time.monotonic()) >= self._speed_due:
            self._speed_due = asked + SPEED_POLL_S
            if math.isfinite(speed := self._call(WHEEL_SPEED)):
                host.send(self._flight, WheelSample((asked + time.monotonic()) / 2, speed))
        if asked > self._torque_ends:
            self._drive_wheel(0.0)

    def _drive_wheel(self, torque: float) -> None:
        if self._has_wheel:
            ends = time.monotonic() + TORQUE_PERIODS * self._setup.period
            self._torque_ends = ends if torque else math.inf
            self._call(DRIVE_WHEEL, torque)

    def _mind_silence(self, now: float) -> None:
        if now - self._heard > SILENCE_S:
            self._disarm(f"it heard nothing from the flight for {SILENCE_S} s")

    def _read_stop(self) -> None:
        if IS_STOP_PRESSED not in self._instance.methods or time.monotonic() < self._stop_due:
            return
        self._stop_due = time.monotonic() + STOP_POLL_S
        self._state = self._state._replace(stopped=self._call(IS_STOP_PRESSED))
        if self._state.stopped:
            self._disarm("the emergency stop was pressed")

    def _obey(self, order: Order) -> None:
        wanted, before = order.valves, self._state
        is_asked, self._armings = order.armings != self._armings, order.armings
        if not wanted.armed:
            self._disarm("it was told to disarm")
        elif is_asked and not before.stopped and time.monotonic() - order.sent < SILENCE_S:
            self._state, self._note = before._replace(armed=True), ""
        armed = self._state.armed
        # At arming both are set, since a latch may have been found closed.
        is_new = armed and not before.armed
        if is_new or (armed and wanted.bearings != before.bearings):
            self._call(SET_BEARINGS, wanted.bearings)
            self._state = self._state._replace(bearings=wanted.bearings)
        if is_new or (wanted.latch != before.latch and (armed or not wanted.latch)):
            self._call(SET_LATCH, wanted.latch)
            self._state = self._state._replace(latch=wanted.latch)
        # Each is fired once, and only within its own period.
        if armed and wanted.t > max(self._fired, time.monotonic() - self._setup.period):
            self._fired = wanted.t
            self._report(wanted.on_time)
            # First, because `fire` may wait for its pulses to end.
            self._drive_wheel(wanted.motor_torque)
            self._call(FIRE, wanted.on_time)
        else:
            self._report()

    def _disarm(self, why: str) -> None:
        if self._state.armed:
            self._call(CLOSE_ALL)
            self._drive_wheel(0.0)
            self._state, self._note = self._state._replace(armed=False, bearings=False), why
            self._report()

    def _close_after_failure(self) -> None:
        """What it then has to say goes to the terminal, since the flight may be over."""
        setup = self._setup
        try:
            with suppress(Failed):
                self._call(CLOSE_ALL)
                return
            self._instance.close()
            self._instance = Instance(setup.spec, setup.arguments, INTERFACE, None)
            self._call(CLOSE_ALL)
            outcome = "A fresh instance closed the valves."
        except Failed as failure:
            outcome = f"THE VALVES MAY BE OPEN: shut off the gas. In a fresh instance, {failure}"
        with suppress(OSError):
            print(f"{Path(setup.spec).name}: {self._note}. {outcome}", file=sys.stderr)

    def _call(self, method: str, *arguments: object) -> Any:
        if method not in self._instance.methods:
            return None
        return self._instance.call(method, *arguments, within=self._setup.period + SPARE_S)

    def _report(self, fired: list[float] | None = None, *, failed: bool = False) -> None:
        report = Report(time.monotonic(), self._heard, self._state, fired, self._note, failed)
        host.send(self._flight, report)


def _serve(flight: socket.socket, setup: Setup) -> None:
    try:
        with claim(setup.identity), closing(ValveHost(flight, setup)) as valves:
            valves.serve()
    except (Failed, InputError) as failure:
        host.send(flight, str(failure))


if __name__ == "__main__":
    _serve(*host.begin())
