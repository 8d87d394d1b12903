"""Finding faults on a table, where the cameras should always see both bodies."""

import math
from collections.abc import Iterator

from fsw.config.table.flight import TableConfig
from fsw.executive.bus import Inbox
from fsw.executive.worker import InlineWorker, Workers
from fsw.geometry import shapes
from fsw.geometry.planar import point
from fsw.messages import (
    Breach,
    Learned,
    Link,
    Measured,
    Message,
    Mode,
    Nav,
    Reference,
    Response,
    Valves,
)
from fsw.safety.monitor import DROPOUT_S, Findings, MonitorTask
from fsw.safety.responses import FAULTS
from fsw.safety.table.advisories import Advisories
from fsw.safety.table.explanations import weigh
from fsw.safety.table.obstacle_watch import ObstacleWatch
from fsw.safety.table.valve_monitor import TableValveMonitor

# The fault that each age of the newest pose means, beyond the cameras' latency and frame time.
CHASER_AGES_S = {"pose_dropout": DROPOUT_S, "pose_lost": 1.0, "blind": 4.0}
TARGET_AGES_S = {"target_lost": 1.0, "target_gone": 10.0}
# How long the vehicle goes on moving after it is told to set down, and the longest that it will
# spend getting clear of the panels first.
LANDING_S, LONGEST_RETREAT_S = 0.6, 40.0
EMPTY_SHARE = 0.005
GYRO_FAULTS = {
    "reversed": "has the wrong sign",
    "stuck": "repeats one sample",
    "biased": "has a large bias",
    "wrong": "disagrees with the poses",
}


class TableMonitorTask(MonitorTask):
    reads: tuple[type[Message], ...] = (*MonitorTask.reads, Measured, Breach, Reference)
    _config: TableConfig
    _valves: TableValveMonitor

    def __init__(self, config: TableConfig, workers: Workers = lambda _: InlineWorker()) -> None:
        super().__init__(config, TableValveMonitor(config, workers([weigh.__module__])))
        self._set_down_wanted_at = math.inf
        self._advisories = Advisories(config)
        self._obstacles = ObstacleWatch(config) if config.obstacles else None
        if self._obstacles:
            self.reads += ObstacleWatch.reads
        self._holds_target = False

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        if self._obstacles:
            self._obstacles.see(inbox)
        if self._config.forms_pair and (mode := inbox.latest(Mode)):
            self._holds_target = mode.latch and mode.mode in ("docked", "safe")
        for measured in inbox.fresh(Measured):
            self._valves.measured(measured)
        yield from super().step(t, inbox)
        for learned in inbox.fresh(Learned)[-1:]:
            for pair in zip(inbox.fresh(Reference), inbox.fresh(Valves), strict=False):
                self._advisories.count(*pair, learned)
            # A fault spoils these figures, and is reported as itself.
            if not self._valves.findings:
                yield from self._advisories.events(learned)

    def _vehicle(self, t: float, inbox: Inbox, mode: Mode | None) -> Findings:
        yield from super()._vehicle(t, inbox, mode)
        if (link := inbox.latest(Link)) and link.tank is not None and link.tank < EMPTY_SHARE:
            yield "tank_empty", "the tank is empty"
        for breach in inbox.fresh(Breach) if "geofence" not in self._active else ():
            where = f"{breach.body}'s hull" if breach.body else "the hull"
            where += f" was {breach.distance * 1000:.0f} mm from the table's edge"
            yield "geofence", f"{where}, and closing at {max(breach.speed, 0) * 1000:.0f} mm/s"

    def _sensors(self, nav: Nav, now: Learned, before: Learned) -> Findings:
        yield from super()._sensors(nav, now, before)
        if now.swapped:
            yield "pose_swap", "the two bodies' poses have changed places"
        elif now.jumped or now.target_jumped:
            yield (
                "pose_jump",
                f"the {self._config.body if now.jumped else 'target'}'s pose has jumped",
            )
        if now.gyro in GYRO_FAULTS:
            yield "gyro_dropped", f"the gyro {GYRO_FAULTS[now.gyro]}"

    def _kicks(self, nav: Nav, now: Learned, before: Learned) -> Findings:
        """A target that floats may fire, and a docking pushes it."""
        return iter(()) if self._config.floating_target else super()._kicks(nav, now, before)

    def _missing_poses(self, t: float, nav: Nav) -> Findings:
        usual = self._config.poses.latency_s + 1 / self._config.poses.rate_hz
        for name, limit in CHASER_AGES_S.items():
            if nav.pose_age - usual > limit:
                yield name, f"no pose of the {self._config.body} for {nav.pose_age:.1f} s"
        for name, limit in TARGET_AGES_S.items():
            if nav.target_age - usual > limit:
                yield name, f"no pose of the target for {nav.target_age:.1f} s"
        if self._obstacles:
            yield from self._obstacles.findings(t)

    def _instead_of_set_down(self, t: float, nav: Nav) -> Response:
        """Moving things still hit a vehicle that is set down, and one that stays afloat coasts."""
        stays_afloat = self._config.vehicle.stays_afloat
        urgent = {name for name in self._active if FAULTS[name].at_once}
        if stays_afloat:
            urgent.discard("geofence")
        if urgent:
            return "set_down"
        self._set_down_wanted_at = min(self._set_down_wanted_at, t)
        config, position = self._config, point(nav.position)
        rest = position + point(nav.velocity) * LANDING_S
        clear = shapes.from_edge(config.table, rest) > config.vehicle.hull_radius_m
        if config.target:
            reach = shapes.radii(config.vehicle, config.target, config.guidance.margin_m).keep_out
            clear &= min(abs(p - point(nav.target_position)) for p in (position, rest)) > reach
        if self._obstacles:
            clear &= not self._obstacles.would_hit(nav, rest)
        # Thrust that does the wrong thing cannot be used to get clear.
        hopeless = self._valves.hopeless or t - self._set_down_wanted_at > LONGEST_RETREAT_S
        return "set_down" if (clear and not stays_afloat) or hopeless else "abort"

    def _may_fire_trial(self, mode: Mode) -> bool:
        """Only where a controller will take out what it does."""
        return mode.mode == "running"

    def _stranded(self, nav: Nav) -> str:
        if self._config.vehicle.stays_afloat:
            return "; the vehicle is coasting, so catch it now"
        if (target := self._config.target) and not self._holds_target:
            reach = shapes.radii(self._config.vehicle, target, 0.0).keep_out
            if math.dist(nav.position, nav.target_position) < reach:
                return "; the vehicle is down inside the panels' sweep, so stop the target now"
        if self._obstacles and (body := self._obstacles.would_hit(nav, point(nav.position))):
            return f"; the vehicle is down in the lane of {body.name}, so stop that now"
        return ""
