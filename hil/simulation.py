"""The wiring of one simulated run: flight software, plant and recorder on one bus."""

import math
import time
from collections import deque
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Protocol

import msgspec

from fsw import schedule
from fsw.executive.bus import Bus
from fsw.executive.clock import LockstepClock, RealTimeClock
from fsw.executive.recorder import Recorder
from fsw.executive.worker import InlineWorker, ProcessWorker
from fsw.messages import Command, CommandName, Event, Mode, Progress
from hil.errors import InputError
from hil.plant.table import AirTable
from hil.scenario.load import Loaded
from hil.summary import SUCCESSES, Summary, verdict

# `truth` is logged at least this often.
TRUTH_PERIOD = 0.1


class Watcher(Protocol):
    def __call__(self, mode: Mode, progress: Progress | None, events: list[Event]) -> None:
        """Called in the loop once a PWM period, so it must not block."""


class Simulation:
    def __init__(self, loaded: Loaded, seed: int, log: Path, *, realtime: bool = False) -> None:
        self._name, self._scenario = loaded
        self._seed, self._log, self._realtime = seed, log, realtime
        scenario = self._scenario
        self.plant = AirTable(
            scenario.vehicle,
            scenario.world,
            scenario.chaser,
            scenario.target,
            scenario.capture,
            seed=seed,
            floating=scenario.start == "flying",
        )
        self._orders: deque[CommandName] = deque()

    def command(self, name: CommandName) -> None:
        """Safe from a signal handler or another thread."""
        self._orders.append(name)

    def run(self, watcher: Watcher | None = None) -> Summary:
        facts = {"scenario": self._name, "seed": self._seed, "realtime": self._realtime}
        facts["settings"] = msgspec.to_builtins(self._scenario)
        with ExitStack() as stack:
            try:
                file = stack.enter_context(self._log.open("xb"))
            except OSError as error:
                raise InputError(f"{self._log}: cannot be created ({error.strerror})") from None
            bus = stack.enter_context(Bus())
            recorder = stack.enter_context(Recorder(bus, file, facts))
            summary = self._fly(bus, recorder, watcher)
            recorder.annotate("summary", msgspec.to_builtins(summary))
        if recorder.error:
            raise InputError(
                f"{self._log}: is incomplete ({recorder.error.strerror}); "
                f"the run ended {summary.outcome}"
            )
        return summary

    def _fly(self, bus: Bus, recorder: Recorder, watcher: Watcher | None) -> Summary:
        plant = self.plant
        clock = RealTimeClock() if self._realtime else LockstepClock()
        worker = ProcessWorker("fsw.guidance.planner") if self._realtime else InlineWorker()
        with closing(worker):
            executive = schedule.build(self._scenario.for_flight(), plant, bus, clock, worker)
            inbox = bus.inbox([Mode, Progress, Event])
            began, truth_due = time.perf_counter(), 0.0
            while True:
                while self._orders:
                    bus.publish([Command(plant.t, self._orders.popleft())])
                t = executive.cycle()
                for mode in inbox.fresh(Mode):
                    if watcher:
                        watcher(mode, inbox.latest(Progress), inbox.fresh(Event))
                    inbox.clear()
                over = mode.ended or plant.referee.foul is not None
                if over or t >= truth_due:
                    bus.publish([plant.truth()])
                    truth_due = t + TRUTH_PERIOD - executive.period + 1e-9
                recorder.record(t)
                if over:
                    break
            wall = time.perf_counter() - began

        outcome, reason = verdict(plant, mode)
        if plant.referee.foul:
            bus.publish([Event(t, "error", f"Referee: {reason}")])
            recorder.record(t)
        clearance = plant.referee.min_clearance
        return Summary(
            scenario=self._name,
            seed=self._seed,
            outcome=outcome,
            success=outcome in SUCCESSES,
            reason=reason,
            duration_s=plant.t,
            wall_s=wall,
            delta_v_m_s=plant.delta_v,
            energy_m2_s3=plant.energy,
            min_clearance_m=clearance if math.isfinite(clearance) else None,
            min_edge_m=plant.referee.min_edge,
            late_cycles=executive.late_cycles,
            log=str(self._log),
            contact=plant.referee.contact,
        )
