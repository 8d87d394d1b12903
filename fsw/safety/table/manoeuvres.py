"""The ways out that the guard knows, and whether each would work from a given state.

Each is a feedback law that is flown until plain braking is safe, and then braking. It is tried by
simulating it with less thrust than the vehicle should have. The chaser is taken as a disc that
reaches to its probe's tip, so that its heading does not matter.
"""

import cmath
import math
from collections.abc import Callable
from functools import partial

from fsw.config.table.flight import TableConfig
from fsw.geometry.planar import point
from fsw.geometry.shapes import from_segment, parts_of, sweep_radius
from fsw.geometry.table.berth import berth_of
from fsw.safety.table.geofence import look_ahead
from fsw.safety.table.obstacle_room import ObstacleRoom
from fsw.safety.table.riding import RIDE, TUCK, Riding
from fsw.safety.table.situation import AMPLE_SLACK_M, VELOCITY_GAIN_PER_S, Situation

# A target that moves must still be clear this long after the vehicle has stopped.
STAYS_CLEAR_S = 1.5
SHORTEST_STEP_S, MOST_STEPS = 0.05, 80
# Dodges are many, and each step of one looks at every obstacle, so their trials are kept short.
MOST_DODGE_STEPS = 24
# In one step of a trial the target turns no further than this, and the thrust moves the vehicle
# no further than that.
STEP_TURN_RAD, STEP_PUSH_M = 0.15, 0.015
# A retreat takes out this share of its offset from the axis each second.
CENTRING_PER_S = 0.2
# Retreating and slipping away are at the speed that the thrust gives in these distances.
RETREAT_RUN_UP_M, SLIP_RUN_UP_M = 1 / 16, 1 / 64
# A push with all the thrust asks for this many times what can be counted on.
FULL_THRUST_RATIO = 10.0
# Kept from the edge besides the margin, so that the guard acts before the geofence has to.
FENCE_M = 0.013
# A dodge is at the speed that the thrust gives in this distance, and in these directions from the
# obstacle's own.
DODGE_RUN_UP_M = 1 / 6
DODGES = {"dodge left": 1j, "dodge right": -1j, "outrun": 1}
CARRY_ON = "carry on"
# This near to an edge, a dodge turns along it.
ALONG_EDGE_M = 0.12
# Keeping ahead of an obstacle only puts things off, so it never counts as quite safe.
MOST_SLACK_M = {"outrun": -1e-5}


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
        # Along the port axis, the vehicle is in front until it is past the port and the centre.
        self._front = max(self._reach - self._berth.depth, 0.0) if shape else 0.0
        self.laws: dict[str, Law] = {"swerve": self._swerve}
        if shape:
            away = {"retreat": self._retreat, "dash": self._dash, "slip": self._slip}
            self.laws = away | self.laws
        self._room = ObstacleRoom(vehicle)
        self._riding = (
            Riding(config, self._room, hull + FENCE_M) if shape and config.obstacles else None
        )
        self._dodges: dict[str, Law] = {
            name: partial(self._dodge, side) for name, side in DODGES.items()
        }
        self._dodges[CARRY_ON] = self._carry_on

    def best(self, now: Situation, p: complex, v: complex, first: str = "") -> tuple[str, float]:
        """The first manoeuvre that works, or else the nearest to it; and its slack in metres."""
        best = "brake", self.braking_slack(now, p, v, now.target.position)
        laws = self._worth_trying(now, p, v) if now.obstacles and best[1] < 0 else self.laws
        for name in dict.fromkeys((first, *laws) if first in laws else laws):
            if best[1] >= 0:
                break
            steps = MOST_DODGE_STEPS if name in self._dodges else MOST_STEPS
            slack = self._try(laws[name], now, p, v, best[1], steps)
            if slack > best[1]:
                best = name, min(slack, MOST_SLACK_M.get(name, slack))
        if best[1] < 0 and now.obstacles and self._riding:
            near = abs(p - now.target.position) < self._riding.radius
            for name in (RIDE, TUCK) if near else ():
                if best[1] < 0 and (slack := self._riding.slack(name, now, p, v)) > best[1]:
                    best = name, slack
        return best

    def acceleration(self, name: str, now: Situation, p: complex, v: complex) -> complex:
        if name == "brake":
            return -VELOCITY_GAIN_PER_S * (v - self._room.backing_off(now, p))
        if self._riding and name in (RIDE, TUCK):
            return self._riding.acceleration(name, now, p, v)
        return (self.laws | self._dodges)[name](now, p, v, now.target.position, now.target.heading)

    def braking_slack(
        self,
        now: Situation,
        p: complex,
        v: complex,
        target: complex,
        t: float = 0.0,
        to_beat: float = -math.inf,
    ) -> float:
        """By how much a straight stop, `t` from now, misses everything, if by over `to_beat`."""
        end, time, edge, ring = self._stop(now, p, v, target)
        slack = min(edge, ring) - now.margin
        if now.obstacles and slack > to_beat:
            return min(slack, self._room.in_stop(now, t, p, end, time))
        return slack

    def _worth_trying(self, now: Situation, p: complex, v: complex) -> dict[str, Law]:
        """Among obstacles a trial is slow, so try only the laws for what spoils the stop."""
        end, time, edge, ring = self._stop(now, p, v, now.target.position)
        laws = {
            name: law
            for name, law in self.laws.items()
            if (edge if name == "swerve" else ring) < now.margin
        }
        moving = now._replace(obstacles=tuple(body for body in now.obstacles if body.moves))
        return laws | self._dodges if self._room.in_stop(moving, 0.0, p, end, time) < 0 else laws

    def _stop(
        self, now: Situation, p: complex, v: complex, target: complex
    ) -> tuple[complex, float, float, float]:
        """Its end, its time, and how far it keeps from the edge and from the panels' circle."""
        time = abs(v) / now.acceleration + 0.5 / VELOCITY_GAIN_PER_S
        end = p + v * time / 2
        # The geofence looks this far beyond the end of the stop, at the most.
        ahead = self._fence_s * min(1.0, now.acceleration * self._fence_s / 2 / (abs(v) + 1e-9))
        edge, ring = min(self._from_edge(p), self._from_edge(end + v * ahead)), math.inf
        if self._shape:
            seen_to_end = end - now.target.velocity * (time + STAYS_CLEAR_S)
            ring = from_segment(target, p, seen_to_end) - self._ring
        return end, time, edge, ring

    def _try(
        self, law: Law, now: Situation, p: complex, v: complex, to_beat: float, steps: int
    ) -> float:
        centre, drift, _, heading, spin, _ = now.target
        most, least, best = now.acceleration, AMPLE_SLACK_M, -math.inf
        longest = math.sqrt(2 * STEP_PUSH_M / most)
        longest = min(longest, STEP_TURN_RAD / abs(spin)) if spin else longest
        t, passing = 0.0, max((body.top_speed for body in now.obstacles), default=0.0)
        for _ in range(steps):
            clearance = self._clearance(p, centre, heading)
            fence = self._from_edge(p + v * self._fence_s)
            least = min(least, clearance - now.margin, fence - now.margin)
            if now.obstacles:
                apart, slack = self._room.at(now, p, t)
                least = min(least, slack)
            if least <= max(to_beat, best):
                break
            braking = self.braking_slack(now, p, v, centre, t, max(to_beat, best))
            best = max(best, min(least, braking))
            if best >= 0 or best == least:
                break
            # Short enough that nothing can be touched unseen.
            speed = abs(v - drift - 1j * spin * (p - centre)) + most * SHORTEST_STEP_S
            dt = min(max(clearance / (2 * speed), SHORTEST_STEP_S), longest)
            if now.obstacles:
                # The vehicle is too wide to pass through one in a step of this length.
                closing = abs(v) + passing + most * SHORTEST_STEP_S
                dt = min(dt, max(max(abs(apart), self._room.apart / 2) / closing, SHORTEST_STEP_S))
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
        in_front = local.real < self._front
        aside = local.imag - (berth.position / berth.axis).imag * in_front
        speed = math.sqrt(2 * now.acceleration * RETREAT_RUN_UP_M)
        centring = max(min(-CENTRING_PER_S * aside, speed), -speed)
        wanted = complex(-speed if in_front else speed, centring)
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
        """Out of the way of the moving obstacle that would be here soonest."""
        position, velocity = self._room.soonest(now.obstacles, p).motion[:2]
        # One that only turns is left straight outward.
        way = velocity * side or p - position
        speed = math.sqrt(2 * now.acceleration * DODGE_RUN_UP_M) + abs(velocity) * side.real
        # In a corner, the way out is along an edge.
        end = p - self._centre + v * abs(v) / (2 * now.acceleration)
        x = way.real * (end.real * way.real < 0 or abs(end.real) < self._half_x - ALONG_EDGE_M)
        y = way.imag * (end.imag * way.imag < 0 or abs(end.imag) < self._half_y - ALONG_EDGE_M)
        return VELOCITY_GAIN_PER_S * (cmath.rect(speed, cmath.phase(complex(x, y) or way)) - v)

    def _carry_on(
        self, now: Situation, p: complex, v: complex, centre: complex, heading: float
    ) -> complex:
        """Half-way across an obstacle's lane is no place to stop."""
        return 0j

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
