"""Finds faults in flight code's own measurements, and picks the worst one's response."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from operator import attrgetter, sub
from typing import get_args

from fsw.config.flight import Config
from fsw.control.capability import remaining
from fsw.executive.bus import Inbox
from fsw.geometry.thrusters import delta_v_meter, effectiveness
from fsw.messages import (
    Event,
    Failure,
    Health,
    Learned,
    Link,
    Message,
    Mode,
    Nav,
    Response,
    Role,
    Valves,
    ValveTest,
    WheelState,
)
from fsw.safety.responses import FAULTS, RANK
from fsw.safety.valve_monitor import ValveMonitor
from fsw.safety.wheel_monitor import WheelMonitor

# A fault's name, and what was seen.
Findings = Iterator[tuple[str, str]]

# A pose is missing once it is this much older than the sensor's latency and frame time explain.
# Real networks stall for a little less.
DROPOUT_S = 0.35
# A fault stays in force this long after its last sign, and is told again once gone for that long.
LINGER_S, RETELL_S = 1.0, 10.0
TANK_RESERVE_SHARE = 0.1
GYRO_BIAS_RAD_S = 0.02
# A change of the target's motion beyond either of these is a kick.
KICK_M_S, KICK_RAD_S = 0.01, math.radians(1)
# How long an estimate takes to settle after a jump.
JUMP_SETTLES_S = 1.0
OWN_COUNTS = attrgetter("rejected", "frozen", "flipped")
TARGET_COUNTS = attrgetter("target_rejected", "target_frozen", "target_flipped")


class MonitorTask(ABC):
    """A subclass says when a pose is missing, and what to do where setting down is not safe."""

    reads: tuple[type[Message], ...] = (Nav, Learned, Link, Mode, Valves, Failure, WheelState)

    def __init__(self, config: Config, valves: ValveMonitor) -> None:
        self._config = config
        self._columns = effectiveness(config.vehicle)
        self._delta_v_of = delta_v_meter(config.vehicle)
        self._delta_v = 0.0
        self._valves, self._wheel = valves, WheelMonitor()
        self._judged: tuple[list[int], list[int], bool] = ([], [], True)
        # Each fault in force: when it was last seen, and what was.
        self._active: dict[str, tuple[float, str]] = {}
        self._told: dict[str, float] = {}
        self._before: Learned | None = None
        self._navs: deque[Nav] = deque(maxlen=1 + round(config.vehicle.pwm_hz))
        self._kicked: tuple[float, Nav] | None = None
        self._gyro_good_at = 0.0
        self._link_down_at = -math.inf

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, learned, mode = inbox.latest(Nav), inbox.latest(Learned), inbox.latest(Mode)
        found = [*self._vehicle(t, inbox, mode), *self._software(inbox.fresh(Failure))]
        if nav and learned and learned is not self._before:
            found += self._sensors(nav, learned, self._before or learned)
            found += self._thrusters(nav, learned)
            self._before = learned
        for wheel in inbox.fresh(WheelState):
            if self._valves.blames_wheel:
                self._wheel.give_up("the wheel does not turn the vehicle as its file says")
            heard = t - self._link_down_at > LINGER_S
            found += self._wheel.findings(wheel, commanded=bool(mode and mode.armed and heard))
        if trial := self._valves.trial:
            self._valves.trial = None
            if mode and self._may_fire_trial(mode):
                yield ValveTest(t, *trial)
        if nav:
            found += self._missing_poses(t, nav)
        if not (found or self._active):
            yield self._health(t, "carry_on", "")
            return

        for name, seen in found:
            yield from self._tell(t, name, seen)
            self._active[name] = t, seen.partition("\n")[0]
        self._active = {
            name: (last, seen)
            for name, (last, seen) in self._active.items()
            if t - last < LINGER_S
            or (mode and mode.bearings and FAULTS[name].response in ("abort", "set_down"))
        }
        worst = max(self._active, key=lambda name: FAULTS[name].rank, default="")
        response = FAULTS[worst].response if worst else "carry_on"
        if response == "set_down" and nav:
            response = self._instead_of_set_down(t, nav)
        reason = self._active[worst][1] if worst else ""
        if response == "set_down" and nav:
            reason += self._stranded(nav)
        yield self._health(t, response, reason)

    def _health(self, t: float, response: Response, reason: str) -> Health:
        v = self._valves
        failed = v.dead, v.stuck_open, v.weak, v.leaking
        doubts = bool(self._wheel.failure), t < v.suspects_until
        return Health(t, list(self._active), response, reason, *failed, *doubts)

    def _tell(self, t: float, name: str, seen: str) -> Iterator[Event]:
        """Once as it begins, and not again until it has been gone for a while."""
        key = f"{name} {seen}" if name.startswith("valve") or name.endswith("failed") else name
        last, self._told[key] = self._told.get(key, -math.inf), t
        if t - last > RETELL_S:
            response, advice = FAULTS[name].response, FAULTS[name].advice
            first, _, rest = seen.partition("\n")
            action = response.replace("_", " ")
            text = f"Fault {name}: {first}. Response: {action}. {advice}.\n{rest}"
            grave = rest or name.endswith("failed") or RANK[response] >= RANK["abort"]
            yield Event(t, "error" if grave else "warning", text.strip())

    @abstractmethod
    def _missing_poses(self, t: float, nav: Nav) -> Findings: ...

    @abstractmethod
    def _instead_of_set_down(self, t: float, nav: Nav) -> Response:
        """Setting down is not always safe. "abort" gets the vehicle clear first."""

    def _may_fire_trial(self, mode: Mode) -> bool:
        return True

    def _stranded(self, nav: Nav) -> str:
        """What the operator must also know when the vehicle is set down here."""
        return ""

    def _vehicle(self, t: float, inbox: Inbox, mode: Mode | None) -> Findings:
        for valves in inbox.fresh(Valves):
            self._valves.sent(valves)
            self._delta_v += self._delta_v_of(valves.on_time)
        link, tank = inbox.latest(Link), self._config.vehicle.tank_m_s
        if link is None:
            return
        if not link.connected:
            self._link_down_at = t
        if mode and mode.bearings and mode.armed:
            if not link.connected:
                yield "link_loss", "the valve board is silent"
            if not link.armed:
                why = "the emergency stop" if link.emergency_stop else link.note
                yield "board_disarmed", f"the valve board is not armed ({why or 'no reason given'})"
        left = 1 - self._delta_v / tank if link.tank is None else link.tank
        if left < TANK_RESERVE_SHARE:
            yield "tank_low", f"{left:.0%} of the tank's {tank:g} m/s is left"

    def _software(self, failures: list[Failure]) -> Findings:
        for failure in failures:
            if failure.task in get_args(Role):
                yield f"{failure.task}_failed", failure.text
                if failure.task != "law" and not self._config.user_code.fallback:
                    yield "no_fallback", f"the {failure.task} failed, and the fallback is off"
            else:
                yield "task_error", f"the {failure.task} task raised an exception\n{failure.text}"

    def _sensors(self, nav: Nav, now: Learned, before: Learned) -> Findings:
        own, other = (
            (self._config.body, nav.pose_age, OWN_COUNTS),
            ("target", nav.target_age, TARGET_COUNTS),
        )
        for body, age, counted in (own, other):
            if (counts := counted(now)) == (earlier := counted(before)):
                continue
            rejected, frozen, flipped = map(sub, counts, earlier)
            if rejected:
                yield "pose_outlier", f"a pose of the {body} was far from the estimate"
            if frozen and DROPOUT_S < age < math.inf:
                yield "pose_frozen", f"the {body}'s pose has stopped changing"
            if flipped:
                yield "pose_flip", f"the {body}'s heading has flipped, and is being turned back"
        # A jolt looks like a bias too, until the poses have had time to tell them apart.
        if (bias := math.hypot(*now.gyro_bias)) < GYRO_BIAS_RAD_S:
            self._gyro_good_at = now.t
        elif now.t - self._gyro_good_at > JUMP_SETTLES_S:
            yield "gyro_bias", f"the gyro is off by {bias:.3f} rad/s"
        yield from self._kicks(nav, now, before)

    def _kicks(self, nav: Nav, now: Learned, before: Learned) -> Findings:
        if now.target_changes != before.target_changes and not self._kicked and self._navs:
            self._kicked = now.t, self._navs[0]
        self._navs.append(nav)
        if self._kicked and now.t - self._kicked[0] > JUMP_SETTLES_S:
            then, self._kicked = self._kicked[1], None
            speed = math.dist(nav.target_velocity, then.target_velocity)
            spin = math.dist(nav.target_rate, then.target_rate)
            if speed > KICK_M_S or spin > KICK_RAD_S:
                change = f"{speed * 1000:.0f} mm/s and {math.degrees(spin):.1f}°/s"
                yield "target_kick", f"the target's motion changed by {change}"

    def _thrusters(self, nav: Nav, now: Learned) -> Findings:
        valves, trusted = self._valves, now.t - self._link_down_at > LINGER_S
        valves.update(nav, now, trusted=trusted)
        for valve in valves.stuck_open:
            yield "valve_stuck_open", f"valve {valve} is stuck open, and is being opposed"
        for valve in valves.leaking:
            yield "valve_leak", f"valve {valve} leaks"
        for valve in valves.dead:
            yield "valve_stuck_closed", f"valve {valve} gives no thrust"
        for valve in valves.weak:
            if valve not in valves.dead:
                yield "valve_weak", f"valve {valve} is weak"
        if (failed := (valves.dead, valves.stuck_open)) != self._judged[:2]:
            free = remaining(self._columns, now, *failed, self._config.vehicle.most_duty)
            self._judged = *failed, free is not None
        if not self._judged[2]:
            yield "control_lost", "the valves that are left cannot control every axis"
        yield from valves.findings
