"""The ways out that the guard knows, and whether each would work from a given state.

Each is a feedback law that is flown until plain braking is safe, and then braking. It is tried by
simulating it with less thrust than the vehicle should have. The chaser is taken as a disc that
reaches to its probe's tip, so that its heading does not matter.
"""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

from fsw.config.table.flight import TableConfig
from fsw.geometry.planar import Motion, point
from fsw.geometry.shapes import parts_of, sweep_radius
from fsw.geometry.table.berth import berth_of
from fsw.safety.table.geofence import look_ahead

# How quickly a manoeuvre takes out an error in velocity.
VELOCITY_GAIN_PER_S = 4.0
# A target that moves must still be clear this long after the vehicle has stopped.
STAYS_CLEAR_S = 1.5
SHORTEST_STEP_S, MOST_STEPS = 0.05, 80
# In one step of a trial the target turns no further than this, and the thrust moves the vehicle
# no further than that.
STEP_TURN_RAD, STEP_PUSH_M = 0.15, 0.015
# A retreat takes out this share of its offset from the axis each second.
CENTRING_PER_S = 0.2
# Retreating and slipping away are at the speed that the thrust gives in these distances.
RETREAT_RUN_UP_M, SLIP_RUN_UP_M = 1 / 16, 1 / 64
# A push with all the thrust asks for this many times what can be counted on.
FULL_THRUST_RATIO = 10.0
# More slack than this is not worth measuring.
AMPLE_SLACK_M = 0.05
# Kept from the edge besides the margin, so that the guard acts before the geofence has to.
FENCE_M = 0.013


class Situation(NamedTuple):
    target: Motion
    # That can be counted on in any direction, after the floor's drift.
    acceleration: float
    margin: float


# From position, velocity and the target's position and heading: the acceleration wanted.
Law = Callable[[Situation, complex, complex, complex, float], complex]


