"""Injects faults into any plant, from between it and the flight code."""

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec.structs import replace

from fsw.executive.bus import Inbox
from fsw.executive.loop import Slot
from fsw.messages import GyroSample, Link, Message, Pose, Sensors, Valves, Vector
from hil.plant.fault_settings import Fault, WheelDamage
from hil.plant.interface import Plant
from hil.plant.valves import GasSystem

OUTLIER_SHARE = 0.02
KICK_M_S, KICK_RAD_S = 0.02, math.radians(2)
# After this much silence the adapter knows that the link is down; after this, the board disarms.
LINK_NOTICED_S, BOARD_GIVES_UP_S = 0.15, 0.5


class FaultyPort:
    def __init__(self, plant: Plant, faults: Sequence[Fault], seed: int) -> None:
        self._plant, self._faults = plant, faults
        self._rng = np.random.default_rng([seed, 1])
        self._edges = sorted({edge for fault in faults for edge in (fault.at_s, fault.ends)})
        self._active: list[Fault] = []
        self._last_pose: dict[str, Pose] = {}
        self._last_rate: Vector | None = None
        self._last_sent: Valves | None = None
        self._silent_since, self._board_gave_up = math.inf, False

    def read(self, t: float) -> Sensors:
        while self._edges and self._edges[0] <= t:
            self._switch(self._edges.pop(0))
        if t - self._silent_since >= BOARD_GIVES_UP_S and self._last_sent and self._last_sent.armed:
            self._board_gave_up = True
            self._plant.advance(t)
            closed = [0.0] * len(self._last_sent.on_time)
            self._last_sent = Valves(t, closed, False, False, self._last_sent.latch)
            self._plant.write(self._last_sent)
        sensors = self._plant.read(t)
        if self._has("pose_swap"):
            sensors = replace(sensors, chaser=sensors.target, target=sensors.chaser)
        poses = {body: self._spoil(body, getattr(sensors, body)) for body in ("chaser", "target")}
        return replace(sensors, **poses, gyro=list(map(self._spoil_gyro, sensors.gyro)))

    def link(self, t: float) -> Link:
        link = self._plant.link(t)
        if t - self._silent_since >= LINK_NOTICED_S:
            return replace(link, connected=False, note="the link is lost")
        return replace(link, note="it heard nothing for too long") if self._board_gave_up else link

    def write(self, valves: Valves) -> None:
        # As with the real board, once it has disarmed itself it must be disarmed before it arms.
        self._board_gave_up &= valves.armed
        if self._silent_since == math.inf and not self._board_gave_up:
            self._last_sent = valves
            self._plant.write(valves)

    def _switch(self, t: float) -> None:
        self._plant.advance(t)
        self._active = [fault for fault in self._faults if fault.at_s <= t < fault.ends]
        gas = self._plant.gas
        gas.mend()
        for fault in self._active:
            if fault.valve is not None:
                _break_valve(gas, fault, fault.valve)
            elif fault.kind == "gas_off":
                gas.health = [0.0] * len(gas.health)
            elif fault.kind == "tank_low":
                gas.vent_to(fault.sized())
            elif fault.kind == "target_kick" and fault.at_s == t:
                self._plant.kick(KICK_M_S * fault.sized(), KICK_RAD_S * fault.sized(), self._rng)
        gas.next_edge = min(gas.next_edge, t)
        if any(fault.kind.startswith("wheel") for fault in self._faults):
            self._plant.damage_wheel(self._wheel_damage())
        silent = self._has("link_loss")
        self._silent_since = min(self._silent_since, t) if silent else math.inf

    def _has(self, kind: str) -> bool:
        return any(fault.kind == kind for fault in self._active)

    def _wheel_damage(self) -> WheelDamage:
        weakened = math.prod(fault.sized() for fault in self._active if fault.kind == "wheel_weak")
        return WheelDamage(
            strength=0.0 if self._has("wheel_dead") else weakened,
            seized=self._has("wheel_seized"),
            sign=-1.0 if self._has("wheel_reversed") else 1.0,
            silent=self._has("wheel_silent"),
        )

    def _spoil_gyro(self, sample: GyroSample) -> GyroSample:
        if self._last_rate is None or not self._has("gyro_stuck"):
            x, y, z = sample.rate
            z += sum(fault.sized() for fault in self._active if fault.kind == "gyro_bias")
            self._last_rate = (-x, -y, -z) if self._has("gyro_reversed") else (x, y, z)
        return replace(sample, rate=self._last_rate)

    def _spoil(self, body: str, poses: list[Pose]) -> list[Pose]:
        for fault in self._active:
            of_target = self._plant.relative_poses or fault.kind == "target_lost"
            if body != ("target" if of_target else fault.body):
                continue
            if fault.kind in ("pose_dropout", "target_lost"):
                return []
            if fault.kind == "pose_frozen":
                return [replace(self._last_pose.setdefault(body, p), t=p.t) for p in poses]
            if fault.kind == "pose_outlier":
                poses = [self._maybe_jump(pose, fault.sized()) for pose in poses]
            elif fault.kind == "pose_flip":
                poses = [_turned(pose, math.radians(fault.sized())) for pose in poses]
        if poses:
            self._last_pose[body] = poses[-1]
        return poses

    def _maybe_jump(self, pose: Pose, size: float) -> Pose:
        if self._rng.random() >= OUTLIER_SHARE:
            return pose
        (x, y, z), jump = pose.position, cmath.rect(size, self._rng.uniform(0, math.tau))
        return replace(pose, position=(x + jump.real, y + jump.imag, z))


def _break_valve(gas: GasSystem, fault: Fault, valve: int) -> None:
    if fault.other is not None:
        gas.wiring[valve], gas.wiring[fault.other] = gas.wiring[fault.other], gas.wiring[valve]
    elif fault.kind in ("valve_stuck_open", "valve_leak"):
        share = fault.sized() if fault.kind == "valve_leak" else 1.0
        gas.leaks[valve] = max(share, gas.leaks.get(valve, 0.0))
    else:
        gas.health[valve] *= fault.sized() if fault.kind == "valve_weak" else 0.0


def _turned(pose: Pose, angle: float) -> Pose:
    """About the body's z."""
    (w, x, y, z), c, s = pose.attitude, math.cos(angle / 2), math.sin(angle / 2)
    return replace(pose, attitude=(w * c - z * s, x * c + y * s, y * c - x * s, z * c + w * s))


class _Broken:
    def __init__(self, slot: Slot, faults: list[Fault]) -> None:
        self.reads, self._task, self._faults = slot.task.reads, slot.task, faults

    def step(self, t: float, inbox: Inbox) -> Iterable[Message]:
        if any(fault.at_s <= t < fault.ends for fault in self._faults):
            raise RuntimeError("an injected fault")
        return self._task.step(t, inbox)


def with_task_errors(slot: Slot, faults: Sequence[Fault]) -> Slot:
    errors = [fault for fault in faults if fault.kind == "task_error" and fault.task == slot.name]
    return slot._replace(task=_Broken(slot, errors)) if errors else slot
