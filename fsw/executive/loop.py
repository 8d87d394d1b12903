"""The executive: one thread, one fixed order, tasks at divisors of a base rate."""

import traceback
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from time import perf_counter
from typing import NamedTuple, Protocol

from fsw.executive.bus import Bus, Inbox
from fsw.executive.clock import Clock
from fsw.messages import Failure, Late, Message, Timing

# A cycle is late once this share of its period has gone before it starts.
LATE_SHARE = 0.25
TIMING_PERIOD_S = 1.0


class Task(Protocol):
    @property
    def reads(self) -> Sequence[type[Message]]: ...

    def step(self, t: float, inbox: Inbox) -> Iterable[Message]:
        """Do one cycle's work, and give the messages to publish."""


class Slot(NamedTuple):
    name: str
    task: Task
    divisor: int
    # A message of this type has the task run in the next base cycle, without waiting its turn.
    wakes_on: type[Message] | None = None
    # Without this task nothing could answer a failure. Its exceptions end the process, and so
    # the pulses; those of any other are published.
    vital: bool = False
    # A second copy, which reads no more, and runs only in a cycle in which the task has failed.
    spare: Task | None = None


class _Member:
    def __init__(self, slot: Slot, inbox: Inbox) -> None:
        self.name, self.task, self.divisor, wakes_on, self.vital, self.spare = slot
        self.urgent = inbox.fresh(wakes_on) if wakes_on else []
        self.inbox = inbox
        self.due = 0
        self.times: list[float] = []


class Executive:
    def __init__(self, rate: float, schedule: Sequence[Slot], bus: Bus, clock: Clock) -> None:
        self._rate = rate
        self.period = 1 / rate
        self._members = [_Member(slot, bus.inbox(slot.task.reads)) for slot in schedule]
        self._places = {slot.name: place for place, slot in enumerate(schedule)}
        self._rest: list[_Member] = []
        self._publish = bus.publish
        self._clock = clock
        self._cycle = 0
        # In cycles. It is due just after those in which every task runs, and not in one of them.
        self._timing_every = max(round(TIMING_PERIOD_S * rate), 1)
        self._timing_due = self._timing_every + 1
        self._worst_lateness = 0.0
        self.late_cycles = 0

    @property
    def next_time(self) -> float:
        return self._cycle / self._rate

    def cycle(self, before: Callable[[float], None] | None = None) -> float:
        """Wait for the next cycle, run `before` and then the tasks, and return its time."""
        self.begin_cycle(before)
        return self.finish_cycle()

    def begin_cycle(self, before: Callable[[float], None] | None = None, until: str = "") -> float:
        """The same, but stop short of the task named `until`. `finish_cycle` runs the rest."""
        lateness = self._clock.wait_until(self._cycle / self._rate)
        self._cycle += self._skip(lateness) if lateness else 0
        t = self._cycle / self._rate
        if before:
            before(t)
        first, self._rest = self._members, []
        if until:
            first, self._rest = first[: self._places[until]], first[self._places[until] :]
        self._run(t, first)
        return t

    def finish_cycle(self) -> float:
        t = self._cycle / self._rate
        if self._rest:
            self._run(t, self._rest)
        if self._cycle >= self._timing_due:
            self._publish_timing(t)
        self._cycle += 1
        return t

    def inbox_of(self, name: str) -> Inbox:
        return self._members[self._places[name]].inbox

    def _run(self, t: float, members: Sequence[_Member]) -> None:
        cycle = self._cycle
        for member in members:
            if cycle >= member.due or member.urgent:
                member.due = cycle - cycle % member.divisor + member.divisor
                began = perf_counter()
                try:
                    messages = list(member.task.step(t, member.inbox))
                except Exception:
                    if member.vital:
                        raise
                    messages = [Failure(t, member.name, traceback.format_exc(limit=-6).strip())]
                    if member.spare:
                        with suppress(Exception):
                            messages += member.spare.step(t, member.inbox)
                member.inbox.clear()
                if messages:
                    self._publish(messages)
                member.times.append(perf_counter() - began)

    def _skip(self, lateness: float) -> int:
        """Count a late start, and say how many cycles have already gone by."""
        skipped = int(lateness * self._rate)
        self._worst_lateness = max(self._worst_lateness, lateness)
        if lateness * self._rate > LATE_SHARE:
            self.late_cycles += 1
            self._publish([Late((self._cycle + skipped) / self._rate, lateness, skipped)])
        return skipped

    def _publish_timing(self, t: float) -> None:
        times = {member.name: member.times or [0.0] for member in self._members}
        mean = {name: sum(runs) / len(runs) for name, runs in times.items()}
        longest = {name: max(runs) for name, runs in times.items()}
        self._publish([Timing(t, mean, longest, self._worst_lateness, self.late_cycles)])
        for member in self._members:
            member.times.clear()
        self._worst_lateness = 0.0
        self._timing_due = self._cycle - (self._cycle - 1) % self._timing_every + self._timing_every
