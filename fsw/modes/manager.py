"""The mode manager: takes the vehicle from rest through the scenario's steps and back to rest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fsw.config.flight import Config
from fsw.executive.bus import Inbox
from fsw.messages import Command, Health, Link, Message, Mode, Nav, Progress, Visit, WheelState
from fsw.modes.dispatcher import STOPS, CommandDispatcher, Readiness
from fsw.modes.machine import Machine
from fsw.modes.transitions import MODES
from fsw.modes.wheel import WheelWaits
from fsw.safety.responses import SIGHTLESS

# Before arming, the bodies must have been in sight for this long, with no pose older than that.
IN_SIGHT_S, OLDEST_POSE_S = 0.5, 0.75
# How long the valve board may take to confirm that it is armed.
ARMING_S = 3.0
# A vehicle on a table that has not come to rest in this time is set down where it is.
STOPPING_S = 120.0


class ModeRules(NamedTuple):
    """What the modes do differently in each place."""

    can_set_down: bool
    # Whether the target must be in sight before arming.
    must_see_target: bool


class ModeManager:
    reads = (Nav, Link, Health, Progress, Command, Visit, WheelState)

    def __init__(self, config: Config, rules: ModeRules) -> None:
        self._config, self._rules = config, rules
        # An ideal scenario neither lifts off nor lands.
        self._ideal = config.start == "flying" and config.autostart
        self._machine = Machine(stays_afloat=config.vehicle.stays_afloat)
        self._dispatcher = CommandDispatcher(config, self._machine)
        self._step, self._achieved = -1, ""
        self._deadline = config.timeout_s if config.autostart else math.inf
        self._faults: tuple[str, ...] = ()
        self._unseen_at = self._bearings_changed = 0.0
        self._bearings = self._sightless = self._ended = self._rearming = False
        # On a flown target: whether the chaser has stopped its steps.
        self._visited = False
        # A vehicle that has come to rest sets down, and only then stops its wheel and disarms.
        self._wheel, self._landed_in = WheelWaits(config.vehicle), ""

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        machine, health = self._machine, inbox.latest(Health)
        machine.t = t
        self._wheel.observe(t, inbox)
        readiness = self._readiness(inbox.latest(Nav), inbox.latest(Link), health)
        self._dispatcher.follow_up(readiness, self._progress(inbox))
        if health:
            self._respond(health)
        if visit := inbox.latest(Visit):
            self._receive(visit)
        self._advance(readiness, self._progress(inbox))
        for command in inbox.fresh(Command):
            self._dispatcher.obey(command, readiness)
        if machine.mode == "running" and self._step < 0:
            self._deadline = min(self._deadline, t + self._config.timeout_s)
            self._begin(0)
        if self._ideal and machine.outcome:
            self._ended = True

        armed, bearings, _ = MODES[machine.mode]
        bearings = bearings and not self._landed_in
        if bearings != self._bearings:
            self._bearings, self._bearings_changed = bearings, t
            self._warn_of_what_is_lacking()
        if not self._rules.can_set_down and machine.mode == "abort":
            # In orbit a board that has disarmed itself is needed again, and must first be disarmed.
            self._rearming = not (readiness.board_armed or self._rearming)
            armed = not self._rearming
        progress = self._progress(inbox)
        reaching = machine.mode == "running" and progress is not None and progress.latch
        at_port = machine.mode == "docked" or reaching or machine.paired
        visited = visit is not None and visit.stage not in ("away", "near")
        yield from machine.outbox
        machine.outbox.clear()
        yield Mode(
            t,
            machine.mode,
            max(self._step, 0),
            machine.since,
            armed=armed and not self._ended,
            bearings=bearings,
            latch=self._config.vehicle.latch and at_port,
            outcome=machine.outcome,
            reason=machine.reason,
            ended=self._ended,
            deadline=min(self._deadline, t + self._config.timeout_s),
            goal=machine.goal,
            faults=self._faults,
            touching=visited or (at_port and not self._config.vehicle.latch),
            paired=machine.paired and self._config.brakes_pair,
            stop_wheel=self._wheel.stopping,
        )

    def _warn_of_what_is_lacking(self) -> None:
        vehicle, say = self._config.vehicle, self._machine.say
        if self._bearings and vehicle.lacks_stop:
            say("warning", "There is no stop switch: stay at the console, or at Ctrl-C")
        elif not self._bearings and vehicle.stays_afloat:
            say("warning", "The vehicle cannot set itself down: catch it, or shut off its air")

    @property
    def _latched(self) -> bool:
        return self._machine.mode == "docked" and self._config.vehicle.latch

    def _progress(self, inbox: Inbox) -> Progress | None:
        """Guidance's word on its present job, not an earlier one."""
        progress = inbox.latest(Progress)
        return progress if progress and progress.since == self._machine.since else None

    def _readiness(self, nav: Nav | None, link: Link | None, health: Health | None) -> Readiness:
        t, obstacle = self._machine.t, ""
        chaser_seen = nav is not None and nav.pose_age <= OLDEST_POSE_S
        target_seen = nav is not None and nav.target_age <= OLDEST_POSE_S
        if not chaser_seen or (self._rules.must_see_target and not target_seen):
            self._unseen_at = t
        holds = health and health.response in ("hold", "abort", "set_down")
        held_for = health.reason if health and holds else ""
        note = f" ({link.note})" if link and link.note else ""
        if not (link and link.connected):
            obstacle = f"the valve board is not connected{note}"
        elif link.emergency_stop:
            obstacle = "the emergency stop is pressed"
        elif t - self._unseen_at < IN_SIGHT_S - 1e-9:
            obstacle = "poses are not arriving steadily"
        settled = t - self._bearings_changed >= self._config.vehicle.settle_time - 1e-9
        armed, must_end = (
            bool(link and link.armed),
            bool(held_for and health and health.response != "hold"),
        )
        return Readiness(obstacle or held_for, armed, settled, held_for, must_end, note)

    def _respond(self, health: Health) -> None:
        machine = self._machine
        if health.faults:
            self._faults = tuple(dict.fromkeys((*self._faults, *health.faults)))
        self._sightless = not SIGHTLESS.isdisjoint(health.faults)
        # A latched vehicle is safest as it is. It lets go only to back out, and only if it can see.
        stays = self._latched and (self._sightless or health.response != "abort")
        stays &= not machine.paired
        if not MODES[machine.mode].bearings or (stays and "geofence" not in health.faults):
            return
        if health.response == "set_down":
            machine.end("set_down", "aborted", health.reason)
        elif health.response == "abort" and machine.mode not in ("abort", "parking"):
            machine.end("abort", "aborted", health.reason)
        elif health.response == "hold" and machine.mode == "running":
            machine.held_by_fault = machine.fire("hold")
        elif health.response != "hold" and machine.held_by_fault:
            machine.held_by_fault = False
            if machine.mode == "hold":
                machine.fire("resume")

    def _receive(self, visit: Visit) -> None:
        """A flown target must not fight the chaser, nor turn again while that backs out."""
        machine, held = self._machine, visit.stage in ("holding", "at_rest")
        if held and machine.allows("captured"):
            self._visited = machine.fire("captured")
        elif not self._visited:
            return
        elif machine.mode in ("armed", "disarmed"):
            # In `drifting` the operator's stops do not end a run by themselves.
            machine.end("set_down", "aborted", STOPS["set_down"])
        elif machine.mode == "drifting" and visit.stage == "at_rest":
            machine.end("set_down", "docked", "held at rest by the chaser")
        elif machine.mode == "drifting" and not held:
            machine.fire("release")
        elif machine.mode == "hold" and visit.stage == "away":
            self._visited = not machine.fire("resume")

    def _advance(self, readiness: Readiness, progress: Progress | None) -> None:
        machine = self._machine
        waited = machine.t - machine.since
        if machine.mode == "safe":
            self._ended = readiness.settled and not self._bearings
        elif machine.mode in ("parking", "abort"):
            if self._landed_in or (progress and progress.status == "done"):
                self._end_at_rest(readiness)
            elif self._rules.can_set_down and progress and progress.status == "abandoned":
                machine.end("set_down", "aborted", progress.reason)
            elif self._rules.can_set_down and waited > STOPPING_S:
                machine.end("set_down", "aborted", f"not at rest after {STOPPING_S:.0f} s")
        elif machine.mode in ("running", "docked"):
            if progress:
                self._follow(progress, readiness)
        elif machine.mode == "armed" and not readiness.board_armed and waited > ARMING_S:
            if self._config.autostart:
                machine.end(
                    "abort", "aborted", f"the valve board did not arm{readiness.why_unarmed}"
                )
            else:
                machine.say("warning", f"The valve board is not armed{readiness.why_unarmed}")
                machine.fire("disarm")
        elif self._config.autostart and self._step < 0:
            self._start_up(readiness)

        if machine.t >= self._deadline and not machine.outcome:
            reason = f"{self._doing(readiness)} at the timeout"
            if self._latched and self._sightless:
                self._end_latched("timed_out", f"{reason}, and left latched")
            else:
                machine.end("finish", "timed_out", reason)

    def _end_at_rest(self, readiness: Readiness) -> None:
        machine, afloat = self._machine, self._config.vehicle.stays_afloat
        interrupted = self._landed_in not in ("", machine.mode) or not readiness.board_armed
        if interrupted or not self._wheel.stops(by_gas=afloat):
            machine.fire("at_rest")
        elif not afloat:
            self._landed_in = machine.mode

    def _start_up(self, readiness: Readiness) -> None:
        machine = self._machine
        passed_checks = not (readiness.obstacle or machine.since)
        if machine.mode == "disarmed" and (self._ideal or passed_checks):
            machine.fire("arm")
        # Once the operator has disarmed or landed it, the vehicle does not start again by itself.
        first_time = not self._bearings_changed
        is_due = readiness.board_armed and first_time and not self._wheel.spins_up(machine.since)
        if machine.mode == "armed" and (self._ideal or is_due):
            machine.fire("float")
        if machine.mode == "ready" and (self._ideal or (self._bearings and readiness.settled)):
            machine.fire("start")

    def _follow(self, progress: Progress, readiness: Readiness) -> None:
        machine = self._machine
        if progress.status == "refused":
            machine.end("finish", "refused", progress.reason)
        elif progress.status == "abandoned":
            machine.end("abort", "aborted", progress.reason)
        elif progress.status == "done":
            if progress.achieved and machine.mode == "running":
                self._achieved = progress.achieved
                machine.fire("contact")
                machine.paired = self._config.forms_pair
                # The step goes on, with the braking as its job.
                if self._config.brakes_pair:
                    return
            following = self._config.steps[self._step + 1 :]
            if following and following[0].name == "undock" and self._latched and self._sightless:
                if readiness.must_end:
                    self._end_latched("aborted", f"{readiness.held_for}, so it stays latched")
            elif following:
                self._begin(self._step + 1)
            elif machine.mode != "docked":
                machine.end("finish", "completed", "every step was flown")
            elif self._latched and self._stops_wheel():
                # Guidance is given no new job, so its last one stays done.
                machine.since = progress.since
            elif self._achieved == "captured" or self._config.vehicle.latch:
                held = "latched in the port" if self._achieved == "docked" else "holding the target"
                held += ", with the pair at rest" * self._config.brakes_pair
                self._end_latched(self._achieved, held)
            else:
                machine.end("finish", "docked", "touched the port and, with no latch, backed out")

    def _stops_wheel(self) -> bool:
        """The wait must not make a run that has docked time out."""
        in_time = self._machine.t + 2 * self._config.vehicle.period < self._deadline
        return in_time and self._wheel.stops(by_gas=self._config.brakes_pair)

    def _end_latched(self, outcome: str, reason: str) -> None:
        """Setting down now would drag a turning target's port along the floor."""
        self._machine.outcome, self._machine.reason, self._ended = outcome, reason, True

    def _begin(self, index: int) -> None:
        machine, steps = self._machine, self._config.steps
        if steps[index].name == "undock":
            machine.fire("release")
        self._step = index
        machine.new_job()
        machine.say("info", f"Step {index + 1} of {len(steps)}: {steps[index].name}")

    def _doing(self, readiness: Readiness) -> str:
        if self._step < 0:
            return f"not yet started ({readiness.obstacle or self._machine.mode})"
        if self._machine.paired and self._config.steps[self._step].docks:
            return "latched, but still braking the pair"
        return f"still on step {self._step + 1} ({self._config.steps[self._step].name})"
