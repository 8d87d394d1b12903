"""Naming the cause when a vehicle on a table does not move as it was told to.

The filter only raises the suspicion. The verdict comes from the poses and the commands of the last
few seconds, and is given only if it explains them clearly better than every rival does. If the
motion is plainly wrong and no one cause stands out, the monitor says that instead.
"""

import math
import operator
import statistics
from collections import deque
from collections.abc import Iterable
from functools import partial

import numpy as np

from fsw.config.table.flight import TableConfig
from fsw.executive.worker import Worker
from fsw.geometry import shapes
from fsw.geometry.table.berth import berth_of
from fsw.geometry.thrusters import Array, effectiveness
from fsw.messages import Learned, Measured, Nav, Valves
from fsw.navigation.table.pulses import HISTORY_S
from fsw.navigation.table.task import MEASURED_S
from fsw.safety.table.evidence import Window
from fsw.safety.table.explanations import (
    STUCK_SHARE,
    WEAK_SHARE,
    Explanation,
    Verdict,
    Weighed,
    weigh,
)
from fsw.safety.table.slow_losses import SlowLosses
from fsw.safety.valve_monitor import ValveMonitor

WINDOW_S, FEWEST_MEASURED = 6.0, 8
# Poses further apart than this begin a new window.
LONGEST_GAP_S = 0.7
# Nearer the port than this, the port may be pushing.
NEAR_PORT_M = 0.02
# The pause between weighings: just after a change, while the motion is odd, and otherwise.
URGENT_S, URGENT_FOR_S, ODD_S, ROUTINE_S = 0.09, 1.0, 0.29, 0.99
# What the filter has learned is suspicious beyond these.
LOW_SHARE, SINKING_SHARE, LEAST_TYPICAL_SHARE = 0.85, 0.95, 0.3
DRIFT_M_S2, DRIFT_RAD_S2 = 0.006, 0.006
# Something has been learned of the thrust that all valves share once its sigma is under this.
KNOWN_SIGMA = 0.26
# Differences in log likelihood: over a sound vehicle, and over any other verdict.
OVER_SOUND, OVER_RIVALS = 10.0, 5.0
# A valve that leads a sound vehicle by this much is given a trial pulse, a few times at most.
HINT, TRIAL_M_S, TRIAL_EVERY_S, MOST_TRIALS = 1.0, 0.008, 0.9, 6
# One that leads it by this much is a suspect for this long.
SUSPECT, SUSPECT_S = 3.0, 2.0
# A verdict must stand this long. A lost link, which looks like a loss of thrust, shows sooner.
CONFIRM_S, CONFIRM_LEAK_S = 0.85, 0.09
# A leak of under this share of the thrust is less urgent, and must stand a little longer.
VIOLENT_SHARE, CONFIRM_SMALL_LEAK_S = 0.5, 0.25
# After this long with no clear cause, or none that fits to this mean square, it says so.
UNSURE_S, MOST_MISFIT = 3.0, 6.0

# The kinds of verdict after which the vehicle cannot go on, and those that blame its description.
MISDESCRIBED = ("turned", "crossed", "wrong_file")
GRAVE = ("leak", "no_thrust", *MISDESCRIBED)
NOT_AS_FILED = "the vehicle does not move as its file says"


