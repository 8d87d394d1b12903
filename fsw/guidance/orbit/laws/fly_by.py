"""Planning a fly-by: when to grasp, and how to get to the coast that passes there.

With the spin written |ω| (cos ψ sin θ, sin ψ, cos ψ cos θ), and the grasp point g at ξ from it,
the point's velocity has no y part at

    x_g = |g| (sin θ cos(ψ ± ξ), sin(ψ ± ξ), cos θ cos(ψ ± ξ))      v_g = ω × x_g

The sign is + for ξ < 90°, and − otherwise; there the orbit bends a coast away from the target.
"""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fsw.config.orbit.flight import OrbitConfig
from fsw.config.orbit.steps import FlyBy
from fsw.config.shapes import OrbitTargetModel
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import IDENTITY, inverse, rotate, swing
from fsw.geometry.thrusters import Array
from fsw.geometry.tumble import Tumble, in_later_frame
from fsw.geometry.vectors import as_vector, cross, direction, dot, scaled
from fsw.guidance.orbit.laws import impulses
from fsw.guidance.orbit.laws.paths import Arc, distances
from fsw.messages import Vector

# The coast starts at least this far, and this long, outside the no-thrust zone.
ZONE_GAP_M, ADJUSTING_S = 2.0, 25.0
SCAN_RAD = 0.3


def grasp_state(spin: Vector, length: float, xi: float) -> tuple[Vector, Vector]:
    psi, theta = math.atan2(spin[1], math.hypot(spin[0], spin[2])), math.atan2(spin[0], spin[2])
    angle = psi + xi if xi < math.pi / 2 else psi - xi
    level = length * math.cos(angle)
    position = (level * math.sin(theta), length * math.sin(angle), level * math.cos(theta))
    return position, cross(spin, position)


def bending(orbit: Orbit, t: float, spin: Vector, position: Vector, velocity: Vector) -> float:
    """Positive if a coast through this state bends away from the target."""
    axis = direction(spin)
    return dot(position, axis) * dot(axis, orbit.acceleration(t, position, velocity))


def clearances(shape: OrbitTargetModel, points: Array) -> Array:
    """Of points in the target's frame. From the panels it is the best of some tangent planes."""
    found: Array = np.linalg.norm(points, axis=1) - shape.body_radius_m
    if not shape.panel_reach_m:
        return found
    axes = np.array(shape.panel_axes)
    normals = points / (axes**2 + np.geomspace(1e-3, 1e3, 40)[:, None, None])
    gaps = (normals * points).sum(axis=2) - np.linalg.norm(normals * axes, axis=2)
    least: Array = np.minimum(found, (gaps / np.linalg.norm(normals, axis=2)).max(axis=0))
    return least


class Chance(NamedTuple):
    t: float
    # Of the aim point.
    position: Vector
    velocity: Vector


class Plan(NamedTuple):
    chance: Chance
    # When and where each burn of the transfer is. The last is the start of the coast.
    stops: list[tuple[float, Vector]]


