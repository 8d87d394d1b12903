"""The air table, as a vehicle port.

Motion is integrated from one valve edge to the next, so a pulse of any width gives exactly its
impulse. Between edges the force is taken at the middle heading, which is right to second order.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from fsw.config.flight import Capture
from fsw.config.settings import Pair
from fsw.config.shapes import Obstacle
from fsw.config.table.vehicle import TableVehicle
from fsw.messages import (
    Link,
    Message,
    Sensors,
    TrueObstacles,
    TrueTargetWheel,
    TrueWheel,
    Truth,
    Valves,
)
from hil.plant.fault_settings import WheelDamage
from hil.plant.interface import Plant
from hil.plant.table.bodies import Body
from hil.plant.table.contact import LatchedPair, press
from hil.plant.table.disturbances import Floor, Wander
from hil.plant.table.floater import Floater, Streams
from hil.plant.table.obstacles import scripted
from hil.plant.table.referee import TableReferee
from hil.plant.table.sensors import Feed, MotionCapture
from hil.plant.table.settings import TableChaser, TableHidden, TableTarget, TableWorld
from hil.plant.table.target import ScriptedTarget

LONGEST_STEP_S = 0.025
# A closed latch catches a seated probe this near the rim.
LATCH_REACH_M = 0.002


class TablePlant(Plant):
    """The chaser's port. A target that floats has one too, in `target_port`."""

    referee: TableReferee

    def __init__(
        self,
        vehicle: TableVehicle,
        world: TableWorld,
        chaser: TableChaser,
        target: TableTarget | None,
        capture: Capture,
        obstacles: Sequence[Obstacle] = (),
        *,
        seed: int,
        floating: bool,
    ) -> None:
        # Separate streams, so that changing one effect leaves the others' draws alone.
        streams = np.random.default_rng(seed).spawn(9)
        body_rng, valve_rng, tilt_rng, pose_rng, gyro_rng = streams[:5]
        nozzle_rng, floor_rng, wander_rng, target_rng = streams[5:]
        hidden = world.hidden
        self.tilt = cmath.rect(hidden.tilt_m_s2, tilt_rng.uniform(0, math.tau))
        floor, self._wander = Floor(hidden, floor_rng), Wander(hidden, wander_rng)
        start = Body(
            complex(*chaser.position_m),
            math.radians(chaser.heading_deg),
            complex(*chaser.velocity_m_s),
        )
        own = Streams(body_rng, valve_rng, nozzle_rng, gyro_rng)
        self.floater = Floater(vehicle, hidden, own, floor, start, floating=floating)
        super().__init__(self.floater.mass, self.floater.gas)

        built = replace(vehicle, probe_tip_m=vehicle.probe_tip_m + hidden.probe_tip_m)
        placed = [scripted(each, complex(*hidden.obstacle_offset_m)) for each in obstacles]
        self.referee = TableReferee(built, world, target, capture, placed)
        tracked = [each for each, given in zip(placed, obstacles, strict=True) if given.tracked]
        self._cameras = MotionCapture(world, _markers(vehicle, target, hidden), tracked, pose_rng)
        self._feed = self._cameras.feed()

        self._has_target = target is not None
        self._script = ScriptedTarget(target) if target and not target.vehicle else None
        self._scripted = self._script.at(0.0) if self._script else Body()
        self._spin_up, self._next_change = 0.0, 0.0 if self._script else math.inf
        self.target_floater: Floater | None = None
        if target and target.vehicle:
            *theirs, floor_rng = target_rng.spawn(5)
            parts = Streams(*theirs), Floor(hidden, floor_rng, floor), target.start
            self.target_floater = Floater(target.vehicle, hidden, *parts, floating=floating)
        # A target with no flight software is let go when the chaser first lifts off.
        self._waits_for_chaser = bool(target and target.vehicle and not target.steps)
        # While the latch holds: the chaser's pose on a scripted target, or else the floating pair.
        self._held: Body | None = None
        self._pair: LatchedPair | None = None
        self._told: tuple[tuple[float, Body, Body], Truth] | None = None

    @property
    def chaser(self) -> Body:
        return self.floater.body

    @property
    def target(self) -> Body:
        return self.target_floater.body if self.target_floater else self._scripted

    @property
    def latched(self) -> bool:
        return bool(self._held or self._pair)

    def target_port(self) -> "FloatingTargetPort":
        assert self.target_floater
        return FloatingTargetPort(self, self.target_floater, self._cameras.feed())

    def findings(self) -> dict[str, Any]:
        referee = self.referee
        obstacle = referee.min_obstacle if math.isfinite(referee.min_obstacle) else None
        return super().findings() | {"min_edge_m": referee.min_edge, "min_obstacle_m": obstacle}

    def read(self, t: float) -> Sensors:
        self.advance(t)
        chaser, target, obstacles = self._feed.arrived(t)
        gyro, wheel = self.floater.samples(t)
        return Sensors(t, chaser, target, gyro, obstacles=obstacles, tachometer=wheel)

    def link(self, t: float) -> Link:
        return self.floater.link(t, latched=self.latched)

    def write(self, valves: Valves) -> None:
        self.floater.write(valves)
        self._follow_relays(valves.t)

    def set_relays(self, t: float, bearings: bool, latch: bool) -> None:
        self.floater.set_relays(t, bearings, latch)
        self._follow_relays(t)

    def damage_wheel(self, damage: WheelDamage) -> None:
        assert self.floater.wheel
        self.floater.wheel.damage = damage

    def kick(self, speed: float, spin: float, rng: np.random.Generator) -> None:
        if not self._has_target:
            return
        push, turn = cmath.rect(speed, rng.uniform(0, math.tau)), spin * float(rng.choice([-1, 1]))
        if self._script:
            self._script.kick(self.t, push, turn)
            self._next_change = self.t
        elif other := self.target_floater:
            other.body = replace(
                other.body, velocity=other.body.velocity + push, rate=other.body.rate + turn
            )
            if self._pair:
                self._pair.share_momentum()

    def truth(self) -> Truth:
        # The log and the scorecard both ask, in the same cycle.
        _, chaser, target = now = self.t, self.chaser, self.target
        if self._told is None or self._told[0] != now:
            clearance = self.referee.clearance(chaser, target) if self._has_target else None
            bodies = *chaser.in_space(), *target.in_space()
            self._told = now, Truth(self.t, *bodies, self.delta_v, clearance)
        return self._told[1]

    def truths(self) -> list[Message]:
        truths: list[Message] = [self.truth()]
        for kind, each in ((TrueWheel, self.floater), (TrueTargetWheel, self.target_floater)):
            if each and each.wheel:
                truths.append(kind(self.t, *each.wheel.truth(each.body.rate)))
        if not self.referee.obstacles:
            return truths
        places = [each.at(self.t) for each in self.referee.obstacles]
        position, velocity, attitude, rate = map(
            list, zip(*map(Body.in_space, places), strict=True)
        )
        clearance = self.referee.from_obstacles(self.chaser, places)
        return [*truths, TrueObstacles(self.t, position, velocity, attitude, rate, clearance)]

    def advance(self, t: float) -> None:
        other = self.target_floater
        while self.t < t and not self.referee.violation:
            until = min(t, self.t + LONGEST_STEP_S, self.floater.switch(self.t))
            if other:
                until = min(until, other.switch(self.t))
            elif self._script and (self.t >= self._next_change or not self._wander.is_still):
                self._scripted = self._script.at(self.t)
                if not self._wander.is_still:
                    self._scripted = self._wander.added_to(self._scripted, self.t)
                self._spin_up, self._next_change = self._script.stretch(self.t)
            self._step(min(until, self._next_change))

    def _follow_relays(self, t: float) -> None:
        if not self.floater.latch_closed:
            self._held = self._pair = None
        if self._waits_for_chaser and self.floater.bearings and self.target_floater:
            self._waits_for_chaser = False
            self.target_floater.set_relays(t, bearings=True, latch=False)

    def _step(self, until: float) -> None:
        own, other, referee = self.floater, self.target_floater, self.referee
        t0, dt, pair, held = self.t, until - self.t, self._pair, self._held
        start, first = own.body, other.body if other else self._scripted
        if pair:
            centre = pair.course(t0, dt, self.tilt)
        else:
            push = own.alone(t0, dt, self.tilt)
            their_push = other.alone(t0, dt, self.tilt) if other else (0j, self._spin_up)

        def bodies(t: float) -> tuple[Body, Body]:
            if pair:
                return pair.bodies(centre(t - t0))
            target = first.after(t - t0, *their_push)
            return held.carried_by(target) if held else start.after(t - t0, *push), target

        end = bodies(until)
        speed = max(referee.top_speed(start, first), referee.top_speed(*end))
        if not referee.skips(speed * dt):
            until = referee.watch(t0, until, speed, bodies)
            end, dt = bodies(until), until - t0
        while (frame := self._cameras.next_frame) <= until:
            chaser, target = end if frame == until else bodies(frame)
            self._cameras.expose(chaser, target if self._has_target else None)
        self.energy += own.spend(dt)
        self.t, (own.body, self._scripted) = until, end
        if other:
            other.spend(dt)
            other.body = end[1]
        if pair:
            pair.settle(centre(dt))
        elif referee.seated and not held:
            self._press_on_port()

    def _press_on_port(self) -> None:
        """The port stops the probe without a bounce, and a closed latch then holds it."""
        own, other, referee = self.floater, self.target_floater, self.referee
        gap = referee.check_seat(self.t, self.chaser, self.target)
        latches, port = (
            own.latch_closed and gap <= LATCH_REACH_M,
            referee.port.carried_by(self.target),
        )
        if latches and other:
            self._pair = LatchedPair(own, other)
        elif latches:
            local = own.body.seen_from(self.target)
            self._held = Body(local.position, local.heading)
            own.body = self._held.carried_by(self.target)
        elif gap <= 0 and other:
            press(
                own,
                other,
                referee.probe.carried_by(own.body).position,
                cmath.rect(1, port.heading),
                -gap,
            )
        elif gap <= 0:
            local = own.body.seen_from(port)
            velocity = complex(min(local.velocity.real, 0.0), local.velocity.imag)
            own.body = replace(local, position=local.position + gap, velocity=velocity).carried_by(
                port
            )


