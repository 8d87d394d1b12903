"""A user's guidance law, which gives the reference for the step `follow`."""

import math
from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from fsw.config.flight import Config
from fsw.config.steps import Follow
from fsw.executive.bus import Inbox
from fsw.geometry.rotation import turn_between
from fsw.geometry.vectors import ZERO, plus
from fsw.messages import Advice, Learned, Message, Mode, Nav, Quaternion, Vector
from fsw.navigation.choice import flown_on
from fsw.user import briefing
from fsw.user.channel import checked
from fsw.user.derivatives import Derivatives
from fsw.user.launcher import Launcher, Named

# A path that misses its own prediction by what these would cover in a period has jumped.
JUMP_M_S, JUMP_RAD_S = 0.1, math.radians(20)


class _Advice(Struct, forbid_unknown_fields=True):
    position: Vector
    velocity: Vector | None = None
    acceleration: Vector | None = None
    attitude: Quaternion | None = None
    rate: Vector | None = None


def laws(config: Config) -> dict[int, Named]:
    steps = enumerate(config.steps)
    return {index: (step.law, step.params) for index, step in steps if isinstance(step, Follow)}


class UserGuidanceTask:
    reads = briefing.READS

    def __init__(self, config: Config, launcher: Launcher) -> None:
        self._briefing, self._period = briefing.Briefing(config), config.vehicle.period
        self._callers = launcher.start("law", laws(config), _checked)
        self._since, self._have_advised = math.nan, set[object]()

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        self._briefing.follow(inbox)
        nav, mode = flown_on(inbox), inbox.latest(Mode)
        caller = self._callers.get(mode.step) if mode and mode.mode == "running" else None
        if not (caller and mode and nav and inbox.latest(Learned)):
            return
        if mode.since != self._since:
            self._since, self._completion = mode.since, _Completion(self._period)
        yield from caller.poll(t, lambda: {"state": self._briefing.state(inbox, caller.latency)})
        self._completion.note(nav)
        if (answer := caller.latest) and answer.received == t:
            if answer.value is None and caller not in self._have_advised:
                yield caller.give_up(t, "returned None before it had given any position")
            elif answer.value is None:
                yield Advice(answer.asked, ZERO, ZERO, ZERO, None, ZERO, done=True)
            else:
                self._have_advised.add(caller)
                yield self._completion.complete(answer.asked, answer.value)


class _Completion:
    """Fills in the rates that a law leaves out."""

    def __init__(self, period: float) -> None:
        self._moving = Derivatives(JUMP_M_S * period)
        self._turning = Derivatives(JUMP_RAD_S * period)
        # The estimates that a question may have held, by their times.
        self._navs: dict[float, Nav] = {}
        # The last attitude of the law and of the vehicle, and the sum of each one's turns.
        self._attitudes: tuple[Quaternion, Quaternion] | None = None
        self._turns = [ZERO, ZERO]

    def note(self, nav: Nav) -> None:
        self._navs[nav.t] = self._last = nav

    def complete(self, t: float, advice: _Advice) -> Advice:
        nav, self._navs = self._navs.get(t, self._last), {self._last.t: self._last}
        velocity, acceleration, rate = advice.velocity, advice.acceleration, advice.rate
        if velocity is None:
            velocity, found = self._moving.add(t, advice.position, nav.position)
            acceleration = acceleration or found
        if rate is None and advice.attitude:
            now = advice.attitude, nav.attitude
            changes = map(turn_between, self._attitudes or now, now)
            self._attitudes, self._turns = now, list(map(plus, self._turns, changes))
            rate, _ = self._turning.add(t, *self._turns)
        moving = advice.position, velocity, acceleration or ZERO
        return Advice(t, *moving, advice.attitude, rate or ZERO)


def _checked(answer: dict[str, Any]) -> _Advice | None:
    return None if answer.get("done") is True else checked(answer, _Advice)
