"""The microcontroller that configs/drivers/valves.py describes, on a pseudo-terminal."""

import math
import os
import re
import select
import threading
import time
from contextlib import suppress

from fsw.config.table.vehicle import TableVehicle
from hil.rig.board import EmulatedBoard, pseudo_terminal
from hil.scenario.devices.own import OwnBoard

TICK_S, SILENCE_S = 0.002, 0.5
MOST_BYTES = 4096
# A torque lasts this many periods. A speed that is older than this is not given.
TORQUE_PERIODS, OLDEST_SPEED_S = 1.5, 0.1


class TextBoard(EmulatedBoard):
    """It counts as armed from its first pulses until it closes everything."""

    # Until the class names them, which it does at arming if it has the methods.
    has_bearings = has_latch = False

    def __init__(self, vehicle: TableVehicle, kind: str) -> None:
        self._count, self._period = len(vehicle.jets), vehicle.period
        self._serial, self.device = pseudo_terminal()
        # While nothing holds the far end, ours is always readable.
        self._far_end = os.open(self.device, os.O_RDWR | os.O_NOCTTY)
        self._bell, self._ringer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self.settings = OwnBoard(kind=kind, device=self.device)
        self._outputs: list[tuple[float, int]] = []
        self._unread, self._heard_at = b"", 0.0
        # When each open valve is to close.
        self._ends: dict[int, float] = {}
        self._torque_ends, self._speed, self._speed_at = 0.0, 0.0, -math.inf
        self._armed = self._bearings = self._latch = self._stopped = self._cut = False
        self._lock, self._over = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="text board", daemon=True)
        self._thread.start()

    def fileno(self) -> int:
        return self._bell

    def outputs(self) -> list[tuple[float, int]]:
        with suppress(BlockingIOError):
            os.read(self._bell, MOST_BYTES)
        with self._lock:
            outputs, self._outputs = self._outputs, []
        return outputs

    def cut_cable(self, cut: bool) -> None:
        self._cut = cut

    def press_stop(self, pressed: bool) -> None:
        self._stopped = pressed

    def show_wheel_speed(self, speed: float) -> None:
        self._speed, self._speed_at = speed, time.monotonic()

    def reset(self) -> None:
        with self._lock:
            self._close_all()
            self._latch, self._unread = False, b""
            self._say(b"ready")

    def _run(self) -> None:
        while not self._over.is_set():
            arrived = select.select([self._serial], [], [], TICK_S)[0]
            data = os.read(self._serial, MOST_BYTES) if arrived else b""
            with self._lock:
                self._tick(time.monotonic(), b"" if self._cut else data)
                with suppress(BlockingIOError):
                    os.write(self._ringer, b".")

    def _tick(self, now: float, data: bytes) -> None:
        # Each pulse ends at its own instant, as a timer would end it.
        for end, valve in sorted((end, valve) for valve, end in self._ends.items() if end <= now):
            del self._ends[valve]
            self._outputs.append((end, self._bits()))
        if now - self._heard_at > SILENCE_S:
            self._close_all()
        if now > self._torque_ends:
            self.motor_torque = 0.0
        *lines, self._unread = (self._unread[-MOST_BYTES:] + data).split(b"\n")
        for line in lines:
            if line.strip() == b"S" and now - self._speed_at < OLDEST_SPEED_S:
                self._say(b"%.4f" % self._speed)
                continue
            is_understood = self._obey(now, line.split())
            self._heard_at = now if is_understood else self._heard_at
            self._say(b"error" if not is_understood else b"stop" if self._stopped else b"ok")
        if self._stopped:
            self._close_all()
        self._outputs.append((now, self._bits()))

    def _obey(self, now: float, words: list[bytes]) -> bool:
        match words:
            case [b"F", *widths] if len(widths) == self._count and all(map(bytes.isdigit, widths)):
                seconds = (min(float(width) / 1e6, self._period) for width in widths)
                self._ends = {valve: now + each for valve, each in enumerate(seconds) if each}
                self._armed = True
            case [b"B", b"0" | b"1" as on]:
                self._bearings, self.has_bearings = on == b"1", True
            case [b"L", b"0" | b"1" as closed]:
                self._latch, self.has_latch = closed == b"1", True
            case [b"W", torque] if re.fullmatch(rb"-?\d+", torque):
                self.motor_torque = float(torque) / 1e6
                self._torque_ends = now + TORQUE_PERIODS * self._period
            case [b"X"]:
                self._close_all()
            case _:
                return words == [b"?"]
        return True

    def _close_all(self) -> None:
        self._ends, self._armed, self._bearings = {}, False, False
        self.motor_torque = 0.0

    def _bits(self) -> int:
        flags = enumerate((self._bearings, self._latch, self._armed, self._stopped), self._count)
        return sum(1 << valve for valve in self._ends) + sum(on << bit for bit, on in flags)

    def _say(self, line: bytes) -> None:
        if not self._cut:
            with suppress(BlockingIOError):
                os.write(self._serial, line + b"\n")

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._thread.join()
        for descriptor in (self._serial, self._far_end, self._bell, self._ringer):
            os.close(descriptor)
