"""A simulated flight that waits in each control period, just where a controller is called."""

from functools import partial
from typing import Any

from fsw.executive.loop import Slot
from fsw.user.caller import INSTANT_S, Caller
from fsw.user.channel import Channel
from fsw.user.controller import UserControlTask, checked_order
from hil.simulation import SimulatedFlight

SLOT = "controller"


class _Mailbox(Channel):
    """Answers with the last command that was put in."""

    command: dict[str, Any]

    def ask(self, question: dict[str, Any]) -> None:
        pass

    def answer(self, t: float, wait: float) -> dict[str, Any]:
        return self.command | {"duration": 0.0}


class SteppedFlight(SimulatedFlight):
    """In a `with` block, call `advance` once to reach the first period, and then with each command.

    A command takes the same way as a controller's answer, so the two give the same run.
    """

    # What a controller would be asked, in the period that is waiting.
    question: dict[str, Any] | None = None

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.check = partial(checked_order, self._config)
        self._mailbox = _Mailbox("Simulation.step")
        self._interval = self._config.user_code.interval(self._config.vehicle.period)
        self._due, self._latency = 0.0, self._caller().latency

    def advance(self, command: dict[str, Any] | None = None) -> None:
        """With no command, the scenario's own controller flies the period that is waiting."""
        if self.summary:
            raise RuntimeError("the flight is over")
        task, inbox = self._task, self._executive.inbox_of(SLOT)
        if command is None:
            task.preferred = None
        else:
            self._mailbox.command = command
            task.preferred = task.preferred or self._caller()
        if self.question:
            self._finish_step()
        while not self.summary:
            t = self._begin_step(SLOT)
            if t >= self._due - INSTANT_S and task.is_wanted(inbox):
                self._due, self.question = t + self._interval, task.question(inbox, self._latency)
                return
            self._finish_step()

    def _caller(self) -> Caller[Any]:
        return Caller(self._mailbox, "controller", self._config, self.check, real_time=False)

    def _wrap(self, slot: Slot) -> Slot:
        if isinstance(slot.task, UserControlTask):
            self._task = slot.task
        return super()._wrap(slot)
