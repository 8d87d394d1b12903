"""Feeds the two filters and publishes what they believe.

The cycle in which control runs is by far the longest. With `fuse_early`, the poses are fused and
the reports are made in the cycle before that one, so control acts on poses one cycle older.
"""

import math
from collections.abc import Iterator

from msgspec.structs import replace

from fsw.config.table.flight import TableConfig
from fsw.executive.bus import Inbox
from fsw.geometry.planar import about_z, point, unit, vector
from fsw.geometry.rotation import from_heading
from fsw.messages import Covariance, Health, Learned, Link, Measured, Message, Nav, Sensors, Valves
from fsw.navigation.table import markers, model
from fsw.navigation.table.camera import ArrivalModel
from fsw.navigation.table.chaser import ChaserFilter
from fsw.navigation.table.gyro import GyroCheck
from fsw.navigation.table.target import TargetFilter
from fsw.navigation.table.wheel import WheelFilter

# Poses are fused for each PWM period, and between those times after this long.
FUSE_EVERY_S = 0.045
# `measured` comes with `learned`, but no more often than this.
MEASURED_S = 0.09
# The bodies have swapped names if each one's false pose is this near to the other.
SWAP_M = 0.15


class TableNavigationTask:
    reads = (Sensors, Valves, Link, Health)

    def __init__(self, config: TableConfig) -> None:
        vehicle, target, jitter = config.vehicle, config.target, config.navigation.jitter_s
        self._config = config
        cycles = vehicle.cycles_at(config.navigation.rate_hz)
        cycle = vehicle.period / cycles
        # How long before a period begins its reports are made.
        self._lead = cycle if cycles > 1 and config.navigation.fuse_early else 0.0
        self._wheel = vehicle.wheel and WheelFilter(vehicle, vehicle.wheel)
        # When the last `measured` was taken, and the wheel's angle and variance in it.
        self._wheel_seen = 0.0, 0.0, 0.0
        self._chaser = ChaserFilter(config, self._wheel.history if self._wheel else None)
        self._gyro = GyroCheck(vehicle)
        self._chaser_arrivals = ArrivalModel(
            config.poses, jitter, vehicle.marker_heading_deg, cycle
        )
        self._marker = markers.ChaserMarker(vehicle)
        marker = point(target.marker_offset_m) if target else 0j
        self._target = TargetFilter(config.poses, config.navigation, marker)
        heading = target.marker_heading_deg if target else 0.0
        self._target_arrivals = ArrivalModel(config.poses, jitter, heading, cycle)
        self._target_marker = markers.TargetMarkerFit(marker)
        self._learns_markers = not (target and target.docked_position_m)
        self._health = Health(0.0, [], "carry_on", "", [], [])
        self._waiting, self._fused_at = Sensors(0.0, [], [], []), -math.inf
        # The last periods for which the reports were made, and were published.
        self._prepared = self._reported = -1
        self._reports: tuple[Covariance, Learned]
        self._unreported: Measured | None = None
        self._measured_at = -math.inf

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for health in inbox.fresh(Health):
            self._heed(health)
        for valves in inbox.fresh(Valves):
            self._sent(valves, inbox.latest(Link))
        for sensors in inbox.fresh(Sensors):
            self._waiting.chaser.extend(sensors.chaser)
            self._waiting.target.extend(sensors.target if self._config.target else ())
            self._waiting.gyro.extend(sensors.gyro)
            if self._wheel:
                self._wheel.step(t, sensors.tachometer or (), self._rate(t))
        length, due = self._config.vehicle.period, t + self._lead
        period, coming = int(t / length + 1e-6), int(due / length + 1e-6)
        prepares = coming != self._prepared
        if prepares or t - self._fused_at > FUSE_EVERY_S:
            self._fuse(t)
        # Until each body has been seen there is nothing true to say.
        if not self._chaser.gate.started or (self._config.target and not self._target.gate.started):
            return
        self._prepared = coming
        if prepares and due - self._measured_at >= MEASURED_S:
            self._measured_at = due
            self._learn_markers()
            self._unreported = self._measured(due)
        yield self._nav(t)
        if prepares:
            self._prepare(due)
        if period != self._reported:
            self._reported = period
            yield from self._report(t)

    def _prepare(self, t: float) -> None:
        of_target = self._target.covariance(t) if self._config.target else [[0.0] * 6] * 6
        covariance = Covariance(t, self._chaser.covariance_at(t, self._marker.offset), of_target)
        self._reports = covariance, self._learned(t)

    def _report(self, t: float) -> Iterator[Message]:
        if measured := self._unreported:
            self._unreported = None
            yield replace(measured, t=t)
        (covariance, learned), (velocity, rate) = self._reports, self._chaser.pending(t)
        yield replace(covariance, t=t)
        yield replace(learned, t=t, pending_velocity=vector(velocity), pending_rate=about_z(rate))
        if self._wheel:
            yield self._wheel.state(t)

    def _rate(self, t: float) -> float:
        return self._chaser.at(t, 0j)[3] if self._chaser.gate.started else 0.0

    def _fuse(self, t: float) -> None:
        sensors, self._waiting, self._fused_at = self._waiting, Sensors(t, [], [], []), t
        groups = self._chaser_arrivals.date(sensors.chaser)
        self._chaser.step(t, groups, self._gyro.trusted(sensors.gyro))
        for group in self._target_arrivals.date(sensors.target):
            self._target.fuse(group)

    def _heed(self, now: Health) -> None:
        then, self._health = self._health, now
        if (now.dead, now.stuck_open, now.weak) != (then.dead, then.stuck_open, then.weak):
            weakened = [valve for valve in now.weak if valve not in then.weak]
            self._chaser.heed(now.dead, now.stuck_open, weakened)
        if now.wheel_failed and not then.wheel_failed:
            self._chaser.doubt_wheel()

    def _sent(self, valves: Valves, link: Link | None) -> None:
        if link and not link.connected:
            # The valves have not been doing as they were told, through no fault of theirs.
            self._chaser.forget()
            valves = replace(valves, on_time=[0.0] * len(valves.on_time), motor_torque=0.0)
        if self._wheel:
            self._wheel.sent(valves.t, valves.motor_torque)
        self._chaser.sent(valves)
        self._marker.sent(valves)
        self._chaser.gate.set_down = self._target.gate.set_down = not valves.bearings

    def _learn_markers(self) -> None:
        pose = self._target.gate.take_mean()
        if not self._learns_markers:
            return
        if pose:
            self._target_marker.add(pose, self._target.changes)
            self._target.move_marker(self._target_marker.offset)
        self._marker.update(self._chaser)

    def _measured(self, t: float) -> Measured | None:
        chaser = self._chaser
        if not (pose := chaser.gate.take_mean()):
            return None
        state, (of_position, of_heading) = chaser.state, chaser.gate.noise
        speed = math.hypot(state[model.VX], state[model.VY])
        position_sigma = math.sqrt(of_position / pose.poses + speed**2 * pose.timing)
        heading_sigma = math.sqrt(of_heading / pose.poses + state[model.RATE] ** 2 * pose.timing)
        lag = max(state[model.DELAY] - self._config.vehicle.valve_delay_s, 0.0)
        self._gyro.compare(pose.taken, pose.heading, heading_sigma, lag)
        centre = chaser.at(pose.taken, self._marker.offset)[0]
        apart = centre - self._target.position.at(pose.taken)[0]
        offset = apart * unit(-self._target.heading.at(pose.taken)[0])
        seen = pose.taken, vector(pose.position), pose.heading, position_sigma, heading_sigma
        distance, place = (abs(apart), vector(offset)) if self._config.target else (None, None)
        then, angle, variance = self._wheel_seen
        turned, gathered = chaser.wheel_between(then, pose.taken)
        self._wheel_seen = pose.taken, angle + turned, variance + gathered
        return Measured(t, *seen, distance, place, angle + turned, variance + gathered)

    def _nav(self, t: float) -> Nav:
        position, velocity, heading, rate = self._chaser.at(t, self._marker.offset)
        p, v, a = self._target.position.at(t)
        facing, spin, spin_up = self._target.heading.at(t)
        own = vector(position), vector(velocity), from_heading(heading), (0.0, 0.0, rate)
        target = vector(p), vector(v), from_heading(facing), (0.0, 0.0, spin)
        target_age = t - self._target.gate.last_fused if self._config.target else 0.0
        ages = t - self._chaser.gate.last_fused, target_age
        return Nav(t, *own, *target, vector(a), (0.0, 0.0, spin_up), *ages)

    def _learned(self, t: float) -> Learned:
        chaser, target, state = self._chaser, self._target, self._chaser.state
        chaser.model.keep_physical(state, chaser.covariance)
        shares = chaser.model.shares(state)
        apart = abs(chaser.gate.last_position - target.position.at(t)[0])
        return Learned(
            t,
            drift=(state[model.DRIFT_X], state[model.DRIFT_Y], 0.0),
            angular_drift=about_z(state[model.DRIFT_H]),
            gyro_bias=about_z(self._gyro.bias or state[model.GYRO_BIAS]),
            valve_scale=shares,
            rejected=chaser.gate.rejected,
            target_rejected=target.gate.rejected,
            changes=chaser.changes,
            target_changes=target.changes,
            valve_sigma=chaser.model.share_sigmas(chaser.covariance),
            frozen=self._chaser_arrivals.frozen,
            target_frozen=self._target_arrivals.frozen,
            flipped=chaser.gate.flipped,
            target_flipped=target.gate.flipped,
            valve_columns=chaser.model.unit_columns(state, shares),
            droop=state[model.DROOP],
            delay=state[model.DELAY],
            delay_sigma=abs(chaser.covariance.item(model.DELAY, model.DELAY)) ** 0.5,
            extra_on_time=state[model.EXTRA_ON_TIME],
            marker_offset=vector(self._marker.offset),
            target_marker_offset=vector(target.marker),
            marker_sigmas=self._marker.sigmas,
            gyro=self._gyro.state,
            jumped=chaser.gate.jumped,
            target_jumped=target.gate.jumped,
            swapped=chaser.gate.jumped and target.gate.jumped and apart < SWAP_M,
            wheel_coupling=chaser.coupling,
        )
