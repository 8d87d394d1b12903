"""Finds faults in flight code's own measurements, and picks the worst one's response."""

import math
from collections import deque
from collections.abc import Iterator

from fsw.config.flight import FlightConfig, Mission
from fsw.executive.bus import Inbox
from fsw.geometry import shapes
from fsw.geometry.planar import point
from fsw.geometry.thrusters import effectiveness
from fsw.messages import Event, Failure, Health, Learned, Link, Message, Mode, Nav, Response, Valves
from fsw.safety.capability import remaining
from fsw.safety.responses import FAULTS, RANK
from fsw.safety.valve_watch import ValveWatch

# A fault's name, and what was seen.
Findings = Iterator[tuple[str, str]]

# Ages of the newest pose, beyond the sensor's own latency and frame time. Real networks stall
# for a little less than the first.
DROPOUT, LOST, BLIND, GONE = 0.35, 1.0, 4.0, 10.0
# A fault stays in force this long after its last sign.
LINGER = 1.0
TANK_RESERVE = 0.1
GYRO_BIAS = 0.02
KICK_SPEED, KICK_SPIN = 0.01, math.radians(1)
# How long an estimate takes to settle after a jump.
SETTLES = 1.0
# How long the vehicle goes on moving after it is told to set down, and the longest that it will
# spend getting clear of the panels first.
LANDING_TIME, ESCAPE_TIME = 0.6, 40.0


