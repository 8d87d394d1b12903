"""For each valve: lift off, coast, fire, coast and set down, so that nothing builds up.

If the valves prove sound, one more trial spins the vehicle, and its markers draw their circle.

A vehicle that cannot set down brakes by thrust instead. If that does not slow it, its valves are
not to be trusted, and from then on it is disarmed after each trial and stopped by hand.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from fsw.config.table.steps import Hold
from fsw.control.allocation import Allocator
from fsw.executive.bus import Inbox
from fsw.executive.loop import Slot, Task
from fsw.executive.worker import Worker
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, point, to_local
from fsw.geometry.rotation import heading_of
from fsw.geometry.table.obstacles import declared_motion
from fsw.geometry.thrusters import Authority, effectiveness
from fsw.messages import Ack, Command, Event, GyroSample, Health, Message, Pose, Sensors, Valves
from hil.lab.flight import HardwareFlight
from hil.scenario.table.bodies import named
from hil.scenario.table.schema import TableScenario
from hil.scenario.table.targets_view import TargetScenario

ID = "checkout"
# A burn gives about this speed, unless that would take longer than the longest.
SPEED_M_S, LONGEST_BURN_S, DUTY = 0.03, 1.6, 1.0
COAST_S, WARM_UP_S, LONGEST_WAIT_S = 1.1, 1.0, 8.0
# The spin: its rate, the longest burn to reach that, and how long it coasts.
SPIN_RAD_S, LONGEST_SPIN_UP_S, SPIN_S = 0.6, 5.0, 5.0
# From the hull to the edge or the panels' sweep: to begin, to lift off, and to stay afloat.
ROOM_TO_START_M, ROOM_TO_LIFT_M, ROOM_TO_GO_ON_M = 0.15, 0.1, 0.06
# For a vehicle that cannot set down: the speed of its hull that counts as rest, how much faster and
# how far braking may take it, and how long its valves, and then the operator, have to stop it.
MOTION_WINDOW_S, AT_REST_M_S = 0.4, 0.015
FASTER_M_S, FASTER_RAD_S, FURTHEST_M = 0.018, 0.12, 0.08
BRAKING_S, BY_HAND_S = 12.0, 30.0
# What flight code makes of a miswired valve, and would end the test for.
EXPECTED_FAULTS = ("valve_", "gyro_", "control_lost", "no_thrust", "unexplained", "pose_outlier")

Steps = Iterator[Command | None]


class Trial(NamedTuple):
    valve: int
    poses: list[Pose]
    # When each pulse was sent, and its on-time.
    pulses: list[tuple[float, float]]
    gyro: list[GyroSample]


class _Stopped(Exception):
    """Its text is the reason."""


class Procedure:
    reads = (Sensors, Valves, Ack)

    def __init__(
        self, scenario: TableScenario, is_sound: Callable[[list[Trial]], bool], worker: Worker
    ) -> None:
        """`is_sound` says whether the trials show valves that are fit to spin the vehicle.

        It takes longer than a driver waits for its next command, so it is left to the worker.
        """
        self._worker, self._target = worker, scenario.whole_target
        self._scenario, self._steps, self._is_sound = scenario, self._whole(), is_sound
        self.trials: list[Trial] = []
        # The poses while it coasted in a spin.
        self.spin: list[Pose] = []
        self.conclusion: tuple[str, str] | None = None
        self._t, self._inbox = 0.0, Inbox(self.reads)
        self._places: dict[str, complex] = {}
        # Each obstacle's shape and place. A tracked one's place is replaced as its poses come.
        self._obstacles = {
            each.name: (shapes.shape_of(each), declared_motion(each, 0.0))
            for each in named(scenario.obstacles)
        }
        self._recent: deque[Pose] = deque()
        self._armed = self._by_hand = False

    @staticmethod
    def scenario(whole: TableScenario, *, sees_target: bool) -> TableScenario:
        """Without its steps and users' code, and without a target that is not tracked."""
        if isinstance(whole, TargetScenario):
            whole = replace(whole, visitor=None)
        target = replace(whole.target, steps=()) if whole.target and sees_target else None
        return replace(whole, steps=(Hold(for_s=0),), target=target, controller=None)

    def step(self, t: float, inbox: Inbox) -> list[Command]:
        self._t, self._inbox = t, inbox
        for sensors in inbox.fresh(Sensors):
            for body, poses in (("chaser", sensors.chaser), ("target", sensors.target)):
                if poses:
                    self._places[body] = point(poses[-1].position)
            for name, poses in (sensors.obstacles or {}).items():
                place = Motion(point(poses[-1].position), heading=heading_of(poses[-1].attitude))
                self._obstacles[name] = self._obstacles[name][0], place
            self._recent += sensors.chaser
        while len(self._recent) > 2 and self._recent[1].t < t - MOTION_WINDOW_S:
            self._recent.popleft()
        command = next(self._steps, None)
        return [command] if command else []

    def _whole(self) -> Steps:
        """Each yield lets a cycle pass."""
        conclusion = "completed", "every valve was pulsed"
        try:
            yield from self._wait(WARM_UP_S)
            self._require_room(ROOM_TO_START_M)
            for valve in range(len(self._scenario.vehicle.thrusters)):
                self._require_room(ROOM_TO_LIFT_M)
                yield from self._let_drift()
                yield from self._try(valve)
                yield from self._stop()
            self._worker.submit(partial(self._is_sound, self.trials))
            while (sound := self._worker.poll()) is None:
                yield None
            if sound and self._room()[1] > ROOM_TO_LIFT_M:
                yield from self._let_drift()
                yield from self._spin()
                yield from self._stop()
        except _Stopped as stopped:
            conclusion = "aborted", str(stopped)
            with suppress(_Stopped):
                yield from self._brake()
        yield Command(self._t, "disarm", id=ID)
        yield from self._wait(self._scenario.vehicle.settle_time + self._scenario.vehicle.period)
        self.conclusion = conclusion

    def _let_drift(self) -> Steps:
        if not self._armed:
            yield from self._order("arm")
            self._armed = True
        yield from self._order("float", hold=False)

    def _stop(self) -> Steps:
        if self._scenario.vehicle.bearing_valve:
            yield from self._order("set_down")
            return
        yield from self._brake()
        if self._by_hand:
            self._armed = False
            yield from self._order("disarm")
            if not (yield from self._rest(BY_HAND_S, lambda: False)):
                raise _Stopped(
                    "its valves could not stop it, and no one caught it; check their order"
                )

    def _brake(self) -> Steps:
        """The valves are not yet known to be sound, so anything but slowing down ends it."""
        if not self._armed or self._by_hand or self._scenario.vehicle.bearing_valve:
            return
        start, (speed, rate) = self._places["chaser"], self._motion()

        def goes_wrong() -> bool:
            now_speed, now_rate = self._motion()
            faster = now_speed > speed + FASTER_M_S or now_rate > rate + FASTER_RAD_S
            return faster or abs(self._places["chaser"] - start) > FURTHEST_M

        yield from self._order("float", hold=True)
        self._by_hand = not (yield from self._rest(BRAKING_S, goes_wrong))

    def _rest(self, longest: float, give_up: Callable[[], bool]) -> Generator[None, None, bool]:
        """Whether it comes to rest in time."""
        deadline, moved_at = self._t + longest, self._t
        while self._t < deadline and not give_up():
            speed, rate = self._motion()
            if speed + rate * self._scenario.vehicle.hull_radius_m > AT_REST_M_S:
                moved_at = self._t
            if self._t - moved_at > MOTION_WINDOW_S:
                return True
            yield None
        return False

    def _motion(self) -> tuple[float, float]:
        """The speed and the rate, from a line through the last poses alone."""
        t = np.array([pose.t for pose in self._recent])
        places = np.array([point(pose.position) for pose in self._recent])
        headings = np.unwrap([heading_of(pose.attitude) for pose in self._recent])
        slope = (t - t.mean()) / max(np.sum((t - t.mean()) ** 2), 1e-9)
        return float(abs(slope @ places)), float(abs(slope @ headings))

    def _try(self, valve: int) -> Steps:
        vehicle, trial = self._scenario.vehicle, Trial(valve, [], [], [])
        burn = min(SPEED_M_S * vehicle.mass_kg / vehicle.jets[valve].thrust, LONGEST_BURN_S)
        on_time = max(min(DUTY * vehicle.period, burn), vehicle.min_pulse_s)
        owed = max(round(burn / on_time), 1)
        begins, ends = (
            self._t + COAST_S,
            self._t + COAST_S + 3 * owed * vehicle.period + LONGEST_WAIT_S,
        )
        while self._t < ends:
            self._require_room(ROOM_TO_GO_ON_M)
            for sensors in self._inbox.fresh(Sensors):
                trial.poses.extend(sensors.chaser)
                trial.gyro.extend(sensors.gyro)
            command = None
            for valves in self._inbox.fresh(Valves):
                if not valves.bearings:
                    raise _Stopped("the vehicle was set down")
                if valves.on_time[valve]:
                    trial.pulses.append((valves.t, valves.on_time[valve]))
                    ends = valves.t + vehicle.period + COAST_S
                if self._t >= begins and len(trial.pulses) < owed:
                    command = Command(self._t, "pulse", {"valve": valve, "on_time_s": on_time}, ID)
            yield command
        if not trial.pulses:
            raise _Stopped(f"flight code would not fire valve {valve}")
        self.trials.append(trial)

    def _spin(self) -> Steps:
        """Valves that push against each other take turns. It ends early if room runs out."""
        vehicle = self._scenario.vehicle
        columns, owed = effectiveness(vehicle), np.zeros(len(vehicle.thrusters))
        gently = (0.0, 0.0, Authority(columns).angular_acceleration / 10)
        duty = np.array(Allocator(columns).allocate(gently, [1.0] * len(owed)).duty)
        duty /= duty.sum()
        # A weak vehicle falls short of the rate, and a strong one overshoots it. Either will do.
        burn_ends = self._t + min(SPIN_RAD_S / (columns[2] @ duty), LONGEST_SPIN_UP_S)
        while self._t < burn_ends + COAST_S / 2 + SPIN_S and self._room()[1] > ROOM_TO_LIFT_M:
            command = None
            if self._t > burn_ends + COAST_S / 2:
                self.spin += (p for sensors in self._inbox.fresh(Sensors) for p in sensors.chaser)
            for valves in self._inbox.fresh(Valves):
                if not valves.bearings:
                    raise _Stopped("the vehicle was set down")
                if self._t < burn_ends:
                    owed += duty
                    owed[valve := int(owed.argmax())] -= 1
                    pulse = {"valve": valve, "on_time_s": vehicle.period}
                    command = Command(self._t, "pulse", pulse, ID)
            yield command

    def _order(self, name: str, **args: Any) -> Steps:
        """Give it until it is done: it is refused while the filter recovers from a change."""
        deadline, reason = self._t + LONGEST_WAIT_S, "there was no answer"
        yield Command(self._t, name, args, ID)
        while self._t < deadline:
            answers = {a.status: a for a in self._inbox.fresh(Ack) if (a.id, a.name) == (ID, name)}
            if "done" in answers:
                return
            if refusal := answers.get("rejected") or answers.get("failed"):
                reason = refusal.reason
                yield from self._wait(WARM_UP_S)
            yield Command(self._t, name, args, ID) if refusal else None
        raise _Stopped(f"{name} failed: {reason}")

    def _wait(self, seconds: float) -> Steps:
        until = self._t + seconds
        while self._t < until:
            yield None

    def _require_room(self, needed: float) -> None:
        what, distance = self._room()
        if distance < needed:
            raise _Stopped(f"the vehicle is within {needed:g} m of {what}; move it clear")

    def _room(self) -> tuple[str, float]:
        """The nearest thing to keep clear of, and how far it is."""
        scenario, chaser = self._scenario, self._places.get("chaser")
        if chaser is None:
            raise _Stopped("there is no pose of the chaser")
        edge = float(shapes.from_edge(scenario.world, chaser)) - scenario.vehicle.hull_radius_m
        room = {"the table's edge": edge}
        reach, other = scenario.vehicle.probe_tip_m, self._places.get("target")
        if self._target and other is not None:
            sweep = shapes.radii(scenario.vehicle, self._target, 0.0).keep_out
            room["the panels' sweep"] = abs(chaser - other) - sweep
        elif isinstance(scenario, TargetScenario) and other is not None:
            room["the chaser"] = abs(chaser - other) - reach - scenario.chaser_vehicle.probe_tip_m
        for name, (shape, place) in self._obstacles.items():
            room[name] = float(shape.distance(to_local(place, Motion(chaser)).position)) - reach
        return min(room.items(), key=lambda each: each[1])


class _Forewarned:
    """The fault monitor, less the faults that a checkout is there to find."""

    def __init__(self, monitor: Task) -> None:
        self.reads, self._monitor = monitor.reads, monitor

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for message in self._monitor.step(t, inbox):
            if isinstance(message, Health) and all(map(_is_passed_over, message.faults)):
                yield Health(t, [], "carry_on", "", [], [], wheel_failed=message.wheel_failed)
            elif not isinstance(message, Event) or _is_news(message.text):
                yield message


def _is_news(text: str) -> bool:
    """The monitor's other warnings are of wrong figures, and those are about to be measured."""
    return text.startswith("Fault ") and not _expected(text.removeprefix("Fault "))


def _is_passed_over(fault: str) -> bool:
    """A wheel's fault is told, but the valves can be tried without the wheel."""
    return _expected(fault) or fault.startswith("wheel_")


def _expected(fault: str) -> bool:
    return fault.startswith(EXPECTED_FAULTS)


def forewarn(slot: Slot) -> Slot:
    return slot._replace(task=_Forewarned(slot.task)) if slot.name == "monitor" else slot


class CheckoutFlight(HardwareFlight):
    def _wrap(self, slot: Slot) -> Slot:
        return forewarn(slot)