class TableValveMonitor(ValveMonitor):
    def __init__(self, config: TableConfig, worker: Worker) -> None:
        super().__init__()
        self._worker, self._weighing, self._weighed_from = worker, False, 0.0
        self._vehicle = vehicle = config.vehicle
        self._columns = effectiveness(vehicle).T
        target, self._target_floats = config.target, config.floating_target is not None
        self._port = abs(berth_of(vehicle, target).position) + NEAR_PORT_M if target else 0.0
        self._keep_out = shapes.radii(vehicle, target, 0.0).keep_out if target else 0.0
        self._trials: dict[int, list[float]] = {}
        self._measured: deque[Measured] = deque()
        self._sent: deque[Valves] = deque()
        # The window may begin from this time on.
        self._free_from = -math.inf
        self._leaks: dict[int, float] = {}
        self._changes, self._changed_at, self._weighed_at = 0, -math.inf, -math.inf
        self._suspected, self._suspected_at, self._unsure_since = Verdict(), 0.0, math.inf
        self._odd, self._slow = False, SlowLosses(vehicle)
        # A fault spoils what the filter learns, so the oldest of these is the one to go by.
        self._learned: deque[Learned] = deque()

    def sent(self, valves: Valves) -> None:
        self._sent.append(valves)
        self._slow.sent(valves)
        while self._sent[0].t < valves.t - WINDOW_S - HISTORY_S:
            self._sent.popleft()
        if not valves.bearings or valves.latch or valves.touching:
            self._begin_window(valves.t + self._vehicle.period + self._vehicle.settle_time)

    def measured(self, measured: Measured) -> None:
        window = self._measured
        if measured.range is not None and measured.range < self._port:
            self._begin_window(measured.t)
        if window and measured.taken - window[-1].taken > LONGEST_GAP_S:
            self._begin_window(measured.taken)
        later = not window or measured.taken > window[-1].taken + MEASURED_S / 3
        if measured.taken >= self._free_from and later:
            window.append(measured)
            while window[0].taken < measured.taken - WINDOW_S:
                window.popleft()

    def update(self, nav: Nav, learned: Learned, *, trusted: bool) -> None:
        t = learned.t
        if not trusted:
            self._begin_window(t)
        if learned.changes != self._changes:
            self._changes, self._changed_at = learned.changes, t
        self._learned.append(learned)
        while self._learned[0].t < t - WINDOW_S:
            self._learned.popleft()
        calm = t - self._changed_at >= WINDOW_S and not (self._leaks or self._unsure_since < t)
        calm = calm and math.hypot(*learned.angular_drift) < DRIFT_RAD_S2
        if found := self._slow.update(learned, self.weak, self.dead, calm=calm):
            self._declare(*found)
        for valve in self._slow.to_try[:1]:
            self._try(t, valve)
        if self._weighing and (weighed := self._worker.poll()):
            # The window may have begun again while it was being weighed.
            if self._weighed_from >= self._free_from:
                self._decide(t, weighed)
            self._weighing = False
        if self._weighing or self.hopeless or len(self._measured) < FEWEST_MEASURED:
            return
        urgent = t - self._changed_at < URGENT_FOR_S or self._suspected.kind == "leak"
        pause = URGENT_S if urgent else ODD_S if self._odd else ROUTINE_S
        due = t - self._weighed_at > pause and self._measured[-1].t > self._weighed_at
        if due and self._sent and self._is_suspicious(learned):
            self._weighing, self._weighed_at, self._weighed_from = True, t, self._measured[0].taken
            known = self._learned[0], self._expected(learned), dict(self._leaks)
            window = Window(list(self._measured), list(self._sent), self._vehicle, *known)
            self._worker.submit(partial(weigh, window))

    def _begin_window(self, t: float) -> None:
        self._free_from = max(self._free_from, t)
        self._suspected, self._unsure_since = Verdict(), math.inf
        while self._measured and self._measured[0].taken < t:
            self._measured.popleft()

    def _is_suspicious(self, learned: Learned) -> bool:
        known = {*self.dead, *self.weak}
        scales = [k for valve, k in enumerate(learned.valve_scale) if valve not in known]
        typical = statistics.median(scales or [0.0])
        return bool(
            learned.t - self._changed_at < WINDOW_S
            or self._suspected.kind
            or typical < LEAST_TYPICAL_SHARE
            or min(scales) < LOW_SHARE * typical
            or self._sinks(learned)
            or math.hypot(*learned.drift) > DRIFT_M_S2
            or math.hypot(*learned.angular_drift) > DRIFT_RAD_S2
        )

    def _sinks(self, now: Learned) -> bool:
        """Whether one valve's estimate has fallen against the others' within the window."""
        ratios = list(map(operator.truediv, now.valve_scale, self._learned[0].valve_scale))
        return bool(min(ratios) < SINKING_SHARE * statistics.median(ratios))

    def _try(self, t: float, valve: int) -> None:
        """One long pulse shows more than many short ones do, if there is room for it."""
        tried = self._trials.setdefault(valve, [])
        clear = self._measured and (self._measured[-1].range or math.inf) > self._keep_out
        if clear and len(tried) < MOST_TRIALS and t > max(tried, default=-math.inf) + TRIAL_EVERY_S:
            tried.append(t)
            wanted = TRIAL_M_S / self._vehicle.accelerations[valve]
            self.trial = valve, min(max(wanted, self._vehicle.min_pulse_s), self._vehicle.period)

    def _expected(self, learned: Learned) -> Array:
        """The file's columns at the thrust and inertia that all share, less the known faults."""
        # One valve's loss drags every estimate down, and would then look like its opposite's leak.
        best, before = learned, statistics.median(self._learned[0].valve_scale)
        known = min(self._learned[0].valve_sigma) < KNOWN_SIGMA
        if known and before > statistics.median(learned.valve_scale):
            best = self._learned[0]
        typical = max(statistics.median(best.valve_scale), LEAST_TYPICAL_SHARE)
        turns, filed = np.array(best.valve_columns)[:, 2], self._columns[:, 2]
        columns: Array = self._columns * typical * (1, 1, turns @ filed / (filed @ filed))
        for valve in self.weak:
            columns[valve] *= min(learned.valve_scale[valve] / typical, 1.0)
        columns[self.dead] = 0.0
        return columns

    def _decide(self, t: float, weighed: Weighed) -> None:
        explanations, best = weighed.explanations, weighed.explanations[0]
        # Where nothing fits well, the differences between the scores mean that much less.
        misfit = max(weighed.misfit, 1.0)

        def lead(over: Iterable[Explanation]) -> float:
            return (best.score - max((each.score for each in over), default=-math.inf)) / misfit

        def is_rival(other: Verdict) -> bool:
            # A wrong file only says less than the rest of its class, so it soon gives way to them.
            general = other.kind == "wrong_file" and best.verdict.kind in MISDESCRIBED
            return other != best.verdict and not (general and t - self._unsure_since > CONFIRM_S)

        over_sound = (best.score - weighed.sound) / misfit
        odd, self._odd = over_sound > OVER_SOUND, over_sound > HINT
        clear = odd and lead(e for e in explanations if is_rival(e.verdict)) > OVER_RIVALS
        grave = odd and lead(e for e in explanations if e.verdict.kind not in GRAVE) > OVER_RIVALS
        verdict = best.verdict if clear else Verdict()
        hinted = over_sound > HINT and best.verdict.kind in ("low", "weak", "dead")
        if hinted and not (clear and verdict.kind != "low") and best.size < WEAK_SHARE:
            self._try(t, *best.verdict.valves)
        if over_sound > SUSPECT and best.verdict.kind not in ("", "jolt", "wheel"):
            self.suspects_until = t + SUSPECT_S
        if verdict != self._suspected:
            self._suspected, self._suspected_at = verdict, t
        unsure = grave or misfit > MOST_MISFIT
        self._unsure_since = min(self._unsure_since, t) if unsure else math.inf

        wait = CONFIRM_S
        if verdict.kind in ("leak", "closed", "wheel"):
            wait = CONFIRM_LEAK_S if best.size > VIOLENT_SHARE else CONFIRM_SMALL_LEAK_S
        if verdict.kind == "jolt":
            if best.size < math.inf:
                self._begin_window(best.size)
        elif verdict.kind not in ("", "low") and t - self._suspected_at >= wait:
            self._give(verdict, best.size)
            self._begin_window(t)
        elif t - self._unsure_since > UNSURE_S:
            if lead(e for e in explanations if e.verdict.kind not in MISDESCRIBED) > OVER_RIVALS:
                self._give(Verdict("wrong_file"), 0.0)
            else:
                seen = "the motion does not match the thrust, and no one cause explains it"
                self.findings = [("unexplained_motion", seen)]

    def _give(self, verdict: Verdict, size: float) -> None:
        match verdict:
            case ("leak", (valve,)):
                self._leaks[valve] = 1.0 if size > STUCK_SHARE else size
                if size > STUCK_SHARE:
                    self._declare("stuck_open", valve)
                else:
                    self.leaking = sorted({*self.leaking, valve})
            case ("closed", (valve,)):
                del self._leaks[valve]
                self.stuck_open = [other for other in self.stuck_open if other != valve]
                self.leaking = [other for other in self.leaking if other != valve]
            case ("weak" | "dead" as kind, (valve,)):
                self._declare(kind, valve)
            case ("wheel", _):
                self.blames_wheel = True
            # A target that floats may be moved by its own thrust.
            case ("no_thrust", _) if not self._target_floats and (
                self._learned[0].target_changes != self._learned[-1].target_changes
            ):
                seen = "the thrust moves the target's pose, so the two bodies' names are swapped"
                self._give_up(("pose_swap", seen), ("control_lost", seen))
            case ("no_thrust", _):
                self._give_up(("no_thrust", "the valves are told to fire, and there is no thrust"))
            case _:
                cause = ""
                if verdict.kind == "turned":
                    degrees = 5 * round(math.degrees(size) / 5)
                    cause = f", but as if its marker frame were turned by about {degrees}°"
                elif verdict.kind == "crossed":
                    cause = ", but as if valves {} and {} were crossed".format(*verdict.valves)
                self._give_up(("control_lost", f"{NOT_AS_FILED}{cause}; run checkout"))

    def _give_up(self, *findings: tuple[str, str]) -> None:
        self.findings, self.hopeless = list(findings), True
