"""Feeds the two filters and publishes what they believe."""

from collections.abc import Iterator

from msgspec.structs import replace

from fsw.config.table.flight import TableConfig
from fsw.executive.bus import Inbox
from fsw.geometry.planar import about_z
from fsw.geometry.rotation import from_heading
from fsw.messages import Covariance, Health, Learned, Link, Message, Nav, Sensors, Valves
from fsw.navigation.table import chaser
from fsw.navigation.table.camera import ArrivalModel
from fsw.navigation.table.target import TargetFilter


class TableNavigationTask:
    reads = (Sensors, Valves, Link, Health)

    def __init__(self, config: TableConfig) -> None:
        self._chaser = chaser.ChaserFilter(config.vehicle, config.poses, config.navigation)
        self._target = TargetFilter(config.poses, config.navigation)
        self._chaser_arrivals = ArrivalModel(config.poses, config.navigation.jitter_s)
        self._target_arrivals = ArrivalModel(config.poses, config.navigation.jitter_s)
        self._has_target = config.target is not None
        self._period = config.vehicle.period
        self._reported = -1

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for valves in inbox.fresh(Valves):
            self._sent(valves, inbox.latest(Link), inbox.latest(Health))
        for sensors in inbox.fresh(Sensors):
            self._chaser.step(t, self._chaser_arrivals.date(sensors.chaser), sensors.gyro)
            for group in self._target_arrivals.date(sensors.target):
                self._target.fuse(group)
        # Until each body has been seen there is nothing true to say.
        if not self._chaser.gate.started or (self._has_target and not self._target.gate.started):
            return
        yield self._nav(t)
        if (period := int(t / self._period + 1e-6)) != self._reported:
            self._reported = period
            yield Covariance(t, self._chaser.covariance[:6, :6].tolist(), self._target_cov(t))
            yield self._learned(t)

    def _sent(self, valves: Valves, link: Link | None, health: Health | None) -> None:
        self._chaser.dead = health.dead if health else []
        if health and health.stuck_open != self._chaser.stuck_open:
            self._chaser.stuck_open = health.stuck_open
            self._chaser.forget()
        if link and not link.connected:
            # The valves have not been doing as they were told, through no fault of theirs.
            self._chaser.forget()
            valves = replace(valves, on_time=[0.0] * len(valves.on_time))
        self._chaser.sent(valves)

    def _target_cov(self, t: float) -> list[list[float]]:
        return self._target.covariance(t) if self._has_target else [[0.0] * 6] * 6

    def _nav(self, t: float) -> Nav:
        x, y, heading, vx, vy, rate = self._chaser.state[:6]
        p, v, a = self._target.position.at(t)
        facing, spin, spin_up = self._target.heading.at(t)
        own = (x, y, 0.0), (vx, vy, 0.0), from_heading(heading), (0.0, 0.0, rate)
        target = (
            (p.real, p.imag, 0.0),
            (v.real, v.imag, 0.0),
            from_heading(facing),
            (0.0, 0.0, spin),
        )
        target_age = t - self._target.gate.last_fused if self._has_target else 0.0
        ages = t - self._chaser.gate.last_fused, target_age
        return Nav(t, *own, *target, (a.real, a.imag, 0.0), (0.0, 0.0, spin_up), *ages)

    def _learned(self, t: float) -> Learned:
        state = self._chaser.state
        return Learned(
            t,
            drift=(state[chaser.DRIFT_X], state[chaser.DRIFT_Y], 0.0),
            angular_drift=about_z(state[chaser.DRIFT_H]),
            gyro_bias=about_z(state[chaser.GYRO_BIAS]),
            valve_scale=state[chaser.VALVES :],
            rejected=self._chaser.gate.rejected,
            target_rejected=self._target.gate.rejected,
            changes=self._chaser.changes,
            target_changes=self._target.changes,
            valve_sigma=(abs(self._chaser.covariance.diagonal()[chaser.VALVES :]) ** 0.5).tolist(),
            frozen=self._chaser_arrivals.frozen,
            target_frozen=self._target_arrivals.frozen,
            flipped=self._chaser.gate.flipped,
            target_flipped=self._target.gate.flipped,
        )
