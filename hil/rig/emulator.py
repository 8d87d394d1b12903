"""The plant in real time, wired as a lab is: pins in, and poses and gyro samples out."""

import math
import random
import select
import time
from contextlib import AbstractContextManager, ExitStack

from msgspec.structs import replace

from fsw.messages import Event, Message, Pose, Sensors, Valves
from hil.drivers.mocap.wire import Measurement
from hil.drivers.protocols import BoardState, Fittings
from hil.errors import InputError
from hil.plant.faults import FaultyPort
from hil.rig.harness import Harness
from hil.scenario.table.bodies import named
from hil.scenario.table.schema import TableScenario

TRUTH_HZ = 10
STEP_S = 0.002
# In the height, which flight code does not use. It keeps exact poses at rest from looking frozen.
DITHER_M = 1e-5


class Rig(AbstractContextManager["Rig"]):
    """With a `device`, a real board takes the emulated one's place, and `follow` is told of it.

    A target that has steps gets a board of the same kind. `board` and `testbed` are the chaser's.
    """

    def __init__(
        self, scenario: TableScenario, seed: int, kind: str, device: str | None = None
    ) -> None:
        self._scenario, self._seed, vehicle = scenario, seed, scenario.vehicle
        self._truth_hz = math.ceil(TRUTH_HZ / vehicle.pwm_hz) * vehicle.pwm_hz
        self._random, flown = random.Random(seed), scenario.for_target()
        if flown and device:
            problem = "--port gives one board, and a target with steps needs a second"
            raise InputError(f"{problem}; let it drift with --set target.steps=[]")
        tracked = [each.name for each in named(scenario.obstacles) if each.tracked]
        with ExitStack() as stack:
            self.harnesses = [
                stack.enter_context(
                    Harness(each, kind, device, has_target=bool(scenario.target), obstacles=tracked)
                )
                for each in (vehicle, *([flown.vehicle] if flown else []))
            ]
            self._resources = stack.pop_all()
        self.chaser, self.target = self.harnesses[0], self.harnesses[1] if flown else None
        self.board = self.chaser.board
        self.testbed = replace(self.chaser.testbed, injects=scenario.faults)
        # By the body whose computer each is for.
        self.testbeds = {"chaser": self.testbed}
        if self.target:
            self.testbed = replace(self.testbed, body="chaser")
            targets = replace(self.target.testbed, body="target")
            self.testbeds = {"chaser": self.testbed, "target": targets}
        self.start(time.monotonic())

    def start(self, origin: float, *, waiting: bool = False) -> None:
        """Put everything back where the scenario begins, at this time on the monotonic clock.

        While it is `waiting` for a flight, no fault is injected and no obstacle moves.
        """
        scenario = _at_a_standstill(self._scenario) if waiting else self._scenario
        self.origin, self.plant = origin, scenario.make_plant(self._seed)
        self._untold = sorted(scenario.faults, key=lambda fault: fault.at_s)
        self._cuts = [fault for fault in scenario.faults if fault.kind == "link_loss"]
        others = [fault for fault in scenario.faults if fault.kind != "link_loss"]
        self._sensors = FaultyPort(self.plant, others, self._seed)
        self.chaser.attach(origin, self.plant.floater, self.plant.set_relays)
        if self.target:
            self.target_port = port = self.plant.target_port()
            self.target.attach(origin, port.floater, port.floater.set_relays)
        self._truths, self._ruled = 0, False

    def step(self, *also: int) -> list[Message]:
        """Wait a moment, or until a descriptor is readable, and give what there is to log.

        What the target's pins did is left in its harness's `outbox`.
        """
        boards = [each.board.fileno() for each in self.harnesses if each.board]
        select.select([*boards, *also], [], [], STEP_S)
        if self.target:
            self.target.outbox.clear()
        if boards:
            self._follow_pins()
        # A sample sent before the origin would be dated ahead, and skew the gyro's clock.
        elif (t := time.monotonic() - self.origin) >= 0:
            self._advance(t)
        messages, self.chaser.outbox = self.chaser.outbox, []
        return messages

    def final_truth(self) -> list[Message]:
        """The truth at the last instant, unless that has been given."""
        given = self.plant.violation or self.plant.t == (self._truths - 1) / self._truth_hz
        return [] if given else self.plant.truths()

    def follow(
        self, instant: float, state: BoardState, on_time: list[float] | None, fittings: Fittings
    ) -> None:
        """A pulse is taken to begin after the board's mean delay."""
        instant += sum(fittings.delay_s) / 2
        if not fittings.bearings:
            by_hand = self.chaser.air_by_hand(self.plant.t, armed=state.armed)
            state = state._replace(bearings=by_hand)
        # A pulse that began in the plant's past would be cut short.
        t = max(instant - self.origin, self.plant.t - self.plant.gas.delay)
        if on_time or not state.armed:
            self.plant.write(Valves(t, on_time or [], state.armed, state.bearings, state.latch))
        else:
            self.plant.set_relays(t, state.bearings, state.latch)

    def _follow_pins(self) -> None:
        """In order of time, and only as far as every board has got, so that no edge is late."""
        for harness in self.harnesses:
            harness.listen()
        until = min(harness.heard_until for harness in self.harnesses)
        while due := [each for each in self.harnesses if each.edges and each.edges[0][0] <= until]:
            harness = min(due, key=lambda each: each.edges[0][0])
            t, bits = harness.edges.popleft()
            self._advance(t)
            harness.drive(t, bits)

    def _advance(self, t: float) -> None:
        outbox = self.chaser.outbox
        # Truth is taken at the very times of a flight's cycles, so that the two can be compared.
        while (due := self._truths / self._truth_hz) <= t:
            self._truths += 1
            self._sense(due)
            if not self.plant.violation:
                outbox += self.plant.truths()
            self._tend_boards(due)
            while self._untold and self._untold[0].at_s <= due:
                outbox.append(Event(due, "info", f"Rig: {self._untold.pop(0).kind} begins"))
        self._sense(t)
        if self.plant.violation and not self._ruled:
            self._ruled = True
            ruling = Event(t, "error", f"Referee: {self.plant.violation.reason}")
            outbox += [*self.plant.truths(), ruling]

    def _tend_boards(self, t: float) -> None:
        cut = any(fault.at_s <= t < fault.ends for fault in self._cuts)
        self.chaser.tend(latched=self.plant.latched, cable_cut=cut)
        if self.target:
            self.target.tend(latched=False, cable_cut=False)

    def _sense(self, t: float) -> None:
        self._send(self.chaser, self._sensors.read(t))
        if self.target:
            # The cameras call each body by one name, whichever computer is listening.
            own = self.target_port.read(t)
            self._send(self.target, replace(own, chaser=own.target, target=own.chaser))

    def _send(self, harness: Harness, sensors: Sensors) -> None:
        bodies = {"chaser": sensors.chaser, "target": sensors.target} | (sensors.obstacles or {})
        for body, poses in bodies.items():
            for pose in poses:
                harness.send_pose(self._measurement(body, pose))
        harness.send_rate(sensors)
        harness.send_wheel_speed(sensors)

    def _measurement(self, body: str, pose: Pose) -> Measurement:
        exact = not self._scenario.world.poses.noise_m
        height = self._random.gauss(0, DITHER_M) if exact else 0.0
        return Measurement(body, (pose.position[0], pose.position[1], height), pose.attitude)

    def __exit__(self, *_: object) -> None:
        self._resources.close()


def _at_a_standstill(scenario: TableScenario) -> TableScenario:
    obstacles = tuple(
        replace(each, velocity_m_s=(0.0, 0.0), spin_deg_s=0.0) for each in named(scenario.obstacles)
    )
    return replace(scenario, faults=(), obstacles=obstacles)
