"""The ways out that the guard knows, and whether each would work from a given state.

Each is a feedback law that is flown until plain braking is safe, and then braking. It is tried by
simulating it with less thrust than the vehicle should have. The chaser is taken as a disc that
reaches to its probe's tip, so that its heading does not matter.
"""

import cmath
import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from fsw.config.table.flight import TableConfig
from fsw.geometry.planar import Motion, point
from fsw.geometry.shapes import from_segment, parts_of, sweep_radius
from fsw.geometry.table.berth import berth_of
from fsw.geometry.table.obstacles import Body, reach_of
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
# Likewise from an obstacle, which is never just where it is declared to be.
OBSTACLE_M = 0.008
# Within its margin of an obstacle, a braking vehicle backs off by this share of the lack a second.
BACKING_OFF_PER_S = 1.0
# Where not everything can be missed, room lost to a moving obstacle counts for this much, so that
# the vehicle is never dodged into something that stands still.
MOVING_WEIGHT = 0.01
# A stop must stay clear of a moving obstacle for as long as a dodge takes, but no longer than this.
LONGEST_DODGE_S = 20.0
# A dodge is at the speed that the thrust gives in this distance, and in these directions from the
# obstacle's own.
DODGE_RUN_UP_M = 1 / 6
DODGES = {"dodge left": 1j, "dodge right": -1j}


