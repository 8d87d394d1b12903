"""Feeds the three filters and publishes what they believe."""

import math
from collections import deque
from collections.abc import Iterator

from fsw.config.orbit.flight import OrbitConfig
from fsw.executive.bus import Inbox
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import compose, inverse, rotate, turned
from fsw.geometry.vectors import ZERO, plus, scaled
from fsw.messages import (
    Covariance,
    Health,
    Learned,
    Link,
    Message,
    Nav,
    Pose,
    Quaternion,
    Sensors,
    Valves,
    Vector,
)
from fsw.navigation.orbit.attitude import AttitudeFilter
from fsw.navigation.orbit.chaser import TranslationFilter
from fsw.navigation.orbit.target import TumbleFilter


class OrbitNavigationTask:
    reads = (Sensors, Valves, Link, Health)

    def __init__(self, config: OrbitConfig) -> None:
        self._vehicle, self._sensors = config.vehicle, config.sensors
        self._orbit = orbit = Orbit(config.orbit)
        self._own = AttitudeFilter(config, orbit)
        self._relative = TranslationFilter(config, orbit)
        self._target = TumbleFilter(config, orbit)
        self._commands: deque[Valves] = deque(maxlen=int(self._vehicle.pwm_hz / 5) + 2)
        self._t, self._reported, self._sun = 0.0, -1, ZERO
        self._stuck_open: list[int] = []
        self._faults: set[str] = set()
        self._last_pose: Pose | None = None
        self._frozen = 0
        # While the two are joined: the chaser's place in the target's frame, and the target's
        # attitude in the chaser's.
        self._joint: tuple[Vector, Quaternion] | None = None

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for health in inbox.fresh(Health):
            self._heed(health)
        for valves in inbox.fresh(Valves):
            link = inbox.latest(Link)
            if any(valves.on_time) and (link is None or (link.connected and link.armed)):
                self._commands.append(valves)
        for sensors in inbox.fresh(Sensors):
            self._take(t, sensors)
        own, relative, target = self._own, self._relative, self._target
        if not own.gate.started:
            return
        tumble = target.tumble
        chaser = relative.position, relative.velocity, own.attitude, own.rate
        turning = tumble.attitude, tumble.rate
        accelerations = relative.target_acceleration, tumble.angular_acceleration
        # Before the target is first seen, its age counts from a second before the run.
        ages = t - own.gate.last_fused, t - max(relative.updater.gate.last_fused, -1.0)
        yield Nav(t, *chaser, ZERO, ZERO, *turning, *accelerations, *ages)
        if (period := int(t * self._vehicle.pwm_hz + 1e-6)) != self._reported:
            self._reported = period
            relative.predict_covariance()
            target.predict_covariance()
            motions = relative.covariance[:6, :6].tolist(), target.covariance[:6, :6].tolist()
            yield Covariance(t, *motions)
            yield Learned(
                t,
                drift=ZERO,
                angular_drift=ZERO,
                gyro_bias=own.bias,
                valve_scale=relative.valve_scale,
                rejected=own.gate.rejected + relative.updater.gate.rejected,
                target_rejected=target.updater.gate.rejected,
                changes=relative.updater.detector.changes,
                target_changes=target.updater.detector.changes,
                target_frozen=self._frozen,
                target_flipped=target.flipped,
                inertia_ratios=tumble.ratios,
                sun=self._sun,
            )

    def _heed(self, health: Health) -> None:
        """Until a fault in the valves or their link was named, the pulses were misjudged."""
        faults = {name for name in health.faults if name.startswith(("valve", "link"))}
        if faults - self._faults or health.stuck_open != self._stuck_open:
            self._relative.distrust_valves()
        self._faults, self._stuck_open = faults, health.stuck_open

    def _take(self, t: float, sensors: Sensors) -> None:
        own, dt = self._own, t - self._t
        rate = sensors.gyro[-1].rate if sensors.gyro else None
        own.predict(t, rate if rate and math.isfinite(sum(rate)) else None)
        for pose in sensors.chaser[-1:]:
            if _is_sound(pose):
                own.fuse(pose.attitude)
        burns = self._burns(self._t, t)
        midway = turned(own.attitude, scaled(own.rate, -dt / 2)) if burns else own.attitude
        self._relative.predict(t, midway, burns)
        self._target.predict(t)
        self._t = t
        if sensors.sun:
            self._sun = rotate(own.attitude, sensors.sun)
        if sensors.attached:
            self._carry()
            return
        self._joint = None
        for pose in sensors.target[-1:]:
            last, self._last_pose = self._last_pose, pose
            # Only a camera with no noise may say exactly the same twice.
            if last and pose.position == last.position and self._sensors.noise_m:
                self._frozen += 1
            elif _is_sound(pose) and own.gate.started:
                self._fuse(pose)

    def _fuse(self, pose: Pose) -> None:
        sensors, attitude, far = self._sensors, self._own.attitude, math.hypot(*pose.position)
        # A late pose is carried forward to now at the estimated rates.
        age = self._t - pose.t + sensors.latency_s
        if age:
            attitude = turned(attitude, scaled(self._own.rate, -age))
        pointing = math.radians(sensors.star_tracker_deg)
        sigma = math.hypot(sensors.noise_m + sensors.noise_per_m * far, pointing * far)
        position = scaled(rotate(attitude, pose.position), -1.0)
        self._relative.fuse(plus(position, self._relative.velocity, age), sigma)
        camera = math.radians(sensors.noise_deg + sensors.noise_deg_per_m * far)
        seen = compose(attitude, pose.attitude)
        if age:
            seen = turned(seen, scaled(self._target.tumble.rate, age))
        self._target.fuse(seen, math.hypot(camera, pointing))

    def _carry(self) -> None:
        """Joined, the two are one body, and the chaser's own sensors say how it moves."""
        own, relative, tumble = self._own, self._relative, self._target.tumble
        if self._joint is None:
            place = rotate(inverse(tumble.attitude), relative.position)
            self._joint = place, compose(inverse(own.attitude), tumble.attitude)
        place, offset = self._joint
        attitude, rate = compose(own.attitude, offset), rotate(inverse(offset), own.rate)
        self._target.tumble = tumble = tumble._replace(attitude=attitude, rate=rate)
        relative.position, relative.velocity, _ = tumble.to_lvlh(self._orbit, place)
        relative.held()

    def _burns(self, t0: float, t1: float) -> list[tuple[int, float, float]]:
        vehicle = self._vehicle
        found = [(valve, t1 - t0, (t0 + t1) / 2) for valve in self._stuck_open]
        while self._commands and self._commands[0].t + vehicle.valve_delay_s + vehicle.period < t0:
            self._commands.popleft()
        for command in self._commands:
            opens = command.t + vehicle.valve_delay_s
            for valve, on in enumerate(command.on_time):
                if on and valve not in self._stuck_open:
                    length = vehicle.period if vehicle.throttleable else on
                    begins, ends = max(opens, t0), min(opens + length, t1)
                    if ends > begins:
                        found.append((valve, (ends - begins) * on / length, (begins + ends) / 2))
        return found


def _is_sound(pose: Pose) -> bool:
    return math.isfinite(sum(pose.position)) and abs(math.hypot(*pose.attitude) - 1) < 0.01
