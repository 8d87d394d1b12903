"""Who flew a run's steps, and how well. It listens on the bus, and commands nothing."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, get_args

from fsw.config.flight import Config
from fsw.executive.bus import Bus
from fsw.messages import (
    Call,
    Demand,
    Estimate,
    Failure,
    Mode,
    Nav,
    Reference,
    Role,
    State,
    Valves,
    Wrench,
)
from fsw.modes.machine import SUCCESSES
from fsw.user.estimator import estimators
from hil.call_times import CallTimes
from hil.credit import Credit, error_in

READS = (Mode, Nav, Estimate, Reference, Demand, Wrench, Valves, Call, Failure)
# The unit of each kind of field in an estimate's score.
UNITS = {"position": "m", "velocity": "m_s", "attitude": "deg", "rate": "deg_s"}


class Scorecard:
    def __init__(self, config: Config, bus: Bus, truth: Callable[[], State] | None) -> None:
        """Without `truth`, tracking is measured on the estimate, and no estimate is scored."""
        self._config, self._truth = config, truth
        self._inbox = bus.inbox(READS)
        self._has_estimator = bool(estimators(config))
        self._periods = self._guarded = 0
        self._credit = Credit(config)
        self._failure: Failure | None = None
        self._tracking, self._estimate, self._filter = _Squares(), _Squares(), _Squares()
        self._timing = CallTimes(config)

    def note(self) -> None:
        """Call it after each cycle."""
        inbox = self._inbox
        if not (valves := inbox.fresh(Valves)):
            return
        for call in inbox.fresh(Call):
            self._timing.add(call)
        for failure in inbox.fresh(Failure):
            if failure.task in get_args(Role):
                self._failure = self._failure or failure
        mode, nav = inbox.latest(Mode), inbox.latest(Nav)
        if mode and mode.mode == "running" and nav:
            self._note_period(mode, nav, valves[-1])
        inbox.clear()

    def findings(self, outcome: str, reason: str, *, real_time: bool) -> dict[str, Any]:
        """A summary's fields. `outcome` and `reason` say what became of the vehicle."""
        objection, fallback = self._objection(outcome)
        if objection:
            reason = f"{objection}; the run ended {outcome.replace('_', ' ')} ({reason})"
        return {
            "success": outcome in SUCCESSES and not objection,
            "reason": reason,
            "fallback": fallback,
            "guard_off": not self._config.user_code.guard,
            "guard_share": self._guarded / max(self._periods, 1),
            "tracking_rms_m": self._tracking.roots().get("position_m"),
            "controller_time_s": self._timing.longest["controller"],
            "missed_deadlines": self._timing.missed,
            "estimate_rms": self._estimate.roots() or None,
            "filter_rms": self._filter.roots() or None,
            "warnings": () if real_time else tuple(self._timing.warnings()),
        }

    def _note_period(self, mode: Mode, nav: Nav, valves: Valves) -> None:
        inbox = self._inbox
        manoeuvre = next((wrench.manoeuvre for wrench in inbox.fresh(Wrench)), "")
        self._periods, self._guarded = self._periods + 1, self._guarded + bool(manoeuvre)
        if self._failure:
            return
        truth = self._truth() if self._truth else None
        # Before the target has been seen there is no estimate to score.
        if truth and nav.target_age <= nav.t:
            self._score(nav, truth)
        if reference := next(iter(inbox.fresh(Reference)), None):
            if not reference.coasting:
                self._tracking.add(truth or nav, reference, ("position",))
            self._credit.add(mode, truth or nav, reference, inbox.fresh(Demand), manoeuvre, valves)

    def _score(self, nav: Nav, truth: State) -> None:
        if not self._has_estimator:
            self._estimate.add(nav, truth, tuple(UNITS))
        for estimate in self._inbox.fresh(Estimate):
            self._estimate.add(estimate, truth, estimate.given)
            self._filter.add(nav, truth, estimate.given)

    def _objection(self, outcome: str) -> tuple[str, bool]:
        """Why the run is no success for a user's code, and whether other code did its work."""
        failure, settings = self._failure, self._config.user_code
        # A guidance law that fails aborts the run, which says so itself.
        if failure and failure.task != "law":
            why = f"your {failure.task} failed: {failure.text.splitlines()[0]}"
            if settings.fallback and not (failure.task == "estimator" and settings.shadow):
                return f"{why}, and the built-in one took over", True
            return why, False
        return self._credit.objection() if outcome in SUCCESSES else ("", False)


class _Squares:
    def __init__(self) -> None:
        self._sums: dict[str, float] = {}
        self._counts: Counter[str] = Counter()

    def add(self, one: object, other: object, fields: Sequence[str]) -> None:
        for name in fields:
            self._sums[name] = self._sums.get(name, 0.0) + error_in(one, other, name) ** 2
            self._counts[name] += 1

    def roots(self) -> dict[str, float]:
        return {
            f"{name}_{UNITS[name.removeprefix('target_')]}": math.sqrt(total / self._counts[name])
            for name, total in self._sums.items()
        }
