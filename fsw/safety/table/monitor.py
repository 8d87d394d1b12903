"""Finding faults on a table, where the cameras should always see both bodies."""

import math

from fsw.config.table.flight import TableConfig
from fsw.geometry import shapes
from fsw.geometry.planar import point
from fsw.messages import Nav, Response
from fsw.safety.monitor import DROPOUT_S, Findings, MonitorTask
from fsw.safety.table.valve_monitor import TableValveMonitor

# The fault that each age of the newest pose means, beyond the cameras' latency and frame time.
CHASER_AGES_S = {"pose_dropout": DROPOUT_S, "pose_lost": 1.0, "blind": 4.0}
TARGET_AGES_S = {"target_lost": 1.0, "target_gone": 10.0}
# How long the vehicle goes on moving after it is told to set down, and the longest that it will
# spend getting clear of the panels first.
LANDING_S, LONGEST_RETREAT_S = 0.6, 40.0


class TableMonitorTask(MonitorTask):
    _config: TableConfig

    def __init__(self, config: TableConfig) -> None:
        super().__init__(config, TableValveMonitor(config.vehicle))
        self._set_down_wanted_at = math.inf

    def _missing_poses(self, t: float, nav: Nav) -> Findings:
        usual = self._config.poses.latency_s + 1 / self._config.poses.rate_hz
        for name, limit in CHASER_AGES_S.items():
            if nav.pose_age - usual > limit:
                yield name, f"no pose of the chaser for {nav.pose_age:.1f} s"
        for name, limit in TARGET_AGES_S.items():
            if nav.target_age - usual > limit:
                yield name, f"no pose of the target for {nav.target_age:.1f} s"

    def _instead_of_set_down(self, t: float, nav: Nav) -> Response:
        """Panels still hit a vehicle that is set down."""
        if "board_disarmed" in self._active:
            return "set_down"
        self._set_down_wanted_at = min(self._set_down_wanted_at, t)
        config, position = self._config, point(nav.position)
        rest = position + point(nav.velocity) * LANDING_S
        clear = shapes.from_edge(config.table, rest) > config.vehicle.hull_radius_m
        if config.target:
            reach = shapes.radii(config.vehicle, config.target, config.guidance.margin_m).keep_out
            clear &= min(abs(p - point(nav.target_position)) for p in (position, rest)) > reach
        # Thrust that does the wrong thing cannot be used to get clear.
        hopeless = self._valves.reversed or t - self._set_down_wanted_at > LONGEST_RETREAT_S
        return "set_down" if clear or hopeless else "abort"

    def _stranded(self, nav: Nav) -> str:
        if target := self._config.target:
            reach = shapes.radii(self._config.vehicle, target, 0.0).keep_out
            if math.dist(nav.position, nav.target_position) < reach:
                return "; the vehicle is down inside the panels' sweep, so stop the target now"
        return ""
