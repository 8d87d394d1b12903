"""The present mode, and the only ways in which it changes."""

from fsw.messages import Event, Level, Message, ModeName
from fsw.modes.transitions import TRANSITIONS, Trigger

SUCCESSES = ("docked", "captured", "completed")


class Machine:
    def __init__(self, *, stays_afloat: bool = False) -> None:
        self.t, self._stays_afloat = 0.0, stays_afloat
        self.mode: ModeName = "disarmed"
        # When guidance was given its present job.
        self.since = 0.0
        self.goal: tuple[float, float, float | None] | None = None
        # Whether a hold ends by itself, when the fault that caused it has gone.
        self.held_by_fault = False
        # Whether a floating target is on the latch. It stays there if the vehicle is set down.
        self.paired = False
        self.outcome = self.reason = ""
        self.outbox: list[Message] = []

    def allows(self, trigger: Trigger) -> bool:
        return (self.mode, trigger) in TRANSITIONS

    def fire(self, trigger: Trigger) -> bool:
        following = TRANSITIONS.get((self.mode, trigger))
        if following is None:
            self.say("warning", f"Ignored {trigger}: not possible in mode {self.mode}")
            return False
        self.say("info", f"Mode {self.mode} → {following} ({trigger})")
        self.mode = following
        self.paired &= following == "safe"
        self.new_job()
        return True

    def new_job(self, goal: tuple[float, float, float | None] | None = None) -> None:
        self.since, self.goal = self.t, goal

    def end(self, trigger: Trigger, outcome: str, reason: str) -> None:
        """The first cause of a failure is the one that stands."""
        if self._stays_afloat and self.mode == "drifting" and trigger in ("abort", "finish"):
            # Only thrust can stop it.
            self.fire("float")
        elif self.paired and not self._stays_afloat:
            # Backing out would leave the target adrift, and the floor stops the two together.
            trigger = "set_down"
        if self.fire(trigger):
            level: Level = "info" if outcome in SUCCESSES else "warning"
            self.say(level, f"{outcome.replace('_', ' ').capitalize()}: {reason}")
            if not self.outcome or self.outcome in SUCCESSES:
                self.outcome, self.reason = outcome, reason

    def say(self, level: Level, text: str) -> None:
        self.outbox.append(Event(self.t, level, text))
