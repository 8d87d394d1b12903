"""The step `optimal_approach`, in orbit.

The path is tracked by feedback linearisation: it is carried into the orbit frame by the latest
estimate of the tumble, and the orbit's own forces are taken off. The camera stays on the target,
and toward the end the chaser rolls about that line into the attitude in which it will dock.
"""

import itertools
import math

import numpy as np

from fsw.config.optimal import OptimalApproach
from fsw.geometry import tumble
from fsw.geometry.rotation import (
    ZERO,
    compose,
    direction,
    dot,
    inverse,
    plus,
    rotate,
    scaled,
    turn_between,
    wrap,
)
from fsw.guidance.optimal import keep_out
from fsw.guidance.optimal.approach import Approach, Plan, anchoring
from fsw.guidance.optimal.problem import Problem, Tumble
from fsw.guidance.orbit import berthing, forced, leaving
from fsw.guidance.orbit.paths import Arc, Point
from fsw.guidance.orbit.pilot import OrbitPilot
from fsw.guidance.orbit.pointing import AHEAD
from fsw.guidance.steps import Flying, Refused, Upset
from fsw.messages import Quaternion, Vector

PHASE = "optimal approach"
# Gas that tracking takes besides the plan's own, as a share of the thrust limit.
UPKEEP = 0.01
# The roll begins and ends this long before the gate, and is no faster than this.
ROLL_BEGINS, ROLL_ENDS, ROLL_RATE = 50.0, 2.0, math.radians(12)
# The last stretch begins once the attitude is this near the target's, or is given up after this.
LINED_UP, PATIENCE = math.radians(5), 60.0
# Kept in hand at the end of the run's time.
TIME_TO_END = 5.0


def optimal_approach(pilot: OrbitPilot, step: OptimalApproach) -> Flying:
    count = itertools.count()
    return leaving.attempts(pilot, lambda: _attempt(pilot, step, first=not next(count)))


def _attempt(pilot: OrbitPilot, step: OptimalApproach, *, first: bool) -> Flying:
    way, config = _InOrbit(pilot, step), pilot.config
    while not pilot.knows_tumble and pilot.t < pilot.began + forced.PROMPT:
        yield
    ready = pilot.knows_tumble and pilot.nav.target_age <= 1
    # Among the panels it goes on from where it is, if it can plan at once.
    among = first and ready and pilot.range < way.clear_range and not way.in_keep_out()
    if not among:
        yield from leaving.get_clear(pilot)
        if not ready:
            yield from berthing.watch(pilot, 0.0)
        if pilot.range < way.clear_range:
            yield from forced.stop_at(pilot, scaled(direction(pilot.position), way.clear_range))
    deadline = config.timeout_s + (0.0 if config.autostart else pilot.began) - TIME_TO_END
    try:
        yield from way.to_gate(pilot.began, deadline)
    except Refused as refusal:
        # A better place to start from, or rest, may be all that it needs.
        if first and (among or math.hypot(*pilot.velocity) > forced.HARD_STOP * pilot.acceleration):
            raise Upset(str(refusal)) from None
        raise
    finally:
        pilot.pointer.roll_rate = 0.0
    assert way.plan
    gate = Point(way.plan.problem.goal)
    pilot.track_local(gate)
    if step.dock:
        yield from _line_up(pilot, gate)
        yield from berthing.final_approach(pilot, step.closing_m_s)
    elif step is not config.steps[-1]:
        # The other steps know nothing of the panels.
        yield from leaving.get_clear(pilot)


def _line_up(pilot: OrbitPilot, gate: Point) -> Flying:
    pilot.pointer.mode, give_up = "target", pilot.t + PATIENCE
    while math.hypot(*turn_between(pilot.attitude, _docked(pilot))) > LINED_UP:
        if pilot.t > give_up or pilot.nav.target_age > berthing.BLIND:
            raise Upset("the chaser could not match the target's attitude at the gate")
        pilot.begin("matching")
        pilot.track_local(gate)
        yield


def _docked(pilot: OrbitPilot) -> Quaternion:
    return compose(pilot.nav.target_attitude, pilot.pointer.docked)


