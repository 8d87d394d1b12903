"""A flight on hardware, where there is no truth to judge it by."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from fsw.executive.bus import Bus
from fsw.executive.clock import RealTimeClock
from fsw.executive.loop import Executive
from fsw.messages import Command, Event, Mode, Nav, Obstacles, Pose, Reference, Sensors, Valves
from fsw.modes.dispatcher import DRIVER_FAILED, OWN_ORDERS
from hil import realtime
from hil.flight import Flight
from hil.lab.fittings import fitted
from hil.lab.metrics import Metrics
from hil.lab.port import RECONNECTING_S, HardwarePort
from hil.lab.suitability import for_hardware
from hil.scenario.load import Loaded
from hil.scenario.table.targets_view import body_of

# From choosing the first cycle's time to that cycle.
LEAD_S = 0.05
# So much is written even of a wait, so that the log shows at once what is waiting.
FIRST_RECORDED_S = 1.0


class HardwareFlight(Flight):
    def __init__(
        self, loaded: Loaded, seed: int, log: Path | None, port: HardwarePort, **options: Any
    ) -> None:
        self.clock, self._hardware = RealTimeClock(port.idle), port
        scenario = fitted(for_hardware(loaded), port.valves.fittings)
        self._metrics, self._failure = Metrics(scenario), ""
        if body_of(scenario) == "target" or scenario.for_target():
            self._body = body_of(scenario)
        # On the target's computer: the chaser's poses in this period.
        self._visitor: list[Pose] = []
        super().__init__(loaded._replace(scenario=scenario), seed, log, port, self.clock, **options)

    @contextmanager
    def _under_way(self, bus: Bus) -> Iterator[None]:
        self._seen = bus.inbox(
            [
                Nav,
                Valves,
                Obstacles,
                *([Reference] if self._hardware.publisher else []),
                *([Sensors] if self._body == "target" else []),
            ]
        )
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
        seen, port = self._seen, self._hardware
        if port.publisher and seen.fresh(Valves):
            reference = next(iter(seen.fresh(Reference)), None)
            port.publisher.publish(seen.latest(Nav), reference, mode)
        if not self._failure and (failure := self._final_failure()):
            self._failure = failure
            bus.publish([Event(t, "error", failure[0].upper() + failure[1:])])
            self._commands.append(Command(t, "abort", id=DRIVER_FAILED))
        if self._failure and mode.reason == OWN_ORDERS[DRIVER_FAILED]:
            self._mode = mode = replace(mode, reason=self._failure)
        if self._recorder and t > FIRST_RECORDED_S and mode.mode != "safe":
            self._recorder.waiting = mode.mode == "disarmed"
        over = self._referee(t, bus, mode)
        seen.clear()
        return over

    def _final_failure(self) -> str:
        """Of a driver, from which the flight cannot recover."""
        poses, valves = self._hardware.poses.failure, self._hardware.valves.mismatch
        return f"the poses stopped: {poses}" if poses else valves and f"the valves failed: {valves}"

    def _referee(self, t: float, bus: Bus, mode: Mode) -> bool:
        """Whether the run is over."""
        metrics, earlier = self._metrics, self._metrics.violation
        if self._body == "target":
            self._visitor += (pose for each in self._seen.fresh(Sensors) for pose in each.target)
        for valves in self._seen.fresh(Valves):
            metrics.note(
                valves, self._seen.latest(Nav), self._seen.latest(Obstacles), self._visitor
            )
            self._visitor.clear()
        if metrics.violation and not earlier:
            bus.publish([Event(t, "error", f"By the estimate, {metrics.violation.reason}")])
            if not mode.outcome:
                self.command("abort")
        return mode.ended

    def _judge(self, t: float, mode: Mode) -> dict[str, Any]:
        outcome, reason = self._metrics.violation or (mode.outcome, mode.reason)
        judged = {"outcome": outcome, "reason": reason, "judged_on": "estimate"}
        return judged | {"duration_s": t} | self._metrics.findings(outcome == "docked")
