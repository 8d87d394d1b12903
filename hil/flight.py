"""The wiring of one run: flight software, a vehicle port, the recorder and the ground link."""

import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

import msgspec
from msgspec.structs import replace

from fsw.executive.bus import Bus
from fsw.executive.clock import Clock
from fsw.executive.ground_link import GroundLink
from fsw.executive.loop import Executive, Slot
from fsw.executive.recorder import Recorder
from fsw.messages import Command, Event, Mode, Progress
from fsw.modes.machine import SUCCESSES
from fsw.port import VehiclePort
from fsw.schedule import flight_software
from hil.errors import InputError
from hil.scenario.load import Loaded
from hil.summary import Summary


class Watcher(Protocol):
    def __call__(self, mode: Mode, progress: Progress | None, events: list[Event]) -> None:
        """Called in the loop with each `mode`, so it must not block."""


class Flight:
    """A subclass supplies the port, and says how the run is judged."""

    def __init__(
        self,
        loaded: Loaded,
        seed: int,
        log: Path,
        port: VehiclePort,
        clock: Clock,
        *,
        autostart: bool = True,
    ) -> None:
        self._name, self._scenario = loaded
        self._config = replace(self._scenario.for_flight(), autostart=autostart)
        self._seed, self._log, self._port, self._clock = seed, log, port, clock
        self._orders: deque[tuple[str, dict[str, Any]]] = deque()

    def command(self, name: str, /, **args: Any) -> None:
        """Safe from a signal handler or another thread."""
        self._orders.append((name, args))

    def run(self, watcher: Watcher | None = None) -> Summary:
        facts = {"scenario": self._name, "seed": self._seed, "realtime": self._clock.real}
        facts["autostart"] = self._config.autostart
        facts["settings"] = msgspec.to_builtins(self._scenario)
        with ExitStack() as stack:
            bus, link = stack.enter_context(Bus()), None
            if self._clock.real:
                link = stack.enter_context(GroundLink(bus, self._config.ground, facts))
            software = flight_software(self._config, self._port, bus, self._clock, self._wrap)
            executive = stack.enter_context(software)
            try:
                file = stack.enter_context(self._log.open("xb"))
            except OSError as error:
                raise InputError(f"{self._log}: cannot be created ({error.strerror})") from None
            recorder = stack.enter_context(Recorder(bus, file, facts))
            summary = self._fly(bus, executive, recorder, link, watcher)
            recorder.annotate("summary", msgspec.to_builtins(summary))
            if link:
                link.conclude(msgspec.to_builtins(summary))
        if recorder.error:
            raise InputError(
                f"{self._log}: is incomplete ({recorder.error.strerror}); "
                f"the run ended {summary.outcome}"
            )
        return summary

    def _wrap(self, slot: Slot) -> Slot:
        return slot

    def _after_cycle(self, t: float, bus: Bus, executive: Executive, mode: Mode) -> bool:
        """Whether the run is over."""
        return mode.ended

    def _judge(self, t: float, mode: Mode) -> dict[str, Any]:
        """The summary's outcome, reason, judged_on, duration and measures."""
        raise NotImplementedError

    def _fly(
        self,
        bus: Bus,
        executive: Executive,
        recorder: Recorder,
        link: GroundLink | None,
        watcher: Watcher | None,
    ) -> Summary:
        def take_orders(t: float) -> None:
            while self._orders:
                bus.publish([Command(t, *self._orders.popleft())])
            if link:
                link.receive(t)

        inbox = bus.inbox([Mode, Progress, Event])
        began, over = time.perf_counter(), False
        while not over:
            t = executive.cycle(take_orders if link or self._orders else None)
            if modes := inbox.fresh(Mode):
                mode = modes[-1]
                if watcher:
                    watcher(mode, inbox.latest(Progress), inbox.fresh(Event))
                inbox.clear()
            over = self._after_cycle(t, bus, executive, mode)
            recorder.record(t)
            if link:
                link.transmit(t)
        wall = time.perf_counter() - began
        judged = self._judge(t, mode)
        return Summary(
            scenario=self._name,
            seed=self._seed,
            success=judged["outcome"] in SUCCESSES,
            wall_s=wall,
            late_cycles=executive.late_cycles,
            log=str(self._log),
            **judged,
        )
