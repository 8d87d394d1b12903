"""The wiring of one run: flight software, a vehicle port, the recorder and the ground link."""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import IO, Any, Protocol

import msgspec
from msgspec.structs import replace

from fsw.config.ground import Ground
from fsw.executive.bus import Bus, Inbox
from fsw.executive.clock import Clock
from fsw.executive.ground_link import GroundLink, LinkError
from fsw.executive.loop import Executive, Slot
from fsw.executive.recorder import Recorder
from fsw.messages import Command, Event, Message, Mode, Progress
from fsw.modes.machine import SUCCESSES
from fsw.port import VehiclePort
from fsw.schedule import flight_software
from fsw.user.process import StartError
from hil.errors import InputError
from hil.scenario.load import Loaded
from hil.summary import Summary


class Watcher(Protocol):
    def __call__(self, mode: Mode, progress: Progress | None, events: list[Event]) -> None:
        """Called in the loop with each `mode`, so it must not block."""


class Director(Protocol):
    """Gives the operator's commands by itself, in the light of what it reads on the bus."""

    @property
    def reads(self) -> Sequence[type[Message]]: ...

    @property
    def conclusion(self) -> tuple[str, str] | None:
        """An outcome and its reason, which end the run."""

    def step(self, t: float, inbox: Inbox) -> Iterable[Command]:
        """Called after each cycle; the commands are given before the next."""


def create_log(path: Path) -> IO[bytes]:
    try:
        return path.open("xb")
    except OSError as error:
        raise InputError(f"{path}: cannot be created ({error.strerror})") from None


def open_ground_link(bus: Bus, settings: Ground, facts: dict[str, Any]) -> GroundLink:
    try:
        return GroundLink(bus, settings, facts)
    except LinkError as error:
        raise InputError(str(error)) from None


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
        director: Director | None = None,
    ) -> None:
        self._name, self._scenario = loaded
        self._config = replace(self._scenario.for_flight(), autostart=autostart)
        self._seed, self._log, self._port, self._clock = seed, log, port, clock
        self._director = director
        self._orders: deque[Command] = deque()

    def command(self, name: str, /, **args: Any) -> None:
        """Safe from a signal handler or another thread."""
        self._orders.append(Command(0.0, name, args))

    def run(self, watcher: Watcher | None = None) -> Summary:
        facts = {"scenario": self._name, "seed": self._seed, "realtime": self._clock.real}
        facts["autostart"] = self._config.autostart
        facts["settings"] = msgspec.to_builtins(self._scenario)
        with ExitStack() as stack:
            bus, link = stack.enter_context(Bus()), None
            if self._clock.real:
                link = stack.enter_context(open_ground_link(bus, self._config.ground, facts))
            software = flight_software(self._config, self._port, bus, self._clock, self._wrap)
            try:
                executive = stack.enter_context(software)
            except StartError as error:
                raise InputError(str(error)) from None
            file = stack.enter_context(create_log(self._log))
            recorder = stack.enter_context(Recorder(bus, file, facts))
            with self._under_way(bus):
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

    def _under_way(self, bus: Bus) -> AbstractContextManager[None]:
        """Entered once all else is ready, just before the first cycle."""
        return nullcontext()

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
                bus.publish([replace(self._orders.popleft(), t=t)])
            if link:
                link.receive(t)

        inbox, director = bus.inbox([Mode, Progress, Event]), self._director
        cues = bus.inbox(director.reads if director else ())
        began, over = time.perf_counter(), False
        while not over:
            t = executive.cycle(take_orders if link or self._orders else None)
            if modes := inbox.fresh(Mode):
                mode = modes[-1]
                if watcher:
                    watcher(mode, inbox.latest(Progress), inbox.fresh(Event))
                inbox.clear()
            if director:
                self._orders += director.step(t, cues)
                cues.clear()
                if director.conclusion and not mode.outcome:
                    outcome, reason = director.conclusion
                    mode = replace(mode, outcome=outcome, reason=reason, ended=True)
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