class FloatingTargetPort:
    """To the target's own flight software, it is the "chaser", and the chaser is the other body."""

    def __init__(self, plant: TablePlant, floater: Floater, feed: Feed) -> None:
        self._plant, self.floater, self._feed = plant, floater, feed

    @property
    def delta_v(self) -> float:
        return self.floater.gas.impulse / self.floater.mass

    def read(self, t: float) -> Sensors:
        self._plant.advance(t)
        other, own, obstacles = self._feed.arrived(t)
        gyro, wheel = self.floater.samples(t)
        return Sensors(t, own, other, gyro, obstacles=obstacles, tachometer=wheel)

    def link(self, t: float) -> Link:
        return self.floater.link(t, latched=False)

    def write(self, valves: Valves) -> None:
        self.floater.write(valves)


def _markers(
    vehicle: TableVehicle, target: TableTarget | None, hidden: TableHidden
) -> tuple[Body, Body]:
    """The tracked frames as they are: as declared, plus the hidden errors."""

    def frame(owner: TableVehicle | TableTarget | None, offset: Pair, degrees: float) -> Body:
        if owner is None:
            return Body()
        position = complex(*owner.marker_offset_m) + complex(*offset)
        return Body(position, math.radians(owner.marker_heading_deg + degrees))

    return (
        frame(vehicle, hidden.marker_offset_m, hidden.marker_heading_deg),
        frame(target, hidden.target_marker_offset_m, hidden.target_marker_heading_deg),
    )