class Situation(NamedTuple):
    target: Motion
    # That can be counted on in any direction, after the floor's drift.
    acceleration: float
    margin: float
    obstacles: tuple[Body, ...] = ()

    def later(self, dt: float) -> "Situation":
        obstacles = self.obstacles and tuple(body.coast(dt) for body in self.obstacles)
        return Situation(self.target.coast(dt), self.acceleration, self.margin, obstacles)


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
        self._apart = reach_of(vehicle) + OBSTACLE_M
        self._dodges: dict[str, Law] = {
            name: partial(self._dodge, side) for name, side in DODGES.items()
        }

    def best(self, now: Situation, p: complex, v: complex, first: str = "") -> tuple[str, float]:
        """The first manoeuvre that works, or else the nearest to it; and its slack in metres."""
        best = "brake", self.braking_slack(now, p, v, now.target.position)
        laws = self.laws
        if best[1] < 0 and any(body.moves for body in now.obstacles):
            laws = laws | self._dodges
        for name in dict.fromkeys((first, *laws) if first in laws else laws):
            if best[1] >= 0:
                break
            if (slack := self._try(laws[name], now, p, v, best[1])) > best[1]:
                best = name, slack
        return best

    def acceleration(self, name: str, now: Situation, p: complex, v: complex) -> complex:
        if name == "brake":
            return -VELOCITY_GAIN_PER_S * (v - self._backing_off(now, p))
        return (self.laws | self._dodges)[name](now, p, v, now.target.position, now.target.heading)

    def braking_slack(
        self, now: Situation, p: complex, v: complex, target: complex, t: float = 0.0
    ) -> float:
        """By how much a straight stop, `t` from now, misses the edge, the obstacles and the circle
        that the panels sweep."""
        time = abs(v) / now.acceleration + 0.5 / VELOCITY_GAIN_PER_S
        end = p + v * time / 2
        # The geofence looks this far beyond the end of the stop, at the most.
        ahead = self._fence_s * min(1.0, now.acceleration * self._fence_s / 2 / (abs(v) + 1e-9))
        slack = min(self._from_edge(p), self._from_edge(end + v * ahead))
        if self._shape:
            start, way = p - target, end - p - now.target.velocity * (time + STAYS_CLEAR_S)
            along = -(start * way.conjugate()).real / abs(way) ** 2 if way else 0.0
            slack = min(slack, abs(start + way * min(max(along, 0.0), 1.0)) - self._ring)
        slack -= now.margin
        for body in now.obstacles:
            slack = min(slack, self._stop_slack(now, body, t, p, end, time))
        return slack

    def _stop_slack(
        self, now: Situation, body: Body, t: float, p: complex, end: complex, time: float
    ) -> float:
        """From one obstacle, in a stop from `p` to `end` that begins at `t` and takes `time`."""
        shape, needed = body.shape, self._apart + now.margin
        position, velocity, _, _, rate, _ = body.motion
        if not (velocity or rate):
            if abs(p - position) - abs(end - p) - shape.reach - needed > AMPLE_SLACK_M:
                return AMPLE_SLACK_M
            return shape.distance_along(body.local(p), body.local(end)) - needed
        dodge = min(2 * math.sqrt((shape.reach + needed) / now.acceleration), LONGEST_DODGE_S)
        # Seen from the obstacle the stop is a curve, and then it comes on in a straight line.
        way = (p, t), (p + 0.75 * (end - p), t + time / 2), (end, t + time), (end, t + time + dodge)
        offsets = [place - velocity * when for place, when in way]
        slack = min(from_segment(position, *ends) for ends in pairwise(offsets))
        slack -= shape.reach + needed
        if slack < 0 and len(shape.corners) > 1:
            # Its turning bends each stretch too, by no more than this.
            bend = (abs(rate) * max(time / 2, dodge)) ** 2 / 8 * abs(offsets[-1] - position)
            seen = [body.local(place, when) for place, when in way]
            apart = min(shape.distance_along(*ends) for ends in pairwise(seen))
            slack = max(slack, apart - bend - needed)
        return max(slack, MOVING_WEIGHT * slack)

    def _from_obstacles(self, now: Situation, p: complex, t: float) -> tuple[float, float]:
        """The least clearance, and the least slack."""
        clearance = slack = math.inf
        for body in now.obstacles:
            position, velocity = body.motion[:2]
            apart = abs(p - position - velocity * t) - body.shape.reach - self._apart
            if apart < now.margin + AMPLE_SLACK_M:
                apart = body.distance(p, t) - self._apart
            own = apart - now.margin
            if own < 0 and body.moves:
                own *= MOVING_WEIGHT
            clearance, slack = min(clearance, apart), min(slack, own)
        return clearance, slack

    def _backing_off(self, now: Situation, p: complex) -> complex:
        """Braking alone would let the vehicle creep through its margin."""
        wanted = 0j
        for body in now.obstacles:
            lack = min(self._apart + now.margin - body.distance(p), now.margin + OBSTACLE_M)
            if lack > 0:
                outward = body.shape.outward(body.local(p)) * cmath.rect(1, body.motion.heading)
                wanted += BACKING_OFF_PER_S * lack * outward
        return wanted

    def _try(self, law: Law, now: Situation, p: complex, v: complex, to_beat: float) -> float:
        centre, drift, _, heading, spin, _ = now.target
        most, least, best = now.acceleration, AMPLE_SLACK_M, -math.inf
        longest = math.sqrt(2 * STEP_PUSH_M / most)
        longest = min(longest, STEP_TURN_RAD / abs(spin)) if spin else longest
        t, passing = 0.0, max((body.top_speed for body in now.obstacles), default=0.0)
        for _ in range(MOST_STEPS):
            clearance = self._clearance(p, centre, heading)
            fence = self._from_edge(p + v * self._fence_s)
            least = min(least, clearance - now.margin, fence - now.margin)
            if now.obstacles:
                apart, slack = self._from_obstacles(now, p, t)
                least = min(least, slack)
            if least <= max(to_beat, best):
                break
            best = max(best, min(least, self.braking_slack(now, p, v, centre, t)))
            if best >= 0 or best == least:
                break
            # Short enough that nothing can be touched unseen.
            speed = abs(v - drift - 1j * spin * (p - centre)) + most * SHORTEST_STEP_S
            dt = min(max(clearance / (2 * speed), SHORTEST_STEP_S), longest)
            if now.obstacles:
                # The vehicle is too wide to pass through one in a step of this length.
                closing = abs(v) + passing + most * SHORTEST_STEP_S
                dt = min(dt, max(max(abs(apart), self._apart / 4) / closing, SHORTEST_STEP_S))
            a = law(now, p, v, centre, heading) / max(VELOCITY_GAIN_PER_S * dt, 1.0)
            a *= most / max(abs(a), most)
            p, v = p + (v + a * dt / 2) * dt, v + a * dt
            centre, heading, t = centre + drift * dt, heading + spin * dt, t + dt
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

    def _dodge(
        self, side: complex, now: Situation, p: complex, v: complex, centre: complex, heading: float
    ) -> complex:
        """Across the way of the moving obstacle that would be here soonest."""
        threat = min(
            (body for body in now.obstacles if body.moves),
            key=lambda body: _time_to_reach(body, p, self._apart),
        )
        position, velocity = threat.motion[:2]
        # One that only turns is left straight outward.
        way = velocity * side or p - position
        speed = math.sqrt(2 * now.acceleration * DODGE_RUN_UP_M)
        return VELOCITY_GAIN_PER_S * (cmath.rect(speed, cmath.phase(way)) - v)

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


def _time_to_reach(body: Body, place: complex, apart: float) -> float:
    """Roughly, and only to rank obstacles. One that is going away comes last."""
    offset = place - body.motion.position
    gap = abs(offset) - body.shape.reach - apart
    leaving = gap > 0 and (offset * body.motion.velocity.conjugate()).real < 0
    return math.inf if leaving else float(gap / body.top_speed)