class _InOrbit(Approach[OrbitPilot]):
    FINAL, TOLERANCE = 0.3, 0.1

    def __init__(self, pilot: OrbitPilot, step: OptimalApproach) -> None:
        config, target = pilot.config, pilot.config.target
        size = target.body_radius_m, target.panel_reach_m, target.panel_width_m / 2
        length = config.vehicle.probe_tip_m + config.guidance.margin_m
        shape = keep_out.around(*size, "xyz".index(target.panel_axis), length, square=False)
        super().__init__(pilot, step, shape, target.port_direction, pilot.contact_range)
        self._assumed = self._asked = pilot.tumble

    def situation(self, ahead: float, problem: Problem) -> Problem:
        pilot, orbit = self.pilot, self.pilot.orbit
        t = pilot.t + ahead
        self._asked = then = pilot.tumble.at(t, orbit)
        if self.plan:
            start = self._on_path(self.plan, then, self._assumed.at(t, orbit))
            start = start.shifted(pilot.here).shifted(pilot.wanted, -1)
        else:
            start = Arc(orbit, pilot.t, pilot.position, pilot.velocity)(t)
        return problem._replace(
            tumble=Tumble(then.attitude, then.rate, then.ratios, orbit.rates(t)[0]),
            position=start.position,
            velocity=start.velocity,
            upkeep=UPKEEP * problem.thrust,
        )

    def adopt(self, plan: Plan) -> tuple[Vector, Vector]:
        self._assumed = self._asked
        self.pilot.begin(PHASE, plan.ends)
        return ZERO, ZERO

    def steer(self) -> None:
        pilot, plan = self.pilot, self.plan
        if plan is None:
            pilot.begin("planning")
            pilot.drift()
            return
        if pilot.nav.target_age > berthing.BLIND and pilot.range < self.clear_range:
            raise Upset("the target was out of sight")
        # Least fuel is on and off, so what is fed forward is the mean over the coming period.
        now, orbit, t = pilot.tumble, pilot.orbit, pilot.t + pilot.period
        self._assumed = self._assumed.at(pilot.t, orbit)
        here = self._on_path(plan, now, self._assumed)
        gain = self._on_path(plan, now.at(t, orbit), self._assumed.at(t, orbit)).shifted(here, -1)
        pilot.track(here._replace(acceleration=scaled(gain.velocity, 1 / pilot.period)))
        if self.step.dock and (left := plan.ends - pilot.t) < ROLL_BEGINS:
            pilot.pointer.roll_rate = self._roll_rate(max(left - ROLL_ENDS, 2.0))

    def _on_path(self, plan: Plan, estimated: tumble.Tumble, assumed: tumble.Tumble) -> Point:
        """Position and velocity in the orbit frame, at the time of these two."""
        position, velocity, _ = (p.tolist() for p in plan.solution.path.at(estimated.t - plan.t))
        distance, orbit = math.hypot(*position), self.pilot.orbit
        share, rate = anchoring(distance, dot(position, velocity) / distance, plan.reach)
        near = Point(*estimated.to_orbit(orbit, position, velocity)[:2])
        if share == 1:
            return near
        off = Point(*assumed.to_orbit(orbit, position, velocity)[:2]).shifted(near, -1)
        return near.shifted(off, 1 - share).shifted(Point(ZERO, off.position), -rate)

    def _roll_rate(self, time: float) -> float:
        """The target's own about the line of sight, and enough more to be docked's in `time`."""
        pilot, nav = self.pilot, self.pilot.nav
        w, x, _, _ = compose(inverse(pilot.attitude), _docked(pilot))
        # From behind the target, no roll is nearer than another.
        weight = min(2 * (w * w + x * x), 1.0)
        closing = min(max(1.5 * wrap(2 * math.atan2(x, w)) / time, -ROLL_RATE), ROLL_RATE)
        carried = dot(rotate(nav.target_attitude, nav.target_rate), rotate(pilot.attitude, AHEAD))
        return weight * (carried + closing)

    def misprediction(self, horizon: float) -> float:
        assumed, nav = self._assumed, self.pilot.nav
        angle = turn_between(assumed.attitude, nav.target_attitude)
        return math.hypot(*plus(angle, plus(nav.target_rate, assumed.rate, -1), horizon))

    def tracking(self) -> tuple[Vector, float]:
        pilot = self.pilot
        local = rotate(inverse(pilot.nav.target_attitude), pilot.position)
        return local, math.dist(pilot.position, pilot.wanted.position)

    def doubt(self, reach: float) -> float:
        chaser, target = (
            np.array(self.pilot.covariance.chaser),
            np.array(self.pilot.covariance.target),
        )
        return keep_out.doubt(chaser[:3, :3], target[:3, :3], reach)

    def thrust(self) -> float:
        return self.pilot.acceleration
