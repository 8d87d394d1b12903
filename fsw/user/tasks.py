"""Putting a user's controller or guidance law in the place of the built-in one."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

import msgspec
from msgspec import Struct

from fsw.config.flight import Config
from fsw.config.steps import Follow
from fsw.executive.bus import Inbox
from fsw.executive.loop import Task
from fsw.geometry.vectors import ZERO
from fsw.messages import (
    BUILT_IN,
    Advice,
    Demand,
    Event,
    Failure,
    Message,
    Mode,
    Nav,
    Quaternion,
    Reference,
    Vector,
)
from fsw.user.process import Failed, UserProcess

# Nothing that a vehicle could be asked for is larger.
LARGEST = 1e9


class _Wrench(Struct):
    force: Vector
    torque: Vector


class _Advice(Struct, forbid_unknown_fields=True):
    position: Vector
    velocity: Vector = ZERO
    acceleration: Vector = ZERO
    attitude: Quaternion | None = None
    rate: Vector = ZERO


class _UserTask:
    """Runs a process for some of the steps. One that fails is not asked again."""

    role: str

    def __init__(self, config: Config, stack: ExitStack | None, *, real_time: bool) -> None:
        vehicle = config.vehicle
        facts = {"mass": vehicle.mass_kg, "inertia": vehicle.inertia, "period": vehicle.period}
        facts |= {"probe": vehicle.probe_tip_m, "thrust": vehicle.thrust_n}
        started: dict[tuple[str, str], UserProcess] = {}
        self._processes: dict[int, UserProcess] = {}
        self._warned = False
        if stack is None:
            return
        for index, (spec, params) in self.wanted(config).items():
            # Steps that name the same code with the same arguments share its state.
            if (key := (spec, repr(params))) not in started:
                setup = {"params": params, "vehicle": facts}
                process = UserProcess(spec, setup, real_time=real_time)
                started[key] = stack.enter_context(closing(process))
            self._processes[index] = started[key]

    @staticmethod
    def wanted(config: Config) -> dict[int, tuple[str, dict[str, Any]]]:
        raise NotImplementedError

    def _consult(self, t: float, mode: Mode | None, **question: Any) -> Iterator[Message]:
        process = self._processes.get(mode.step) if mode and mode.mode == "running" else None
        if process is None:
            return
        try:
            if (answer := process.ask(t, question)) is not None:
                yield self._message(t, process, answer)
            elif not self._warned:
                self._warned = True
                yield Event(t, "warning", f"{process.name} is slow: its answers are a period old")
        except Failed as failure:
            process.stop()
            self._processes = {i: p for i, p in self._processes.items() if p is not process}
            yield Failure(t, self.role, f"{process.name}, at {t:.2f} s, {failure}")
        yield from process.published
        process.published.clear()

    def _message(self, t: float, process: UserProcess, answer: dict[str, Any]) -> Message:
        raise NotImplementedError


class UserControlTask(_UserTask):
    """The built-in controller runs all the while, so that it can take over in the same cycle."""

    role = "controller"

    def __init__(
        self, config: Config, stack: ExitStack, built_in: Task, *, real_time: bool
    ) -> None:
        super().__init__(config, stack, real_time=real_time)
        self._built_in = built_in
        self.reads: list[type[Message]] = [*built_in.reads, Nav, Mode, Reference]

    @staticmethod
    def wanted(config: Config) -> dict[int, tuple[str, dict[str, Any]]]:
        chosen = {}
        for index, step in enumerate(config.steps):
            spec, params = step.controller, step.controller_params
            if spec is None:
                spec, params = config.controller, config.controller_params | params
            if spec and spec != BUILT_IN:
                chosen[index] = spec, params
        return chosen

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        yield from self._built_in.step(t, inbox)
        for reference in inbox.fresh(Reference)[-1:]:
            mode, nav = inbox.latest(Mode), inbox.latest(Nav)
            yield from self._consult(t, mode, state=nav, reference=reference)

    def _message(self, t: float, process: UserProcess, answer: dict[str, Any]) -> Message:
        wrench = _checked(answer, _Wrench)
        return Demand(t, wrench.force, wrench.torque, process.name)


class UserGuidanceTask(_UserTask):
    role = "law"
    reads = (Nav, Mode)

    @staticmethod
    def wanted(config: Config) -> dict[int, tuple[str, dict[str, Any]]]:
        steps = enumerate(config.steps)
        return {i: (step.law, step.params) for i, step in steps if isinstance(step, Follow)}

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        if nav := inbox.latest(Nav):
            yield from self._consult(t, inbox.latest(Mode), state=nav)

    def _message(self, t: float, process: UserProcess, answer: dict[str, Any]) -> Message:
        if answer.get("done") is True:
            return Advice(t, ZERO, ZERO, ZERO, None, ZERO, done=True)
        advice = _checked(answer, _Advice)
        return Advice(t, *msgspec.structs.astuple(advice))


def _checked(answer: dict[str, Any], kind: type[Struct]) -> Any:
    try:
        checked = msgspec.convert(answer, kind)
    except msgspec.ValidationError as error:
        raise Failed(f"returned the wrong shape: {error}") from None
    for name, vector in msgspec.structs.asdict(checked).items():
        if vector is not None and not math.hypot(*vector) < LARGEST:
            raise Failed(f"returned {name} = {list(vector)}")
    return checked
