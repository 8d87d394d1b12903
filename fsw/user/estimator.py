"""A user's estimator, and the built-in controller flying on its estimate."""

from collections.abc import Iterator
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict, replace

from fsw.config.flight import Config
from fsw.executive.bus import Inbox
from fsw.executive.loop import Task
from fsw.geometry.rotation import turned
from fsw.geometry.vectors import plus, scaled
from fsw.messages import (
    BUILT_IN,
    ON_ESTIMATE,
    Demand,
    Estimate,
    Failure,
    Message,
    Mode,
    Nav,
    Quaternion,
    Sensors,
    Valves,
    Vector,
)
from fsw.navigation.choice import flown_on
from fsw.user import briefing
from fsw.user.channel import Failed, checked
from fsw.user.launcher import Launcher, Named

# During the steps, the longest that the built-in filter stands in for one that has no estimate.
GRACE_S = 2.0


class _Given(Struct, forbid_unknown_fields=True):
    position: Vector | None = None
    velocity: Vector | None = None
    attitude: Quaternion | None = None
    rate: Vector | None = None
    target_position: Vector | None = None
    target_velocity: Vector | None = None
    target_attitude: Quaternion | None = None
    target_rate: Vector | None = None


def estimators(config: Config) -> dict[int, Named]:
    spec = config.estimator
    return {0: (spec, config.estimator_params)} if spec and spec != BUILT_IN else {}


class UserEstimatorTask:
    reads = (Sensors, Valves, Nav, Mode, Failure)

    def __init__(self, config: Config, launcher: Launcher) -> None:
        self._caller = launcher.start("estimator", estimators(config), _checked).get(0)
        self._shadow, self._period = config.user_code.shadow, config.vehicle.period
        # What has come since the last question.
        self._sensors: list[Sensors] = []
        self._valves: list[Valves] = []
        self._silent_for = 0.0

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        caller, nav, mode = self._caller, inbox.latest(Nav), inbox.latest(Mode)
        if not caller or caller.failed:
            return
        if any(failure.task == "estimator" for failure in inbox.fresh(Failure)):
            caller.give_up(t, "was refused by the guard")
            return
        self._sensors += inbox.fresh(Sensors)
        self._valves += inbox.fresh(Valves)
        yield from caller.poll(t, lambda: self._question(t))
        if not (nav and mode) or caller.failed:
            return
        running = mode.mode == "running"
        if (answer := caller.latest) and answer.value:
            given = _carried(answer.value, nav, t - answer.asked)
            # Once the two bodies are joined, the built-in filter knows that they move as one.
            joined = any(sensors.attached for sensors in inbox.fresh(Sensors))
            feeds = running and not (self._shadow or joined)
            yield Estimate(**asdict(nav) | given, given=list(given), feeds=feeds)
        elif running and nav.target_age <= t:
            self._silent_for += self._period
            if self._silent_for > GRACE_S:
                yield caller.give_up(t, f"had given no estimate for {GRACE_S:g} s of the steps")

    def _question(self, t: float) -> dict[str, Any]:
        sensors, valves, self._sensors, self._valves = self._sensors, self._valves, [], []
        return {"sensors": briefing.sensor_readings(t, sensors, valves)}


class OnEstimateTask:
    """A second copy of the built-in controller. The first stays on `nav`, for the guard."""

    def __init__(self, built_in: Task) -> None:
        self._built_in = built_in
        self.reads: list[type[Message]] = [*built_in.reads, Estimate]

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        estimate = inbox.newest[Nav] = flown_on(inbox)
        for message in self._built_in.step(t, inbox):
            if isinstance(message, Demand) and isinstance(estimate, Estimate):
                yield replace(message, source=ON_ESTIMATE)


def _checked(answer: dict[str, Any]) -> dict[str, Any]:
    """The fields that were given. There are none if it has no estimate yet."""
    if answer.get("done") is True:
        return {}
    fields = asdict(checked(answer, _Given))
    if not (given := {name: value for name, value in fields.items() if value is not None}):
        raise Failed(f"returned none of {', '.join(fields)}")
    return given


def _carried(given: dict[str, Any], nav: Nav, age: float) -> dict[str, Any]:
    """An estimate that came late is brought up to now."""
    known, moves = asdict(nav) | given, dict[str, Any]()
    for body in ("", "target_") if age else ():
        position, attitude = f"{body}position", f"{body}attitude"
        moves[position] = plus(known[position], known[f"{body}velocity"], age)
        moves[attitude] = turned(known[attitude], scaled(known[f"{body}rate"], age))
    return {name: moves.get(name, value) for name, value in given.items()}
