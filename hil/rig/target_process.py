"""The target's flight in `run --hil`: a process of its own, with its own drivers and board.

It stands for the second computer. Its telemetry goes into the chaser's run, and the operator's
commands come from there, as in a simulation. Neither vehicle's flight code sees the other's.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from fsw.executive.bus import Bus
from fsw.executive.loop import Executive
from fsw.messages import TARGET_PREFIX, TOPIC_OF, Event, Mode
from hil.drivers.connect import connect
from hil.errors import InputError
from hil.flown_target import TargetRun
from hil.lab import preflight
from hil.lab.flight import HardwareFlight
from hil.lab.port import HardwarePort
from hil.lab.suitability import for_hardware, oriented
from hil.rig.peer import Peer
from hil.scenario.load import Loaded
from hil.scenario.testbed import Testbed

MODE_TOPIC = TOPIC_OF[Mode].name.encode()


class TargetProcess(Peer):
    """It answers with its preflight checks, then when it is ready, and then with its telemetry."""

    def __init__(self, loaded: Loaded, testbed: Testbed, folder: Path, *, autostart: bool) -> None:
        """`loaded` is the target's view of the scenario."""
        super().__init__(__name__, "the target's flight")
        self.send(loaded.name, loaded.scenario, testbed, folder, autostart)


class RemoteTarget(TargetRun):
    def __init__(self, process: TargetProcess, run: Bus) -> None:
        super().__init__(run)
        self._process, self._is_gone = process, False

    def catch_up(self, t: float) -> None:
        orders = self._take_orders()
        if self._is_gone:
            return
        try:
            while self._process.has_news():
                self._run.relay(TARGET_PREFIX, frames := self._process.receive())
                for payload in (payload for topic, payload in frames if topic == MODE_TOPIC):
                    self.mode = msgspec.msgpack.decode(payload, type=Mode)
            if orders:
                self._process.send(*orders)
        except InputError as error:
            self._is_gone = True
            if not (self.mode and self.mode.ended):
                self._run.publish([Event(t, "error", str(error).capitalize())])
                last = self.mode or Mode(t, "safe", 0, t, False, False, False, "", "", True)
                self.mode = replace(last, outcome="aborted", reason=str(error), ended=True)


class _Flight(HardwareFlight):
    _has_link = False

    def __init__(self, pipe: Connection, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._pipe = pipe

    @contextmanager
    def _under_way(self, bus: Bus) -> Iterator[None]:
        self._tap = bus.tap()
        with super()._under_way(bus):
            yield

    def _start(self, origin: float) -> None:
        """Both flights, and the plant, count time from the origin that the chaser's chooses."""
        self._pipe.send("ready")
        self._hardware.attend(self._pipe.poll, math.inf)
        super()._start(*self._pipe.recv())

    def _before_cycle(self, t: float) -> None:
        while self._pipe.poll():
            self._commands += self._pipe.recv()
        super()._before_cycle(t)

    def _after_cycle(self, t: float, bus: Bus, executive: Executive, mode: Mode) -> bool:
        over = super()._after_cycle(t, bus, executive, mode)
        self._pipe.send(self._tap)
        self._tap.clear()
        return over

    def _referee(self, t: float, bus: Bus, mode: Mode) -> bool:
        """The rig's referee has the truth."""
        return mode.ended


def _fly(pipe: Connection) -> None:
    name, view, testbed, folder, autostart = pipe.recv()
    loaded = Loaded(name, view)
    scenario = for_hardware(loaded)
    testbed = oriented(testbed, scenario)
    with connect(testbed, scenario.vehicle) as drivers, HardwarePort(drivers) as port:
        pipe.send(checks := preflight.check(port, scenario.for_flight(), folder, body="target"))
        if not preflight.failures(checks):
            _Flight(pipe, loaded, 0, None, port, autostart=autostart).run()


if __name__ == "__main__":
    # It ends when the chaser's flight does, however that ends.
    with suppress(EOFError, ConnectionError), Connection(int(sys.argv[1])) as chaser:
        try:
            _fly(chaser)
        except InputError as error:
            chaser.send(InputError(f"the target: {error}"))
