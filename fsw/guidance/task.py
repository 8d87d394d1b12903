"""The sequencer: flies what the mode asks for, and publishes the reference and the progress."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from fsw.executive.bus import Inbox
from fsw.guidance.context import FlightContext
from fsw.guidance.steps import Abandoned, Flying, Refused
from fsw.messages import (
    Achieved,
    Advice,
    Covariance,
    Demand,
    Estimate,
    Health,
    Learned,
    Message,
    Mode,
    Nav,
    Parameter,
    Progress,
    Reference,
    Status,
)
from fsw.navigation.choice import flown_on

C = TypeVar("C", bound=FlightContext)
# The reference at each of some rising times.
Preview = Callable[[Sequence[float]], list[Reference]]


class Report(NamedTuple):
    """What a place's guidance has to say at the end of a cycle."""

    phase: str
    time_to_go: float
    # "docked" or "captured", for a step that ends attached to the target.
    achieved: Achieved
    # None asks for no thrust.
    reference: Reference | None


class GuidanceTask(ABC, Generic[C]):
    """A subclass takes in the estimates, chooses the job for each mode, and gives the reference."""

    reads: tuple[type[Message], ...] = (Nav, Learned, Covariance, Mode, Parameter, Health)
    reads += (Estimate, Demand, Advice)

    def __init__(self, context: C) -> None:
        self._context = context
        self._job: Flying = iter(())
        # When the mode manager gave this job.
        self._since = math.nan
        self._status: Status = "working"
        self._reason = self._phase = ""

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, mode, context = inbox.latest(Nav), inbox.latest(Mode), self._context
        learned, covariance = inbox.latest(Learned), inbox.latest(Covariance)
        for parameter in inbox.fresh(Parameter):
            if parameter.name == "guidance.thrust_share":
                context.thrust_share = parameter.value
        if not (nav and mode and learned and covariance):
            return
        context.nav, context.filtered = flown_on(inbox) or nav, nav
        context.learned, context.covariance = learned, covariance
        context.advice, demand = inbox.latest(Advice), inbox.latest(Demand)
        context.user_controller = mode.mode == "running" and demand is not None and demand.by_user
        context.t, context.health = nav.t, inbox.latest(Health)
        controlled = mode.armed and mode.bearings and mode.mode != "drifting"
        if not self._observe(inbox, mode, controlled=controlled):
            return
        if mode.since != self._since:
            self._since, self._status, self._job = mode.since, "working", self._job_for(mode)
        if self._status == "working":
            self._work(mode)
        phase, time_to_go, achieved, reference = self._report(t, mode)
        yield from context.outbox
        context.outbox.clear()
        status, latch = self._status, context.wants_latch
        achieved = achieved if self._finished_step(mode) else ""
        yield Progress(t, mode.since, phase, status, self._reason, time_to_go, latch, achieved)
        if reference:
            yield reference

    @abstractmethod
    def preview(self, reference: Reference) -> Preview:
        """How the reference that was just published will go on, as far as that is planned.

        It is a function and not a message, because most controllers never ask. It changes nothing,
        and later cycles do not change it.
        """

    def goal(self, reference: Reference, step: int) -> Reference | None:
        """Where that step is to end, as things are now, if the place can say."""
        return None

    @abstractmethod
    def _observe(self, inbox: Inbox, mode: Mode, *, controlled: bool) -> bool:
        """Bring the context up to date, and say whether guidance flies in this cycle."""

    @abstractmethod
    def _job_for(self, mode: Mode) -> Flying: ...

    @abstractmethod
    def _report(self, t: float, mode: Mode) -> Report: ...

    def _advance(self, mode: Mode) -> None:
        next(self._job)

    def _work(self, mode: Mode) -> None:
        self._reason = ""
        try:
            self._advance(mode)
        except StopIteration:
            self._status = "done"
        except Refused as refusal:
            self._status, self._reason = "refused", str(refusal)
        except Abandoned as failure:
            self._status, self._reason = "abandoned", str(failure)

    def _finished_step(self, mode: Mode) -> bool:
        return self._status == "done" and mode.mode == "running"

    def _announce(self, phase: str) -> None:
        if phase != self._phase:
            self._phase = phase
            self._context.say("info", f"Guidance: {phase}")
