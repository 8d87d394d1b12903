"""A flight on hardware, where there is no truth to judge it by."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fsw.executive.bus import Bus
from fsw.executive.clock import RealTimeClock
from fsw.executive.loop import Executive
from fsw.messages import Event, Mode, Nav, Valves
from hil import realtime
from hil.flight import Flight
from hil.lab.metrics import Metrics
from hil.lab.port import RECONNECTING_S, HardwarePort
from hil.lab.suitability import for_hardware
from hil.scenario.load import Loaded

# From choosing the first cycle's time to that cycle.
LEAD_S = 0.05


class HardwareFlight(Flight):
    def __init__(
        self, loaded: Loaded, seed: int, log: Path, port: HardwarePort, **options: Any
    ) -> None:
        self.clock, self._hardware = RealTimeClock(port.idle), port
        self._metrics = Metrics(for_hardware(loaded))
        super().__init__(loaded, seed, log, port, self.clock, **options)

    @contextmanager
    def _under_way(self, bus: Bus) -> Iterator[None]:
        self._seen = bus.inbox([Nav, Valves])
        with realtime.undisturbed() as warnings:
            bus.publish(Event(0.0, "warning", text) for text in warnings)
            # Starting the flight's other processes has left the board unattended.
            self._hardware.attend(lambda: self._hardware.link(0.0).connected, RECONNECTING_S)
            self._start(time.monotonic() + LEAD_S)
            yield

    def _start(self, origin: float) -> None:
        self.clock.origin = origin
        self._hardware.start(origin)

    def _after_cycle(self, t: float, bus: Bus, executive: Executive, mode: Mode) -> bool:
        metrics, earlier = self._metrics, self._metrics.violation
        for valves in self._seen.fresh(Valves):
            metrics.note(valves, self._seen.latest(Nav))
        if metrics.violation and not earlier:
            bus.publish([Event(t, "error", f"By the estimate, {metrics.violation.reason}")])
            if not mode.outcome:
                self.command("abort")
        self._seen.clear()
        return mode.ended

    def _judge(self, t: float, mode: Mode) -> dict[str, Any]:
        outcome, reason = self._metrics.violation or (mode.outcome, mode.reason)
        judged = {"outcome": outcome, "reason": reason, "judged_on": "estimate"}
        return judged | {"duration_s": t} | self._metrics.findings(outcome == "docked")
