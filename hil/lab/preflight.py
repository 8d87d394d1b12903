"""The checks before arming."""

import math
import shutil
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from fsw.config.table.flight import TableConfig
from fsw.executive.bus import Inbox
from fsw.geometry.planar import point
from fsw.geometry.rotation import rotate
from fsw.geometry.shapes import from_edge
from fsw.messages import Learned, Message, Nav, Pose, Sensors
from fsw.navigation.table.task import TableNavigationTask
from hil.drivers.protocols import Check
from hil.lab import neighbours, room
from hil.lab.fittings import losses
from hil.lab.port import POLL_S, HardwarePort

# The sensors are judged over this long, and given that long: opening its port restarts a board.
WINDOW_S, LONGEST_CHECK_S = 1.0, 6.0
LEAST_TANK_SHARE = 0.2
# So many poses a second are enough, whatever the cameras take. Some clients pass on only a part.
PLENTY_HZ = 90
MOST_TILT_DEG, MOST_SPEED_M_S, MOST_RATE_RAD_S, MOST_REJECTED_SHARE = 30, 0.05, 0.2, 0.2
LOG_BYTES_PER_S, SPARE_BYTES = 100e3, 20e6


def check(
    port: HardwarePort,
    config: TableConfig,
    folder: Path,
    height_difference: float = 0.0,
    *,
    body: str = "chaser",
    target_flies: bool = False,
) -> list[Check]:
    """Watch until everything passes, or the time is up. Nothing is armed.

    `height_difference` is how far the other vehicle's markers should be above this one's. `body`
    is whose flight it is, and `target_flies` is whether another computer flies the target.
    """
    observer, began = _Observer(port, config, body, target_flies), time.monotonic()
    port.start(began)
    while True:
        port.idle(time.monotonic() + POLL_S)
        observer.step(t := time.monotonic() - began)
        if t > WINDOW_S:
            checks = list(observer.checks(t, height_difference))
            if not failures(checks) or port.valves.mismatch or t > LONGEST_CHECK_S:
                copies = Check("other copies", "ok", "none; the board is locked to this one")
                return [*checks, _disk(folder, config.timeout_s), copies]