class Manoeuvres:
    def __init__(self, config: TableConfig) -> None:
        vehicle, shape = config.vehicle, config.target
        self._centre = point(config.table.centre_m)
        (width, depth), hull = config.table.size_m, vehicle.hull_radius_m
        self._half_x, self._half_y = (side / 2 - hull - FENCE_M for side in (width, depth))
        self._fence_s = look_ahead(config)
        self._shape, self._reach = shape, vehicle.probe_tip_m
        self._ring = sweep_radius(shape) + self._reach if shape else -math.inf
        self._parts = list(parts_of(shape).values()) if shape else []
        self._berth = berth_of(vehicle, shape)
        self.laws: dict[str, Law] = {"swerve": self._swerve}
        if shape:
            away = {"retreat": self._retreat, "dash": self._dash, "slip": self._slip}
            self.laws = away | self.laws

    def best(self, now: Situation, p: complex, v: complex, first: str = "") -> tuple[str, float]:
        """The first manoeuvre that works, or else the nearest to it; and its slack in metres."""
        best = "brake", self.braking_slack(now, p, v, now.target.position)
        for name in dict.fromkeys((first, *self.laws) if first in self.laws else self.laws):
            if best[1] >= 0:
                break
            if (slack := self._try(self.laws[name], now, p, v, best[1])) > best[1]:
                best = name, slack
        return best

    def acceleration(self, name: str, now: Situation, p: complex, v: complex) -> complex:
        if name == "brake":
            return -VELOCITY_GAIN_PER_S * v
        return self.laws[name](now, p, v, now.target.position, now.target.heading)

    def braking_slack(self, now: Situation, p: complex, v: complex, target: complex) -> float:
        """By how much a straight stop misses the edge and the circle that the panels sweep."""
        time = abs(v) / now.acceleration + 0.5 / VELOCITY_GAIN_PER_S
        end = p + v * time / 2
        # The geofence looks this far beyond the end of the stop, at the most.
        ahead = self._fence_s * min(1.0, now.acceleration * self._fence_s / 2 / (abs(v) + 1e-9))
        slack = min(self._from_edge(p), self._from_edge(end + v * ahead))
        if self._shape:
            start, way = p - target, end - p - now.target.velocity * (time + STAYS_CLEAR_S)
            along = -(start * way.conjugate()).real / abs(way) ** 2 if way else 0.0
            slack = min(slack, abs(start + way * min(max(along, 0.0), 1.0)) - self._ring)
        return slack - now.margin

    def _try(self, law: Law, now: Situation, p: complex, v: complex, to_beat: float) -> float:
        centre, drift, _, heading, spin, _ = now.target
        most, least, best = now.acceleration, AMPLE_SLACK_M, -math.inf
        longest = math.sqrt(2 * STEP_PUSH_M / most)
        longest = min(longest, STEP_TURN_RAD / abs(spin)) if spin else longest
        for _ in range(MOST_STEPS):
            clearance = self._clearance(p, centre, heading)
            fence = self._from_edge(p + v * self._fence_s)
            least = min(least, clearance - now.margin, fence - now.margin)
            if least <= max(to_beat, best):
                break
            best = max(best, min(least, self.braking_slack(now, p, v, centre)))
            if best >= 0 or best == least:
                break
            # Short enough that nothing can be touched unseen.
            speed = abs(v - drift - 1j * spin * (p - centre)) + most * SHORTEST_STEP_S
            dt = min(max(clearance / (2 * speed), SHORTEST_STEP_S), longest)
            a = law(now, p, v, centre, heading) / max(VELOCITY_GAIN_PER_S * dt, 1.0)
            a *= most / max(abs(a), most)
            p, v = p + (v + a * dt / 2) * dt, v + a * dt
            centre, heading = centre + drift * dt, heading + spin * dt
        return best

    def _from_edge(self, p: complex) -> float:
        p -= self._centre
        return min(self._half_x - abs(p.real), self._half_y - abs(p.imag))

    def _clearance(self, p: complex, centre: complex, heading: float) -> float:
        local = (p - centre) * cmath.rect(1, -heading)
        return float(
            min([self._from_edge(p), *(part.distance(local) - self._reach for part in self._parts)])
        )

    def _retreat(
        self, now: Situation, p: complex, v: complex, centre: complex, heading: float
    ) -> complex:
        """Out along the port axis, or its opposite, turning with the target."""
        berth = self._berth
        turn, omega = cmath.rect(1, heading) * berth.axis, 1j * now.target.rate
        local = (p - centre) / turn
        aside = local.imag - (berth.position / berth.axis).imag * (local.real < 0)
        speed = math.sqrt(2 * now.acceleration * RETREAT_RUN_UP_M)
        centring = max(min(-CENTRING_PER_S * aside, speed), -speed)
        wanted = complex(math.copysign(speed, local.real), centring)
        moving: complex = (v - now.target.velocity) / turn - omega * local
        return turn * VELOCITY_GAIN_PER_S * (wanted - moving)

    def _dash(
        self, now: Situation, p: complex, v: complex, centre: complex, heading: float
    ) -> complex:
        """Straight away from the target."""
        return cmath.rect(FULL_THRUST_RATIO * now.acceleration, cmath.phase(p - centre))

    def _slip(
        self, now: Situation, p: complex, v: complex, centre: complex, heading: float
    ) -> complex:
        """Let go, and only push if that does not carry it outward.

        Turning with a fast target, this leaves along the tangent with the least speed to take off.
        """
        outward = cmath.rect(1, cmath.phase(p - centre))
        receding = ((v - now.target.velocity) / outward).real
        wanted = math.sqrt(2 * now.acceleration * SLIP_RUN_UP_M)
        return outward * VELOCITY_GAIN_PER_S * max(wanted - receding, 0.0)

    def _swerve(
        self, now: Situation, p: complex, v: complex, centre: complex, heading: float
    ) -> complex:
        """Away from whichever edges a straight stop would come too near."""
        end = p - self._centre + v * abs(v) / (2 * now.acceleration)
        x = max(abs(end.real) - self._half_x + AMPLE_SLACK_M, 0.0) * math.copysign(1, end.real)
        y = max(abs(end.imag) - self._half_y + AMPLE_SLACK_M, 0.0) * math.copysign(1, end.imag)
        if not (x or y):
            return -VELOCITY_GAIN_PER_S * v
        return cmath.rect(FULL_THRUST_RATIO * now.acceleration, cmath.phase(-complex(x, y)))
