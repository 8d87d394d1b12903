"""A rig in a process beside a flight, whose log gains the truth and the referee's verdict.

The two share a pipe as well as the serial line and the poses. Flight code is given none of what
crosses it.
"""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from fsw.executive.bus import Bus
from fsw.executive.loop import Slot
from fsw.messages import TOPIC_OF, Event, Message, Mode
from hil import realtime
from hil.errors import InputError
from hil.lab.flight import LEAD_S, HardwareFlight
from hil.lab.port import HardwarePort
from hil.plant.faults import with_task_errors
from hil.rig.emulator import Rig
from hil.rig.peer import Peer
from hil.rig.target_process import RemoteTarget, TargetProcess
from hil.scenario.load import Loaded
from hil.scenario.table.schema import TableScenario
from hil.scenario.testbed import Testbed
from hil.summary import judge


class RigProcess(Peer):
    def __init__(self, scenario: TableScenario, seed: int, kind: str, device: str | None) -> None:
        if device and any(fault.kind == "link_loss" for fault in scenario.faults):
            raise InputError("link_loss cannot be injected into a real board: pull its cable")
        super().__init__(__name__, "the rig")
        self.send(scenario, seed, kind, device)
        self.has_real_board = device is not None
        self.testbeds: dict[str, Testbed] = self.receive()


class RigFlight(HardwareFlight):
    def __init__(
        self,
        loaded: Loaded,
        seed: int,
        log: Path,
        port: HardwarePort,
        rig: RigProcess,
        target: TargetProcess | None,
        **more: Any,
    ) -> None:
        """A `target` has passed its preflight. Its flight is part of this run."""
        super().__init__(loaded, seed, log, port, **more)
        self._rig, self._target_process, self._body = rig, target, ""
        self._target: RemoteTarget | None = None
        self._verdict: dict[str, Any] = {}

    @contextmanager
    def _under_way(self, bus: Bus) -> Iterator[None]:
        if process := self._target_process:
            self._target = RemoteTarget(process, bus)
        with super()._under_way(bus):
            yield

    def _before_cycle(self, t: float) -> None:
        super()._before_cycle(t)
        if self._target:
            self._target.catch_up(t)

    def _wrap(self, slot: Slot) -> Slot:
        return with_task_errors(slot, self._scenario.faults)

    def _start(self, origin: float) -> None:
        if target := self._target_process:
            self._hardware.attend(target.has_news, math.inf)
            target.receive()
            target.send(origin := time.monotonic() + LEAD_S)
        self._rig.send("start", origin)
        self._rig.receive()
        super()._start(origin)
        if self._rig.has_real_board:
            valves = self._hardware.valves
            valves.listener = lambda *report: self._rig.send("follow", *report, valves.fittings)

    def _referee(self, t: float, bus: Bus, mode: Mode) -> bool:
        news: list[Message] = []
        while self._rig.has_news():
            news += self._rig.receive()
        # The only error that a rig raises is a violation.
        violation = any(isinstance(m, Event) and m.level == "error" for m in news)
        over = mode.ended or violation
        if over and self._target and not violation:
            over = self._target.lets_run_end(mode)
        if over:
            self._hardware.valves.listener = None
            self._rig.send("judge", t, mode)
            while not isinstance(answer := self._rig.receive(), dict):
                news += answer
            self._verdict = answer
            if self._target:
                self._verdict["target"] = self._target.findings(self._rig.receive())
        bus.publish(news)
        return over

    def _judge(self, t: float, mode: Mode) -> dict[str, Any]:
        return self._verdict

    def _objection(self) -> str:
        return self._target.objection if self._target else ""


def _is_for_the_log(message: Message) -> bool:
    """The rest has a topic that flight code reads."""
    return isinstance(message, Event) or not TOPIC_OF[type(message)].onboard


def _serve(pipe: Connection) -> None:
    with Rig(*pipe.recv()) as rig, realtime.undisturbed():
        # Until the flight starts it only has to be there, to be checked.
        rig.start(rig.origin, waiting=True)
        pipe.send(rig.testbeds)
        started, ending = False, None
        while True:
            news = [each for each in rig.step(pipe.fileno()) if _is_for_the_log(each)]
            if news and started:
                pipe.send(news)
                realtime.collect_garbage()
            while pipe.poll():
                match pipe.recv():
                    case ("start", origin):
                        rig.start(origin)
                        pipe.send(started := True)
                    case ("follow", *report):
                        rig.follow(*report)
                    case ("judge", ending, mode):
                        pass
            if ending is not None and (rig.plant.t >= ending or rig.plant.violation):
                pipe.send(rig.final_truth())
                pipe.send(judge(rig.plant, mode.outcome, mode.reason, latching=mode.latch))
                if rig.target:
                    pipe.send(rig.target_port.delta_v)
                started, ending = False, None


if __name__ == "__main__":
    # It ends when the flight does, however that ends.
    with suppress(EOFError, ConnectionError), Connection(int(sys.argv[1])) as flight:
        try:
            _serve(flight)
        except InputError as error:
            flight.send(error)