@dataclass(frozen=True)
class Planner:
    """Each answer is a plan or a chance, or else the rule that stands in its way, in words."""

    config: OrbitConfig
    step: FlyBy
    orbit: Orbit
    tumble: Tumble
    sun: Vector
    acceleration: float

    @property
    def _point(self) -> Vector:
        assert self.config.target.grasp_point_m
        return self.config.target.grasp_point_m

    def plan(self, t: float, position: Vector, velocity: Vector) -> Plan | str:
        """The first chance that passes every rule, for a transfer that starts at `t`."""
        first = t + self.step.transfer_s + self.step.coast_s
        moments, failures = self._moments(first, first + self.step.search_s), []
        for moment in moments:
            found = self._judge(moment)
            plan = found if isinstance(found, str) else self._route(found, t, position, velocity)
            if isinstance(plan, Plan):
                return plan
            failures.append(plan)
        if not failures:
            never = f"the grasp point does not come round in {self.step.search_s:g} s"
            return self._spin_rule(self.tumble.at(first, self.orbit)) or never
        rule = Counter(why.partition(":")[0] for why in failures).most_common(1)[0][0]
        return next(why for why in failures if why.startswith(rule))

    def refine(self, t: float) -> Chance | str:
        """The chance that was expected at `t`, from a newer estimate."""
        half = min(math.pi / (math.hypot(*self.tumble.rate) + 1e-9), self.step.search_s) / 2
        moments = self._moments(t - half, t + half)
        if not moments:
            return "the grasp point no longer comes round when it was expected"
        return self._judge(min(moments, key=lambda moment: abs(moment.t - t)))

    def _moments(self, begins: float, ends: float) -> list[Tumble]:
        """The target each time that the grasp point reaches the right side."""
        orbit, found = self.orbit, []
        count = int((ends - begins) * math.hypot(*self.tumble.rate) / SCAN_RAD) + 8
        run = self.tumble.through(np.linspace(begins, ends, count), orbit)
        for early, late in itertools.pairwise(run):
            if self._rising(early) > 0 >= self._rising(late):
                for _ in range(16):
                    middle = early.at((early.t + late.t) / 2, orbit)
                    early, late = (middle, late) if self._rising(middle) > 0 else (early, middle)
                found.append(late)
        return found

    def _rising(self, tumble: Tumble) -> float:
        spin, point = tumble.spin(self.orbit), rotate(tumble.attitude, self._point)
        return cross(spin, point)[1] * (1 if dot(spin, point) > 0 else -1)

    def _spin_rule(self, tumble: Tumble) -> str:
        step, spin = self.step, tumble.spin(self.orbit)
        rate = math.degrees(math.hypot(*spin))
        tilt = math.degrees(math.atan2(math.hypot(spin[0], spin[2]), abs(spin[1])))
        if rate > step.max_spin_deg_s:
            return f"the spin is too fast: {rate:.1f}°/s, over the limit of {step.max_spin_deg_s:g}"
        if rate < 0.2:
            return f"the spin is too slow for a fly-by: {rate:.2f}°/s"
        if tilt < step.axis_deg:
            limit = f"where {step.axis_deg:g}° is the least"
            return f"the spin axis is too near the orbit normal: {tilt:.1f}° from it, {limit}"
        return ""

    def _judge(self, moment: Tumble) -> Chance | str:
        if why := self._spin_rule(moment):
            return why
        orbit, spin, length = self.orbit, moment.spin(self.orbit), math.hypot(*self._point)
        point = rotate(moment.attitude, self._point)
        position, velocity = grasp_state(spin, length, math.hypot(*swing(spin, point)))
        if math.dist(position, point) > 0.01 * length or math.hypot(*velocity) < 1e-3:
            return "the grasp point is badly placed: along the spin axis, or square to it"
        if bending(orbit, moment.t, spin, position, velocity) <= 0:
            return "the coast would bend the wrong way: toward the target"
        gone = orbit.anomaly(moment.t) - orbit.anomaly(self.tumble.t)
        sunward = dot(direction(velocity), rotate(in_later_frame(IDENTITY, gone), self.sun))
        if (away := -math.degrees(math.asin(min(max(sunward, -1), 1)))) > self.step.sun_deg:
            why = f"moves {away:.0f}° away from it, where {self.step.sun_deg:g}° is the most"
            return f"the Sun would shine into the camera: the chaser {why}"
        stretch = 1 + self.config.vehicle.aim_reach / length
        chance = Chance(moment.t, scaled(position, stretch), scaled(velocity, stretch))
        return self._sweep(chance, moment) or chance

    def _sweep(self, chance: Chance, moment: Tumble) -> str:
        """The pass against the turning shape, and the next orbit against the whole keep-out."""
        config, arc = self.config, Arc(self.orbit, *chance)
        if not config.keep_out:
            return ""
        passing = 1.2 * config.keep_out / math.hypot(*chance.velocity)
        count = min(int(2 * passing * math.hypot(*moment.rate) / 0.04) + 50, 2000)
        times = chance.t + np.linspace(-passing, passing, count)
        bodies = zip(moment.through(times, self.orbit), arc.states(times)[:, :3], strict=True)
        local = np.array([rotate(inverse(body.attitude), at.tolist()) for body, at in bodies])
        least = float(clearances(config.target, local).min()) - config.vehicle.probe_tip_m
        if least < config.guidance.margin_m:
            limit = f"where {config.guidance.margin_m:g} m is the least"
            return f"the coast would pass too near the target's shape: {least:.2f} m, {limit}"
        later = arc.states(np.linspace(times[-1], chance.t + self.orbit.period, 400))[:, :3]
        if (least := float(distances(later).min())) < config.keep_out:
            return f"the coast would come back to the target: within {least:.1f} m, in an orbit"
        return ""

    def _route(self, chance: Chance, t: float, position: Vector, velocity: Vector) -> Plan | str:
        step, arc, speed = self.step, Arc(self.orbit, *chance), math.hypot(*chance.velocity)
        zone = max(step.no_thrust_m, self.config.keep_out)
        before = chance.t - np.linspace(0, chance.t - t - step.transfer_s / 2, 600)
        ranges = np.linalg.norm(arc.states(before)[:, :3], axis=1)
        start = min(
            chance.t - step.coast_s,
            before[np.argmax(ranges > zone)] - ADJUSTING_S - speed / self.acceleration,
            before[np.argmax(ranges > zone + ZONE_GAP_M)],
        )
        if ranges.max() <= zone + ZONE_GAP_M or start < t + step.transfer_s - 1e-6:
            return "the coast is too slow: it would not start outside the no-thrust zone in time"
        start, (goal, onward, _) = float(start), arc(float(start))
        if why := impulses.singularity(self.orbit, t, start - t, sideways=True):
            return f"the transfer has {why}"
        ways = [np.array(way) for way in itertools.product((-1, 0, 1), repeat=3) if any(way)]
        far = max(3 * zone, math.hypot(*goal))
        points = [as_vector(way * far / np.linalg.norm(way)) for way in ways]
        detours = [[(t + share * (start - t), via)] for via in points for share in (0.5, 0.75)]
        least = min(zone + ZONE_GAP_M / 2, math.hypot(*position) - 0.1)
        direct: list[list[tuple[float, Vector]]] = [[]]
        for options in (direct, detours):
            clear = []
            for via in options:
                stops = [(t, position), *via, (start, goal)]
                _, positions, delta_v = impulses.chain(self.orbit, stops, velocity, onward)
                if distances(positions).min() >= least:
                    clear.append((delta_v, stops))
            if clear:
                return Plan(chance, min(clear)[1])
        return "no transfer reaches the coast: each goes through the no-thrust zone"
