"""Where obstacles shut every way out from between the panels: turning with the target.

The vehicle comes to rest in the target's frame, either where it is or tucked in before the port,
where it sweeps the smallest circle. It gets there along a cubic, in the least time that it can.
"""

import math

import numpy as np

from fsw.config.table.flight import TableConfig
from fsw.geometry.planar import Motion, Numbers, to_local, to_world, unit
from fsw.geometry.shapes import from_edge, parts_of, sweep_radius
from fsw.geometry.table.berth import berth_of
from fsw.geometry.table.obstacles import stilled
from fsw.safety.table.glide import glides_within
from fsw.safety.table.obstacle_room import BACKING_OFF_PER_S, ObstacleRoom
from fsw.safety.table.situation import VELOCITY_GAIN_PER_S, Situation

RIDE, TUCK = "ride", "tuck"
DURATIONS_S = np.geomspace(1.0, 24.0, 18)[:, None]
# It must then be clear for a lap, or this long, of what stands still; and that long of what moves.
RIDING_S, RIDING_CLEAR_S = 240.0, 6.0
ALONG, ROUND = np.linspace(0, 1, 48), np.linspace(0, 1, 96)
# The vehicle may turn with the target up to this far outside the circle that the panels sweep.
BEYOND_M = 0.15


class Riding:
    def __init__(self, config: TableConfig, room: ObstacleRoom, inset: float) -> None:
        """`inset` is how far from the edge the vehicle's centre must stay."""
        assert config.target
        self._table, self._room, self._inset = config.table, room, inset
        self._parts = list(parts_of(config.target).values())
        self._reach = config.vehicle.probe_tip_m
        self.radius = sweep_radius(config.target) + self._reach + BEYOND_M
        berth = berth_of(config.vehicle, config.target)
        self._tucked = berth.at(glides_within(config, berth)).position

    def slack(self, name: str, now: Situation, p: complex, v: complex) -> float:
        duration, local, within_thrust = self._way(name, now, p, v)
        # A way that left the radius could not be chosen again there, and so not be finished.
        if not within_thrust or np.abs(local.position).max() > self.radius:
            return -math.inf
        slack = min(part.distance(local.position).min() for part in self._parts) - self._reach
        slack -= now.margin
        steady = stilled(now.target)
        lap = math.tau / max(abs(steady.rate), math.tau / RIDING_S)
        places = np.r_[local.position, np.full(len(ROUND), local.position[-1])]
        for lasts, moving in ((lap, False), (RIDING_CLEAR_S, True)):
            times = np.r_[duration * ALONG, duration + lasts * ROUND]
            target = steady.coast(times)
            on_table = target.position + places * unit(target.heading)
            slack = min(slack, self._room.along(now, on_table, times, moving=moving))
            if not moving:
                slack = min(
                    slack, from_edge(self._table, on_table).min() - self._inset - now.margin
                )
        return float(slack)

    def acceleration(self, name: str, now: Situation, p: complex, v: complex) -> complex:
        """For a ride, all that is asked is to stop, and so it may use all the thrust."""
        local = to_local(now.target, Motion(p, v))
        if name == TUCK:
            local = local._replace(acceleration=self._way(name, now, p, v)[1].acceleration[0])
        else:
            local = local._replace(acceleration=-VELOCITY_GAIN_PER_S * local.velocity)
        backing_off = self._room.backing_off(now, p)
        for part in self._parts:
            if (lack := self._reach + now.margin - part.distance(local.position)) > 0:
                outward = part.outward(local.position) * unit(now.target.heading)
                backing_off += BACKING_OFF_PER_S * lack * outward
        return complex(to_world(now.target, local).acceleration + VELOCITY_GAIN_PER_S * backing_off)

    def _way(self, name: str, now: Situation, p: complex, v: complex) -> tuple[float, Motion, bool]:
        """Its duration, its samples in the target's frame, and whether the thrust is enough."""
        start, velocity = to_local(now.target, Motion(p, v))[:2]
        way = self._tucked - start if name == TUCK else velocity * DURATIONS_S / 2
        first = 6 * way / DURATIONS_S**2 - 4 * velocity / DURATIONS_S
        jerk = -2 * (velocity + first * DURATIONS_S) / DURATIONS_S**2
        t = DURATIONS_S * ALONG
        moving: Numbers = (
            start + (velocity + (first / 2 + jerk * t / 6) * t) * t,
            velocity + (first + jerk * t / 2) * t,
            first + jerk * t,
        )
        needs = np.abs(to_world(now.target, Motion(*moving)).acceleration).max(axis=1)
        row = np.maximum(needs, now.acceleration).argmin()
        local = Motion(*(part[row] for part in moving))
        return DURATIONS_S.item(row), local, bool(needs[row] <= now.acceleration)
