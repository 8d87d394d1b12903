"""For each valve: lift off, coast, fire, coast and set down, so that nothing builds up."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from msgspec.structs import replace

from fsw.config.table.steps import Hold
from fsw.executive.bus import Inbox
from fsw.executive.loop import Slot, Task
from fsw.geometry import shapes
from fsw.geometry.planar import point
from fsw.messages import Ack, Command, Event, Health, Message, Pose, Sensors, Valves
from hil.lab.flight import HardwareFlight
from hil.scenario.table.schema import TableScenario

ID = "checkout"
# A burn gives about this speed, unless that would take longer than the longest.
SPEED_M_S, LONGEST_BURN_S, DUTY = 0.02, 2.0, 0.9
COAST_S, WARM_UP_S, LONGEST_WAIT_S = 0.7, 1.0, 8.0
# From the hull to the edge or the panels' sweep: to lift off, and to stay afloat.
ROOM_TO_START_M, ROOM_TO_GO_ON_M = 0.15, 0.06
# What flight code makes of a miswired valve, and would end the test for.
EXPECTED_FAULTS = ("valve_", "control_lost", "pose_outlier", "gyro_bias")

Steps = Iterator[Command | None]


class Trial(NamedTuple):
    valve: int
    poses: list[Pose]
    # When each pulse was sent, and its on-time.
    pulses: list[tuple[float, float]]


class _Stopped(Exception):
    """Its text is the reason."""


class Procedure:
    reads = (Sensors, Valves, Ack)

    def __init__(self, scenario: TableScenario) -> None:
        self._scenario, self._steps = scenario, self._whole()
        self.trials: list[Trial] = []
        self.conclusion: tuple[str, str] | None = None
        self._t, self._inbox = 0.0, Inbox(self.reads)
        self._places: dict[str, complex] = {}

    @staticmethod
    def scenario(whole: TableScenario, *, sees_target: bool) -> TableScenario:
        """Without its steps and users' code, and without a target that is not tracked."""
        target = whole.target if sees_target else None
        return replace(whole, steps=(Hold(for_s=0),), target=target, controller=None)

    def step(self, t: float, inbox: Inbox) -> list[Command]:
        self._t, self._inbox = t, inbox
        for sensors in inbox.fresh(Sensors):
            for body, poses in (("chaser", sensors.chaser), ("target", sensors.target)):
                if poses:
                    self._places[body] = point(poses[-1].position)
        command = next(self._steps, None)
        return [command] if command else []

    def _whole(self) -> Steps:
        """Each yield lets a cycle pass."""
        conclusion = "completed", "every valve was pulsed"
        try:
            yield from self._wait(WARM_UP_S)
            self._require_room(ROOM_TO_START_M)
            yield from self._order("arm")
            for valve in range(len(self._scenario.vehicle.thrusters)):
                self._require_room(ROOM_TO_START_M)
                yield from self._order("float", hold=False)
                yield from self._try(valve)
                yield from self._order("set_down")
        except _Stopped as stopped:
            conclusion = "aborted", str(stopped)
        yield Command(self._t, "disarm", id=ID)
        yield from self._wait(self._scenario.vehicle.settle_time + self._scenario.vehicle.period)
        self.conclusion = conclusion

    def _try(self, valve: int) -> Steps:
        vehicle, trial = self._scenario.vehicle, Trial(valve, [], [])
        burn = min(SPEED_M_S * vehicle.mass_kg / vehicle.jets[valve].thrust, LONGEST_BURN_S)
        on_time = max(min(DUTY * vehicle.period, burn), vehicle.min_pulse_s)
        owed = max(round(burn / on_time), 1)
        begins, ends = (
            self._t + COAST_S,
            self._t + COAST_S + 3 * owed * vehicle.period + LONGEST_WAIT_S,
        )
        while self._t < ends:
            self._require_room(ROOM_TO_GO_ON_M)
            trial.poses.extend(p for sensors in self._inbox.fresh(Sensors) for p in sensors.chaser)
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
        scenario, chaser = self._scenario, self._places.get("chaser")
        if chaser is None:
            raise _Stopped("there is no pose of the chaser")
        edge = float(shapes.from_edge(scenario.world, chaser)) - scenario.vehicle.hull_radius_m
        room = {"the table's edge": edge}
        if scenario.target and "target" in self._places:
            sweep = shapes.radii(scenario.vehicle, scenario.target, 0.0).keep_out
            room["the panels' sweep"] = abs(chaser - self._places["target"]) - sweep
        for what, distance in room.items():
            if distance < needed:
                raise _Stopped(f"the vehicle is within {needed:g} m of {what}; move it clear")


class _Forewarned:
    """The fault monitor, less the faults that a checkout is there to find."""

    def __init__(self, monitor: Task) -> None:
        self.reads, self._monitor = monitor.reads, monitor

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for message in self._monitor.step(t, inbox):
            if isinstance(message, Health) and all(map(_expected, message.faults)):
                yield Health(t, [], "carry_on", "", [], [])
            elif not (
                isinstance(message, Event) and _expected(message.text.removeprefix("Fault "))
            ):
                yield message


def _expected(fault: str) -> bool:
    return fault.startswith(EXPECTED_FAULTS)


def forewarn(slot: Slot) -> Slot:
    return slot._replace(task=_Forewarned(slot.task)) if slot.name == "monitor" else slot


class CheckoutFlight(HardwareFlight):
    def _wrap(self, slot: Slot) -> Slot:
        return forewarn(slot)
