"""Recorded sensors and commands, run through today's flight code.

The vehicle in the log did what the recorded valves made it do. So those are what the flight code
is told that it fired, and its own are only compared with them.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace

from fsw.executive.bus import Bus, Frame, Inbox
from fsw.executive.loop import Slot, Task
from fsw.messages import (
    TARGET_PREFIX,
    TOPIC_OF,
    TOPICS,
    Advice,
    Command,
    Demand,
    Estimate,
    Failure,
    Link,
    Message,
    Sensors,
    Valves,
)
from fsw.schedule import base_rate, flight_software
from fsw.telemetry.recorder import Recorder
from fsw.user.channel import StartError
from fsw.user.controller import controllers
from fsw.user.estimator import estimators
from fsw.user.launcher import Hosting
from fsw.user.law import laws
from ground import folders
from ground.logs.archive import Archive, unpack
from ground.logs.comparison import Comparison, Difference, Estimates, Spread
from hil.errors import InputError
from hil.plant.faults import with_task_errors
from hil.scenario.load import restore
from hil.scenario.schema import Scenario

M = TypeVar("M", bound=Message)

ANSWERS: dict[str, type[Message]] = {"controller": Demand, "law": Advice, "estimator": Estimate}


class Replayed(msgspec.Struct, frozen=True):
    identical: bool
    cycles: int
    compared: int
    realtime: bool
    # Whether the answers of a user's code were taken from the log.
    user_code_recorded: bool
    first_difference: Difference | None
    estimates: dict[str, Spread]
    log: str | None
    # Whether the log leaves out a long wait, so that the filter cannot be the same after it.
    has_gap: bool = False


class _Tape:
    """The recording, in place of the vehicle and the clock."""

    real = False

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.now = 0.0

    def during(self, kind: type[M]) -> list[M]:
        """The messages of this cycle."""
        topic, count = TOPIC_OF[kind].name, self._archive.count
        return self._decode(kind, range(count(topic, self.now - 1e-6), count(topic, self.now)))

    def frames(self, topics: list[str]) -> Iterator[Frame]:
        """Those of this cycle, undecoded."""
        for topic in topics:
            numbers = range(*(self._archive.count(topic, t) for t in (self.now - 1e-6, self.now)))
            yield from ((topic.encode(), each) for each in self._archive.payloads(topic, numbers))

    def wait_until(self, t: float) -> float:
        # Being as late as the recording was drops the cycles that it dropped.
        return self.now - t + 1e-6 if self.now - t > 1e-6 else 0.0

    def read(self, t: float) -> Sensors:
        return self.during(Sensors)[0]

    def link(self, t: float) -> Link:
        count = self._archive.count("link", t)
        return self._decode(Link, range(count - 1, count))[0] if count else Link(t, False, False)

    def write(self, valves: Valves) -> None:
        pass

    def _decode(self, kind: type[M], numbers: range) -> list[M]:
        topic = TOPIC_OF[kind].name
        try:
            payloads = self._archive.payloads(topic, numbers)
            return [msgspec.msgpack.decode(payload, type=kind) for payload in payloads]
        except (msgspec.DecodeError, UnicodeError):
            raise InputError(f"the log's `{topic}` is damaged at {self.now:.2f} s") from None


class _Overruled:
    """The gate, with the recorded valves published in place of its own."""

    def __init__(self, gate: Task, tape: _Tape, own: list[Frame]) -> None:
        self._gate, self._tape, self._own = gate, tape, own
        self.reads = gate.reads

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for message in self._gate.step(t, inbox):
            if isinstance(message, Valves):
                self._own.append((b"valves", msgspec.msgpack.encode(message)))
            else:
                yield message
        yield from self._tape.during(Valves)


class _Dubbed:
    """What a user's code said in its slot when the log was made."""

    reads = ()

    def __init__(self, role: str, tape: _Tape) -> None:
        self._role, self._tape = role, tape

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for answer in self._tape.during(ANSWERS[self._role]):
            if not isinstance(answer, Demand) or answer.by_user:
                yield answer
        yield from (each for each in self._tape.during(Failure) if each.task == self._role)


