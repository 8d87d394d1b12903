"""A user's controller. The built-in one runs all the while, so it can take over in any period."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from fsw.config.flight import Config
from fsw.control.wheel import within
from fsw.executive.bus import Inbox
from fsw.geometry.planar import about_z
from fsw.geometry.rotation import rotate, turned
from fsw.geometry.vectors import as_vector, plus, scaled
from fsw.guidance.task import GuidanceTask, Preview
from fsw.messages import BUILT_IN, Demand, Message, Mode, Nav, Reference, Vector
from fsw.user import briefing
from fsw.user.caller import INSTANT_S, Caller
from fsw.user.channel import Failed, checked
from fsw.user.launcher import Launcher, Named
from fsw.user.preview import Sample, sample_times


class _Wrench(Struct):
    force: Vector
    torque: Vector


class _OnTimes(Struct, forbid_unknown_fields=True):
    on_time: list[float]
    # On the vehicle, anticlockwise.
    wheel_torque: float = 0.0


Order = _Wrench | _OnTimes


def controllers(config: Config) -> dict[int, Named]:
    """For each step that a user's controller flies."""
    chosen = {}
    for index, step in enumerate(config.steps):
        spec, params = step.controller, step.controller_params
        if spec is None:
            spec, params = config.controller, config.controller_params | params
        if spec and spec != BUILT_IN:
            chosen[index] = spec, params
    return chosen


def checked_order(config: Config, answer: dict[str, Any]) -> Order:
    if "on_time" not in answer:
        return checked(answer, _Wrench)
    order, count = checked(answer, _OnTimes), len(config.vehicle.jets)
    if len(order.on_time) != count:
        raise Failed(f"returned {len(order.on_time)} on-times, for {count} valves")
    longest = config.user_code.interval(config.vehicle.period)
    for valve, on in enumerate(order.on_time):
        if not -INSTANT_S <= on <= longest + INSTANT_S:
            raise Failed(f"returned on_time[{valve}] = {on:g}, outside 0 to {longest:g} s")
    if order.wheel_torque and not config.vehicle.reaction_wheel:
        raise Failed("returned a wheel_torque, and the vehicle has no wheel that can be commanded")
    return order


class UserControlTask:
    reads = (*briefing.READS, Reference)

    def __init__(self, config: Config, launcher: Launcher, guidance: GuidanceTask[Any]) -> None:
        self._config, self._guidance = config, guidance
        self._briefing = briefing.Briefing(config)
        self._callers = launcher.start(
            "controller", controllers(config), partial(checked_order, config)
        )
        # Whoever steps a simulation may put in a caller that comes before the scenario's.
        self.preferred: Caller[Order] | None = None

    def is_wanted(self, inbox: Inbox) -> bool:
        """Whether this is a period that a user's controller may fly."""
        mode = inbox.latest(Mode)
        if not (mode and mode.mode == "running" and inbox.fresh(Reference)):
            return False
        return self._config.steps[mode.step].controller != BUILT_IN

    def question(self, inbox: Inbox, latency: float) -> dict[str, Any]:
        reference = inbox.fresh(Reference)[-1]
        preview, horizon = self._guidance.preview(reference), self._config.user_code.preview_s
        mode = inbox.latest(Mode)
        goal = self._guidance.goal(reference, mode.step) if mode else None
        return {
            "state": self._briefing.state(inbox, latency) | {"goal": briefing.as_goal(goal)},
            "reference": asdict(reference),
            "preview": partial(_sampled, preview, reference.t, horizon),
        }

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        self._briefing.follow(inbox)
        mode = inbox.latest(Mode)
        caller = self.preferred or (self._callers.get(mode.step) if mode else None)
        if not (caller and self.is_wanted(inbox)):
            return
        yield from caller.poll(t, lambda: self.question(inbox, caller.latency))
        # An answer stands until the next one comes.
        if answer := caller.latest:
            name = caller.channel.name
            if isinstance(answer.value, _Wrench):
                yield Demand(t, answer.value.force, answer.value.torque, name)
            else:
                on_time = self._this_period(answer.value.on_time, t - answer.received)
                on_time = list(map(min, on_time, self._briefing.longest_pulses(t)))
                by_wheel = within(answer.value.wheel_torque, *self._briefing.wheel_torques(inbox))
                force, torque = self._expected(on_time, inbox)
                yield Demand(t, force, plus(torque, about_z(by_wheel)), name, on_time, by_wheel)

    def _this_period(self, on_time: list[float], age: float) -> list[float]:
        """A pulse may span several PWM periods. What is too short to open a valve is not sent."""
        vehicle, period = self._config.vehicle, self._config.vehicle.period
        count = round(self._config.user_code.interval(period) / period)
        if vehicle.throttleable:
            return [min(max(on / count, 0.0), period) for on in on_time]
        gone = round(age / period) % count * period
        shortest = max(vehicle.min_pulse_s, 2 * INSTANT_S)
        left = (on - gone for on in on_time)
        return [min(max(on, shortest), period) if on > shortest - INSTANT_S else 0.0 for on in left]

    def _expected(self, on_time: list[float], inbox: Inbox) -> tuple[Vector, Vector]:
        """The mean force and torque of these pulses, by the built-in filter, for the guard."""
        nav, vehicle = inbox.latest(Nav), self._config.vehicle
        assert nav
        wrench = (self._briefing.layout(inbox) @ on_time / vehicle.period).tolist()
        firing = turned(nav.attitude, scaled(nav.rate, vehicle.valve_delay_s + max(on_time) / 2))
        return rotate(firing, wrench[:3]), as_vector(wrench[3:])


def _sampled(preview: Preview, t: float, horizon: float) -> list[Sample]:
    return list(map(asdict, preview(sample_times(t, horizon))))
