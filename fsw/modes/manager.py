"""The mode manager: takes the vehicle from rest through the scenario's steps and back to rest."""

from collections.abc import Iterator

from fsw.config.flight import FlightConfig
from fsw.config.steps import Dock, Undock
from fsw.executive.bus import Inbox
from fsw.messages import Command, Event, Level, Message, Mode, ModeName, Nav, Progress, Valves
from fsw.modes.table import MODES, TRANSITIONS, Trigger

# Both bodies must have been in sight this long before arming.
CHECK_TIME = 0.5
# A body unseen for this long is lost.
LOST_AGE = 1.5
# Share of the tank kept for backing out.
TANK_RESERVE = 0.1
# A vehicle that has not come to rest in this time is set down where it is.
STOPPING_TIME = 120.0


class ModeManager:
    reads = (Nav, Progress, Command, Valves)

    def __init__(self, config: FlightConfig) -> None:
        self._config = config
        # An ideal scenario neither lifts off nor lands.
        self._ideal = config.start == "flying"
        self._gas_rates = [
            config.vehicle.thrust_of(thruster) / config.vehicle.mass_kg
            for thruster in config.vehicle.thrusters
        ]
        self._t = self._since = self._seen_since = self._gas = 0.0
        self._mode: ModeName = "disarmed"
        self._step = 0
        self._outcome = self._reason = ""
        self._ended = False
        self._events: list[Event] = []

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        self._t = t
        progress = inbox.latest(Progress)
        if progress and progress.since != self._since:
            progress = None
        for valves in inbox.fresh(Valves):
            self._gas += sum(map(float.__mul__, valves.on_time, self._gas_rates))

        self._advance(inbox.latest(Nav), progress)
        for command in inbox.fresh(Command):
            self._obey(command)
        if self._ideal and self._outcome:
            self._ended = True

        yield from self._events
        self._events.clear()
        armed, bearings, _ = MODES[self._mode]
        reaching = self._mode == "running" and progress is not None and progress.latch
        yield Mode(
            t,
            self._mode,
            self._step,
            self._since,
            armed=armed and not self._ended,
            bearings=bearings,
            latch=self._config.vehicle.latch and (self._mode == "docked" or reaching),
            outcome=self._outcome,
            reason=self._reason,
            ended=self._ended,
        )

    def _advance(self, nav: Nav | None, progress: Progress | None) -> None:
        settled = self._t - self._since >= self._config.vehicle.bearing_settle_s - 1e-9
        if self._mode == "disarmed":
            self._check(nav)
        elif self._mode == "safe":
            self._ended = settled
        elif nav and nav.pose_age > LOST_AGE:
            self._end("set_down", "aborted", f"no pose of the chaser for {nav.pose_age:.1f} s")
        elif self._mode in ("parking", "abort"):
            if progress and progress.status == "done":
                self._fire("at_rest")
            elif self._t - self._since > STOPPING_TIME:
                self._end("set_down", "aborted", f"not at rest after {STOPPING_TIME:.0f} s")
        elif nav and nav.target_age > LOST_AGE:
            self._end("abort", "aborted", f"no pose of the target for {nav.target_age:.1f} s")
        elif self._gas > (1 - TANK_RESERVE) * (tank := self._config.vehicle.tank_m_s):
            self._end("abort", "aborted", f"{self._gas:.2f} of the tank's {tank:g} m/s is used")
        elif self._mode == "ready":
            if settled:
                self._start()
        elif progress and self._mode != "hold":
            self._follow(progress)

        if self._t >= self._config.timeout_s and not self._outcome:
            self._end("finish", "timed_out", f"{self._doing()} at the {self._t:g} s timeout")

    def _check(self, nav: Nav | None) -> None:
        if nav is None or max(nav.pose_age, nav.target_age) > LOST_AGE / 2:
            self._seen_since = self._t
        if self._ideal:
            self._fire("arm")
            self._start()
        elif self._t - self._seen_since >= CHECK_TIME - 1e-9:
            self._fire("arm")

    def _start(self) -> None:
        self._fire("start")
        self._begin(0)

    def _follow(self, progress: Progress) -> None:
        if progress.status == "refused":
            self._end("finish", "refused", progress.reason)
        elif progress.status == "abandoned":
            self._end("abort", "aborted", progress.reason)
        elif progress.status == "done":
            if isinstance(self._config.steps[self._step], Dock):
                self._fire("contact")
            if self._step + 1 < len(self._config.steps):
                self._begin(self._step + 1)
            elif self._mode != "docked":
                self._end("finish", "completed", "every step was flown")
            elif self._config.vehicle.latch:
                # Setting down now would drag a turning target's port along the floor.
                self._outcome, self._reason, self._ended = "docked", "latched in the port", True
            else:
                self._end("finish", "docked", "touched the port and, with no latch, backed out")

    def _begin(self, index: int) -> None:
        step = self._config.steps[index]
        if isinstance(step, Undock):
            self._fire("release")
        self._step, self._since = index, self._t
        self._say("info", f"Step {index + 1} of {len(self._config.steps)}: {step.name}")

    def _obey(self, command: Command) -> None:
        if command.name == "abort":
            self._end("abort", "aborted", "the operator aborted")
        elif command.name == "set_down":
            self._end("set_down", "aborted", "the operator set the vehicle down")
        else:
            self._fire(command.name)

    def _doing(self) -> str:
        if self._mode == "disarmed":
            return "still waiting for poses"
        return f"still on step {self._step + 1} ({self._config.steps[self._step].name})"

    def _end(self, trigger: Trigger, outcome: str, reason: str) -> None:
        """The first cause of a failure is the one that stands."""
        if self._fire(trigger):
            success = outcome in ("completed", "docked")
            self._say("info" if success else "warning", f"{outcome.capitalize()}: {reason}")
            if self._outcome in ("", "completed", "docked"):
                self._outcome, self._reason = outcome, reason

    def _fire(self, trigger: Trigger) -> bool:
        following = TRANSITIONS.get((self._mode, trigger))
        if following is None:
            self._say("warning", f"Ignored {trigger}: not possible in mode {self._mode}")
            return False
        self._say("info", f"Mode {self._mode} → {following} ({trigger})")
        self._mode, self._since = following, self._t
        return True

    def _say(self, level: Level, text: str) -> None:
        self._events.append(Event(self._t, level, text))