def replay(
    archive: Archive, overrides: Mapping[str, Any], out: Path | None, *, user_code: bool
) -> Replayed:
    """With `out`, also write what today's code made of it as a log in that folder.

    A log can name any program as its controller, so that is run only with `user_code`.
    """
    run = archive.facts["run"]
    try:
        scenario = restore(run["settings"], overrides)
    except msgspec.ValidationError as error:
        raise InputError(f"the log has settings that this Softdock cannot read: {error}") from None
    if overrides:
        _check_rates(restore(run["settings"]), scenario)
    config = replace(scenario.for_flight(), autostart=run.get("autostart", True))
    # The last cycle of a run that was killed may be only partly there.
    cycles = archive.times("sensors")[: None if "summary" in archive.facts else -1]
    if not cycles:
        raise InputError("the log holds no `sensors`, so there is nothing to replay")
    tape, comparison, estimates = _Tape(archive), Comparison(archive), Estimates(archive)
    valves: list[Frame] = []
    named = controllers(config) or laws(config) or estimators(config)
    # The commands of a stepped simulation are in the log alone.
    dubbed = not user_code if named else bool(archive.count("call"))

    def wrap(slot: Slot) -> Slot:
        if slot.name == "gate":
            return slot._replace(task=_Overruled(slot.task, tape, valves))
        if dubbed and slot.name in ANSWERS:
            return slot._replace(task=_Dubbed(slot.name, tape))
        # Every other injected fault has left its mark on the inputs.
        return with_task_errors(slot, scenario.faults) if archive.count("failure") else slot

    with ExitStack() as stack:
        bus, recorder, path = stack.enter_context(Bus()), None, None
        try:
            software = flight_software(config, tape, bus, tape, wrap, Hosting(started=user_code))
            executive = stack.enter_context(software)
        except StartError as error:
            raise InputError(str(error)) from None
        if out:
            path = folders.claim(out, [folders.LOG]) / folders.LOG
            stack.enter_context(folders.writing(path))
            facts = {key: value for key, value in run.items() if key not in ("format", "version")}
            facts |= {"settings": msgspec.to_builtins(scenario), "replayed": True}
            recorder = stack.enter_context(
                Recorder(bus, stack.enter_context(path.open("xb")), facts)
            )
        tap = bus.tap()
        # The truth, and what a flown target's own software said, are copied as they are.
        others = [topic.name for topic in TOPICS if not topic.onboard]
        others += [TARGET_PREFIX + topic.name for topic in TOPICS]
        unchanged = [name for name in others if archive.count(name)]
        for tape.now in cycles:
            t = executive.cycle(lambda _: bus.publish(tape.during(Command)))
            outputs = defaultdict(list)
            for topic, payload in (*(frame for frame in tap if frame[0] != b"valves"), *valves):
                outputs[topic.decode()].append(payload)
            comparison.check(t, outputs)
            for payload in outputs["nav"]:
                estimates.add(t, unpack(payload))
            if recorder:
                bus.relay("", tape.frames(unchanged))
                recorder.record(t)
            tap.clear()
            valves.clear()
    if recorder and recorder.error:
        raise InputError(f"{path}: is incomplete ({recorder.error.strerror})")
    return Replayed(
        identical=comparison.first is None,
        cycles=len(cycles),
        compared=comparison.compared,
        realtime=bool(run.get("realtime")),
        user_code_recorded=dubbed,
        first_difference=comparison.first,
        estimates=estimates.spreads(),
        log=str(path) if path else None,
        has_gap="gap" in archive.facts,
    )


def _check_rates(recorded: Scenario, changed: Scenario) -> None:
    if changed.vehicle.pwm_hz != recorded.vehicle.pwm_hz:
        raise InputError("--set: vehicle.pwm_hz cannot change, since the log's cycles depend on it")
    if (rate := base_rate(recorded.for_flight())) != base_rate(changed.for_flight()):
        problem = f"navigation must stay at {rate:g} Hz, since the log's cycles depend on that"
        raise InputError(f"--set: {problem}")
