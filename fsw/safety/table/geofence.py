"""The geofence: it sets the vehicle down before its hull can cross the table's edge.

It is the last resort, so it uses only the raw poses: no thrust, no filter and no model of the
vehicle's motion. Closing the air bearings stops a vehicle whatever else has failed. One
that has no valve for them brakes by thrust instead, which is no last resort.
"""

import cmath
import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from fsw.config.shapes import TableTargetModel
from fsw.config.table.flight import TableConfig
from fsw.config.table.vehicle import TableVehicle
from fsw.executive.bus import Inbox
from fsw.geometry.planar import point, unit
from fsw.geometry.rotation import heading_of
from fsw.geometry.thrusters import Authority, sustained
from fsw.messages import Breach, Message, Mode, Pose, Sensors

# What must be left between the hull and the edge, where the vehicle would come to rest. Where
# nothing is flying a plan, there is room for markers that are not where the file says.
MARGIN_M, UNPLANNED_MARGIN_M = 0.005, 0.045
UNPLANNED = ("drifting", "abort")
# Slower than this toward an edge may be only noise.
CREEP_M_S = 0.008
# The least friction that a floor gives, as a deceleration.
SKID_M_S2 = 1.0
# The share of its thrust that is counted on to brake a vehicle that stays afloat.
BRAKING_SHARE = 0.3
# A fix is the median of this many poses, and fixes are at least this far apart.
POSES_IN_FIX, FIX_S = 5, 0.09
# With no new pose, the last speed is believed for this long.
BLIND_S = 1.5


def _reaction_time(config: TableConfig) -> float:
    """From a motion until the floor begins to stop it."""
    return config.poses.latency_s + 2 * _between_fixes(config) + config.vehicle.bearing_settle_s


def look_ahead(config: TableConfig) -> float:
    """Plans and the guard keep the point that is this many seconds ahead on the table.

    It is more than the geofence's own time, since the speed that it sees is a little old.
    """
    return _reaction_time(config) + 2 * _between_fixes(config)


def _between_fixes(config: TableConfig) -> float:
    return max(config.vehicle.period, FIX_S, 1 / config.poses.rate_hz)


class Geofence:
    reads = (Sensors, Mode)

    def __init__(self, config: TableConfig) -> None:
        self._own = _Watch(config, config.vehicle, config.vehicle.hull_radius_m)
        # Setting down stops a floating target too, once the latch holds it.
        self._other = None
        if config.target and config.floating_target:
            self._other = _Watch(config, config.target, config.floating_target.hull_radius_m)

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        mode, arrived = inbox.latest(Mode), inbox.fresh(Sensors)
        self._own.see(t, (pose for sensors in arrived for pose in sensors.chaser))
        if self._other:
            self._other.see(t, (pose for sensors in arrived for pose in sensors.target))
        if not (mode and mode.bearings):
            return
        if breach := self._own.breach(t, mode):
            yield breach
        elif self._other and mode.latch and (breach := self._other.breach(t, mode)):
            yield replace(breach, body="the target")


class _Watch:
    """Over one body."""

    def __init__(
        self, config: TableConfig, body: TableVehicle | TableTargetModel, hull: float
    ) -> None:
        vehicle, self._centre = config.vehicle, point(config.table.centre_m)
        x, y = (side / 2 - hull for side in config.table.size_m)
        # Each edge's outward direction, and how far the body's centre may go that way.
        self._edges = (1, x), (-1, x), (1j, y), (-1j, y)
        self._marker = point(body.marker_offset_m)
        self._marker *= cmath.rect(1, -math.radians(body.marker_heading_deg))
        self._reaction, self._braking = _reaction_time(config), SKID_M_S2
        if vehicle.stays_afloat:
            self._braking = BRAKING_SHARE * Authority(sustained(vehicle)).acceleration
        self._poses: deque[Pose] = deque(maxlen=POSES_IN_FIX)
        self._fixed_at = -math.inf
        self._fixes: deque[tuple[float, complex]] = deque(maxlen=3)

    def see(self, t: float, poses: Iterable[Pose]) -> None:
        self._poses += poses
        if self._poses and t - self._fixed_at >= FIX_S:
            self._fixed_at = t
            self._fix([p for p in self._poses if math.isfinite(sum(p.position + p.attitude))])
            self._poses.clear()

    def breach(self, t: float, mode: Mode) -> Breach | None:
        if len(self._fixes) < 3:
            return None
        (t0, first), (t1, second), (t2, third) = self._fixes
        # In any other mode, plans and the guard have allowed for the thrust already.
        braking = self._braking if mode.mode == "drifting" else SKID_M_S2
        for outward, limit in self._edges:
            a, b, c = (first / outward).real, (second / outward).real, (third / outward).real
            # A false pose makes one of the two speeds large, and real motion makes both.
            speed = min((b - a) / (t1 - t0), (c - b) / (t2 - t1))
            distance = limit - min(c, b + 2 * max(speed, 0.0) * (t2 - t1))
            if speed < CREEP_M_S:
                needed = MARGIN_M if speed > 0 else 0.0
            else:
                needed = UNPLANNED_MARGIN_M if mode.mode in UNPLANNED else MARGIN_M
                needed += speed * (self._reaction + min(t - t2, BLIND_S) + speed / (2 * braking))
            if distance < needed:
                return Breach(t, distance, speed)
        return None

    def _fix(self, poses: list[Pose]) -> None:
        if not poses:
            return
        when = poses[len(poses) // 2].t
        if not self._fixes or when - self._fixes[-1][0] >= FIX_S / 2:
            places = [self._place(pose) for pose in poses]
            x = statistics.median([place.real for place in places])
            y = statistics.median([place.imag for place in places])
            self._fixes.append((when, complex(x, y) - self._centre))

    def _place(self, pose: Pose) -> complex:
        arm = self._marker and self._marker * unit(heading_of(pose.attitude))
        return complex(point(pose.position) - arm)
