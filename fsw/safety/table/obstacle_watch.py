"""Whether the cameras still see each obstacle that they track, and where not to set down."""

import math
from collections.abc import Iterator

from fsw.config.table.flight import TableConfig
from fsw.executive.bus import Inbox
from fsw.geometry.planar import point
from fsw.geometry.shapes import from_edge
from fsw.geometry.table.obstacles import LANE_S, Body, bodies_at, reach_of, spell
from fsw.messages import Nav, Obstacles, Sensors
from fsw.safety.monitor import DROPOUT_S

# The fault that each age of the newest pose means, beyond the cameras' latency and frame time.
AGES_S = {"obstacle_lost": 1.0, "obstacle_gone": 10.0}


class ObstacleWatch:
    reads = (Obstacles, Sensors)

    def __init__(self, config: TableConfig) -> None:
        self._config = config
        self._unseen = [each for each in config.obstacles if each.tracked]
        self._latest: Obstacles | None = None
        # When the vehicle itself was first seen.
        self._began = math.inf

    def see(self, inbox: Inbox) -> None:
        self._latest = inbox.latest(Obstacles)
        for sensors in () if self._latest else inbox.fresh(Sensors):
            for name, poses in (sensors.obstacles or {}).items():
                if any(math.isfinite(sum(pose.position + pose.attitude)) for pose in poses):
                    self._unseen = [each for each in self._unseen if each.name != name]

    def findings(self, t: float) -> Iterator[tuple[str, str]]:
        """One that has never been seen is reported before the vehicle could be armed."""
        config, self._began = self._config, min(self._began, t)
        if self._latest is None:
            if self._unseen and t > self._began + DROPOUT_S:
                names = " or ".join(map(spell, self._unseen))
                yield "obstacle_lost", f"no pose of {names} has arrived"
            return
        usual = config.poses.latency_s + 1 / config.poses.rate_hz
        for body, age in zip(self._bodies(t), self._latest.age, strict=True):
            for name, limit in AGES_S.items():
                if age - usual > limit and not self._has_left(body):
                    yield name, f"no pose of {body.name} for {age:.1f} s"

    def would_hit(self, nav: Nav, rest: complex) -> Body | None:
        """What a vehicle that was set down would skid into, or be in the lane of."""
        reach = reach_of(self._config.vehicle)
        for body in self._bodies(nav.t):
            way = body.local(point(nav.position)), body.local(rest)
            if body.shape.distance_along(*way) < min(reach, body.shape.distance(way[0]) - 1e-3):
                return body
            if body.passes(rest, reach + self._config.guidance.margin_m, LANE_S):
                return body
        return None

    def _bodies(self, t: float) -> tuple[Body, ...]:
        return bodies_at(t, self._config.obstacles, self._latest)

    def _has_left(self, body: Body) -> bool:
        """The cameras need not see what has gone off the table."""
        return bool(from_edge(self._config.table, body.motion.position) < -body.shape.reach)