class MonitorTask:
    reads = (Nav, Learned, Link, Mode, Valves, Failure)

    def __init__(self, config: Mission) -> None:
        self._config = config
        self._table = config if isinstance(config, FlightConfig) else None
        self._columns = effectiveness(config.vehicle)
        self._gas_rates = [jet.thrust / config.vehicle.mass_kg for jet in config.vehicle.jets]
        self._gas = 0.0
        self._valves = ValveWatch(config.vehicle)
        self._judged: tuple[list[int], list[int], bool] = ([], [], True)
        # Each fault in force: when it was last seen, and what was.
        self._active: dict[str, tuple[float, str]] = {}
        self._told: dict[str, float] = {}
        self._before: Learned | None = None
        self._navs: deque[Nav] = deque(maxlen=1 + round(config.vehicle.pwm_hz))
        self._kicked: tuple[float, Nav] | None = None
        self._gyro_good_at = 0.0
        self._link_down_at, self._doomed_at = -math.inf, math.inf

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, learned, mode = inbox.latest(Nav), inbox.latest(Learned), inbox.latest(Mode)
        found = [*self._vehicle(t, inbox, mode), *self._software(inbox.fresh(Failure))]
        if nav and learned and learned is not self._before:
            found += self._sensors(nav, learned, self._before or learned)
            found += self._thrusters(nav, learned)
            self._before = learned
        if nav and self._table:
            found += self._ages(nav, self._table)
        if not (found or self._active):
            yield Health(t, [], "carry_on", "", [], self._valves.stuck_open)
            return

        for name, seen in found:
            yield from self._tell(t, name, seen)
            self._active[name] = t, seen.partition("\n")[0]
        self._active = {
            name: (last, seen)
            for name, (last, seen) in self._active.items()
            if t - last < LINGER
            or (mode and mode.bearings and FAULTS[name].response in ("abort", "set_down"))
        }
        worst = max(self._active, key=lambda name: RANK[FAULTS[name].response], default="")
        response = self._tempered(t, FAULTS[worst].response, nav) if worst else "carry_on"
        reason = self._active[worst][1] if worst else ""
        yield Health(
            t, list(self._active), response, reason, self._valves.dead, self._valves.stuck_open
        )

    def _tell(self, t: float, name: str, seen: str) -> Iterator[Event]:
        """Once as it begins, and not again until it has been gone for a while."""
        key = f"{name} {seen}" if name.startswith("valve") or name.endswith("failed") else name
        last, self._told[key] = self._told.get(key, -math.inf), t
        if t - last > 10 * LINGER:
            response, _, advice = FAULTS[name]
            first, _, rest = seen.partition("\n")
            text = (
                f"Fault {name}: {first}. Response: {response.replace('_', ' ')}. {advice}.\n{rest}"
            )
            grave = rest or name.endswith("failed") or RANK[response] >= RANK["abort"]
            yield Event(t, "error" if grave else "warning", text.strip())

    def _tempered(self, t: float, response: Response, nav: Nav | None) -> Response:
        """Panels still hit a vehicle that is set down, and in orbit there is no setting down."""
        if response != "set_down" or "board_disarmed" in self._active or nav is None:
            return response
        self._doomed_at = min(self._doomed_at, t)
        table = self._table
        if table is None:
            return "abort"
        position, velocity = point(nav.position), point(nav.velocity)
        rest = position + velocity * LANDING_TIME
        clear = shapes.from_edge(table.table, rest) > table.vehicle.hull_radius_m
        if table.target:
            reach = shapes.radii(table.vehicle, table.target, table.guidance.margin_m).keep_out
            clear &= min(abs(p - point(nav.target_position)) for p in (position, rest)) > reach
        # Thrust that does the wrong thing cannot be used to get clear.
        hopeless = self._valves.reversed or t - self._doomed_at > ESCAPE_TIME
        return "set_down" if clear or hopeless else "abort"

    def _vehicle(self, t: float, inbox: Inbox, mode: Mode | None) -> Findings:
        for valves in inbox.fresh(Valves):
            self._valves.sent(valves)
            self._gas += sum(map(float.__mul__, valves.on_time, self._gas_rates))
        link, tank = inbox.latest(Link), self._config.vehicle.tank_m_s
        if link is None:
            return
        if not link.connected:
            self._link_down_at = t
        if mode and mode.bearings and mode.armed:
            if not link.connected:
                yield "link_loss", "the valve board is silent"
            if not link.armed:
                why = (
                    "the emergency stop" if link.emergency_stop else link.note or "no reason given"
                )
                yield (
                    "board_disarmed",
                    f"the valve board is not armed ({why}){self._stranded(inbox)}",
                )
        left = 1 - self._gas / tank if link.tank is None else link.tank
        if left < TANK_RESERVE:
            yield "tank_low", f"{left:.0%} of the tank's {tank:g} m/s is left"

    def _stranded(self, inbox: Inbox) -> str:
        nav, table = inbox.latest(Nav), self._table
        if nav and table and table.target:
            reach = shapes.radii(table.vehicle, table.target, 0.0).keep_out
            if math.dist(nav.position, nav.target_position) < reach:
                return "; the vehicle is down inside the panels' sweep, so stop the target now"
        return ""

    def _software(self, failures: list[Failure]) -> Findings:
        for failure in failures:
            if failure.task in ("controller", "law"):
                yield f"{failure.task}_failed", failure.text
            else:
                yield "task_error", f"the {failure.task} task raised an exception\n{failure.text}"

    def _ages(self, nav: Nav, table: FlightConfig) -> Findings:
        usual = table.poses.latency_s + 1 / table.poses.rate_hz
        chaser, target = nav.pose_age - usual, nav.target_age - usual
        for name, limit in (("pose_dropout", DROPOUT), ("pose_lost", LOST), ("blind", BLIND)):
            if chaser > limit:
                yield name, f"no pose of the chaser for {nav.pose_age:.1f} s"
        for name, limit in (("target_lost", LOST), ("target_gone", GONE)):
            if target > limit:
                yield name, f"no pose of the target for {nav.target_age:.1f} s"

    def _sensors(self, nav: Nav, now: Learned, before: Learned) -> Findings:
        for body, rejected, frozen, flipped in (
            (
                "chaser",
                now.rejected - before.rejected,
                now.frozen - before.frozen,
                now.flipped - before.flipped,
            ),
            (
                "target",
                now.target_rejected - before.target_rejected,
                now.target_frozen - before.target_frozen,
                now.target_flipped - before.target_flipped,
            ),
        ):
            if rejected:
                yield "pose_outlier", f"a pose of the {body} was far from the estimate"
            if (
                frozen
                and math.inf > (nav.pose_age if body == "chaser" else nav.target_age) > DROPOUT
            ):
                yield "pose_frozen", f"the {body}'s pose has stopped changing"
            if flipped:
                yield "pose_flip", f"the {body}'s heading has flipped, and is being turned back"
        # A jolt looks like a bias too, until the poses have had time to tell them apart.
        if (bias := math.hypot(*now.gyro_bias)) < GYRO_BIAS:
            self._gyro_good_at = now.t
        elif now.t - self._gyro_good_at > SETTLES:
            yield "gyro_bias", f"the gyro is off by {bias:.3f} rad/s"

        if now.target_changes != before.target_changes and not self._kicked and self._navs:
            self._kicked = now.t, self._navs[0]
        self._navs.append(nav)
        if self._kicked and now.t - self._kicked[0] > SETTLES:
            then, self._kicked = self._kicked[1], None
            speed = math.dist(nav.target_velocity, then.target_velocity)
            spin = math.dist(nav.target_rate, then.target_rate)
            if speed > KICK_SPEED or spin > KICK_SPIN:
                change = f"{speed * 1000:.0f} mm/s and {math.degrees(spin):.1f}°/s"
                yield "target_kick", f"the target's motion changed by {change}"

    def _thrusters(self, nav: Nav, now: Learned) -> Findings:
        valves, trusted = self._valves, now.t - self._link_down_at > LINGER
        valves.update(nav, now, trusted=trusted)
        for valve in valves.stuck_open:
            yield "valve_stuck_open", f"valve {valve} is stuck open, and is being opposed"
        for valve in valves.dead:
            yield "valve_stuck_closed", f"valve {valve} gives no thrust"
        for valve in valves.weak:
            if valve not in valves.dead:
                yield "valve_weak", f"valve {valve} is weak"
        if (failed := (valves.dead, valves.stuck_open)) != self._judged[:2]:
            self._judged = *failed, remaining(self._columns, now, *failed) is not None
        if not self._judged[2]:
            yield "control_lost", "the valves that are left cannot control every axis"
        if valves.reversed:
            yield "control_lost", "the vehicle goes the opposite way to its thrust"