class _Observer:
    """Runs a filter of its own, so that the flight's starts afresh."""

    def __init__(
        self, port: HardwarePort, config: TableConfig, body: str, target_flies: bool
    ) -> None:
        self._port, self._config, self._target_flies = port, config, target_flies
        # To flight code its own vehicle is always the "chaser". These are the operator's names.
        self._names = {"chaser": body, "target": "target" if body == "chaser" else "chaser"}
        self._filter = TableNavigationTask(config)
        self._inbox = Inbox(self._filter.reads)
        self._recent: deque[Sensors] = deque()
        self._latest: dict[type, Message] = {}
        self._poses = 0

    def step(self, t: float) -> None:
        self._recent.append(sensors := self._port.read(t))
        while self._recent[0].t <= t - WINDOW_S:
            self._recent.popleft()
        self._poses += len(sensors.chaser)
        self._inbox.put(sensors)
        self._latest |= {type(message): message for message in self._filter.step(t, self._inbox)}
        self._inbox.clear()

    def checks(self, t: float, height_difference: float) -> Iterator[Check]:
        link = self._port.link(t)
        if link.connected and not link.emergency_stop:
            vehicle = self._config.vehicle
            board = f"{len(vehicle.jets)} valves at {vehicle.pwm_hz:g} Hz"
            yield Check("link", "ok", f"{board}, round trip {link.round_trip * 1000:.1f} ms")
        else:
            yield Check("link", "FAILED", f"the board on {self._port.device}: {link.note}")
        yield from self._port.valves.checks()
        if link.connected:
            docks = any(step.docks for step in self._config.steps)
            yield from losses(self._config.vehicle, self._port.valves.fittings, docks=docks)
        yield self._body("chaser")
        if self._config.target or self._config.visitor:
            yield self._body("target")
        poses = self._poses_of("chaser"), self._poses_of("target")
        yield from room.checks(self._config, *poses, height_difference)
        if self._config.visitor:
            yield from neighbours.from_target(self._config.visitor, *poses)
        elif self._target_flies:
            yield from neighbours.from_chaser(poses[1])
        yield from self._obstacles()
        if link.latched is not None:
            yield room.latch_switch(self._config, *poses, closed=link.latched)
        if self._config.vehicle.gyro:
            yield self._gyro()
        yield self._estimate()
        yield self._tank(link.tank)

    def _poses_of(self, role: str) -> list[Pose]:
        """`role` is "chaser", "target", or an obstacle's name."""
        if role in self._names:
            return [pose for sensors in self._recent for pose in getattr(sensors, role)]
        return [pose for each in self._recent for pose in (each.obstacles or {}).get(role, ())]

    def _obstacles(self) -> Iterator[Check]:
        nav = self._latest.get(Nav)
        for each in self._config.obstacles:
            last = None
            if each.tracked:
                # A disc looks the same whichever way its body was defined.
                yield self._body(each.name, level=each.outline_m is not None)
                if not (poses := self._poses_of(each.name)):
                    continue
                last = poses[-1]
            if isinstance(nav, Nav):
                yield neighbours.obstacle(self._config, each, point(nav.position), last)

    def _body(self, role: str, *, level: bool = True) -> Check:
        title, nominal = f"{self._names.get(role, role)}'s poses", self._config.poses.rate_hz
        poses = self._poses_of(role)
        if len(poses) < 2:
            return Check(title, "FAILED", self._port.poses.why_unseen(role))
        rate, last = len(poses) / WINDOW_S, poses[-1]
        tilt = math.degrees(math.acos(min(max(rotate(last.attitude, (0, 0, 1))[2], -1), 1)))
        x, y, height = last.position
        found = f"{rate:.0f} a second, at ({x:.3f}, {y:.3f}) m and a height of {height:.3f} m"
        if level and tilt > MOST_TILT_DEG:
            return Check(title, "FAILED", f"the body is tilted by {tilt:.0f}°; is poses.up right?")
        if role == "chaser" and from_edge(self._config.table, point(last.position[:2])) < 0:
            advice = "are poses.units and poses.origin right?"
            return Check(title, "FAILED", f"{found}, which is off the table; {advice}")
        if not nominal / 2 <= rate <= nominal * 2:
            differs = f"{found}, but world.poses.rate_hz is {nominal:g}"
            return Check(title, "FAILED" if rate < min(nominal, PLENTY_HZ) else "note", differs)
        return Check(title, "ok", found)

    def _gyro(self) -> Check:
        if not (gyro := self._port.gyro):
            return Check("gyro", "note", "the testbed has none, so turns are seen by poses alone")
        times = [sample.t for sensors in self._recent for sample in sensors.gyro]
        # Its stream may have begun only a moment ago.
        if times and (span := times[-1] - times[0]) > 0:
            return Check("gyro", "ok", f"{(len(times) - 1) / span:.0f} samples a second")
        return Check("gyro", "FAILED", gyro.why_silent)

    def _estimate(self) -> Check:
        nav, learned = self._latest.get(Nav), self._latest.get(Learned)
        if not (isinstance(nav, Nav) and isinstance(learned, Learned)):
            return Check("filter", "FAILED", "it has not seen every body")
        rejected = max(learned.rejected, learned.target_rejected)
        if rejected > MOST_REJECTED_SHARE * self._poses:
            found = f"it rejects {rejected} of {self._poses} poses"
            return Check("filter", "FAILED", f"{found}; are they noisier than world.poses says?")
        if (age := max(nav.pose_age, nav.target_age)) > WINDOW_S / 2:
            return Check("filter", "FAILED", f"it has fused no pose for {age:.1f} s")
        speed, rate, name = math.hypot(*nav.velocity), abs(nav.rate[2]), self._names["chaser"]
        if speed > MOST_SPEED_M_S or rate > MOST_RATE_RAD_S:
            motion = f"{speed * 1000:.0f} mm/s and {math.degrees(rate):.0f}°/s"
            return Check("filter", "FAILED", f"the {name} is not at rest: {motion}")
        return Check("filter", "ok", f"settled, with the {name} at rest")

    def _tank(self, share: float | None) -> Check:
        if not self._port.valves.has_tank_sensor:
            return Check("tank", "note", "no sensor is wired, so it is taken to be full")
        if share is None:
            return Check("tank", "FAILED", "the board has sent no pressure")
        found = f"{self._port.valves.pressure_bar:.0f} bar, {share:.0%} full"
        if share < LEAST_TANK_SHARE:
            return Check("tank", "FAILED", f"{found}, and a flight needs {LEAST_TANK_SHARE:.0%}")
        return Check("tank", "ok", found)


def _disk(folder: Path, seconds: float) -> Check:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    free, needed = shutil.disk_usage(existing).free, seconds * LOG_BYTES_PER_S + SPARE_BYTES
    found = f"{free / 1e6:,.0f} MB free, and the log may need {needed / 1e6:,.0f}"
    return Check("disk", "ok" if free >= needed else "FAILED", found)


def failures(checks: list[Check]) -> list[Check]:
    return [each for each in checks if each.result == "FAILED"]
