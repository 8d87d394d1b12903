"""A flight against the software plant."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from fsw.executive.bus import Bus, Inbox
from fsw.executive.clock import LockstepClock, RealTimeClock
from fsw.executive.loop import Executive, Slot
from fsw.messages import Event, Mode, Reference
from fsw.port import VehiclePort
from hil.flight import Flight
from hil.flown_target import FlownTarget, flown_target
from hil.plant.faults import FaultyPort, with_task_errors
from hil.scenario.load import Loaded
from hil.summary import judge

# `truth` is logged at least this often.
TRUTH_PERIOD_S = 0.1


class SimulatedFlight(Flight):
    def __init__(
        self, loaded: Loaded, seed: int, log: Path | None, *, realtime: bool = False, **options: Any
    ) -> None:
        self.plant = loaded.scenario.make_plant(seed)
        clock = RealTimeClock() if realtime else LockstepClock()
        port: VehiclePort = self.plant
        if faults := loaded.scenario.faults:
            port = FaultyPort(self.plant, faults, seed)
        super().__init__(loaded, seed, log, port, clock, **options)
        self._truth, self._truth_due = self.plant.truth, 0.0
        self._heard: Inbox | None = None
        self._target: FlownTarget | None = None

    @contextmanager
    def _under_way(self, bus: Bus) -> Iterator[None]:
        if (config := self._scenario.for_target()) is None:
            yield
            return
        config = replace(config, autostart=self._config.autostart)
        self._target_port = port = self.plant.target_port()
        with flown_target(config, port, bus, real_time=self._clock.real) as self._target:
            yield

    def _before_cycle(self, t: float) -> None:
        super()._before_cycle(t)
        if self._target:
            self._target.catch_up(t)

    def _wrap(self, slot: Slot) -> Slot:
        return with_task_errors(slot, self._scenario.faults)

    def _after_cycle(self, t: float, bus: Bus, executive: Executive, mode: Mode) -> bool:
        if mode.t == t:
            self._heard = self._heard or bus.inbox([Reference])
            references = self._heard.fresh(Reference)
            self.plant.observe(mode, references[-1] if references else None)
            self._heard.clear()
        violation = self.plant.violation
        over = mode.ended or violation is not None
        if over and self._target and not violation:
            over = self._target.lets_run_end(mode)
        if over or t >= self._truth_due:
            bus.publish(self.plant.truths())
            self._truth_due = t + TRUTH_PERIOD_S - executive.period + 1e-9
        if violation:
            bus.publish([Event(t, "error", f"Referee: {violation.reason}")])
        return over

    def _judge(self, t: float, mode: Mode) -> dict[str, Any]:
        judged = judge(self.plant, mode.outcome, mode.reason, latching=mode.latch)
        if self._target:
            judged["target"] = self._target.findings(self._target_port.delta_v)
        return judged

    def _objection(self) -> str:
        return self._target.objection if self._target else ""
