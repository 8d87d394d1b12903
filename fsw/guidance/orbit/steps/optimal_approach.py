"""The step `optimal_approach`, in orbit.

The path is tracked by feedback linearisation: it is carried into LVLH by the latest
estimate of the tumble, and the orbit's own forces are taken off. The camera stays on the target,
and toward the end the chaser rolls about that line into the attitude in which it will dock.
"""

import itertools
import math

from fsw.config.optimal import OptimalApproach
from fsw.geometry import tumble
from fsw.geometry.rotation import compose, inverse, rotate, turn_between, wrap
from fsw.geometry.vectors import ZERO, direction, dot, plus, scaled
from fsw.guidance.optimal import keep_out
from fsw.guidance.optimal.approach import Approach, Plan, anchoring
from fsw.guidance.optimal.problem import Problem, Tumble
from fsw.guidance.orbit.context import OrbitContext
from fsw.guidance.orbit.laws.paths import Path, Point, steady
from fsw.guidance.orbit.laws.retreat import AbortTest
from fsw.guidance.orbit.steps import dock, forced, retreat
from fsw.guidance.steps import Flying, Refused, WaveOff
from fsw.messages import Quaternion, Vector
from fsw.navigation.orbit.camera import AHEAD

PHASE = "optimal approach"
# The delta-v that tracking takes besides the plan's own, as a share of the thrust limit.
UPKEEP_SHARE = 0.01
# The roll begins and ends this long before the gate, and is no faster than this.
ROLL_BEGINS_S, ROLL_ENDS_S, ROLL_RAD_S = 50.0, 2.0, math.radians(12)
# The last stretch begins once the attitude is this near the target's, or is given up after this.
LINED_UP_RAD, LINE_UP_WITHIN_S = math.radians(5), 60.0
# Kept in hand at the end of the run's time.
TIME_TO_END_S = 5.0
# Of the thrust in the weakest direction, what an abort counts on. The rest turns the chaser.
ABORT_THRUST_SHARE = 0.9


def optimal_approach(context: OrbitContext, step: OptimalApproach) -> Flying:
    count = itertools.count()
    return retreat.retried(context, lambda: _attempt(context, step, first=not next(count)))


def _attempt(context: OrbitContext, step: OptimalApproach, *, first: bool) -> Flying:
    way, config = _InOrbit(context, step), context.config
    while not context.knows_tumble and context.t < context.began + forced.PROMPT_S:
        yield
    ready = context.knows_tumble and context.nav.target_age <= 1
    # Among the panels it goes on from where it is, if it can plan at once.
    among = first and ready and context.range < way.clear_range and not way.in_keep_out()
    if not among:
        yield from retreat.get_clear(context)
        if not ready:
            yield from dock.observe(context, 0.0)
        if context.range < way.clear_range:
            yield from forced.stop_at(context, scaled(direction(context.position), way.clear_range))
    deadline = config.timeout_s + (0.0 if config.autostart else context.began) - TIME_TO_END_S
    try:
        yield from way.to_gate(context.began, deadline)
    except Refused as refusal:
        # A better place to start from, or rest, may be all that it needs.
        fast = math.hypot(*context.velocity) > forced.HARD_STOP_S * context.acceleration
        if first and (among or fast):
            raise WaveOff(str(refusal)) from None
        raise
    finally:
        context.pointer.roll_rate = 0.0
    assert way.plan
    gate = steady(0.0, way.plan.problem.goal)
    context.track_local(gate)
    if step.dock:
        yield from _line_up(context, gate)
        yield from dock.final_approach(context, step.closing_m_s)
    elif step is not config.steps[-1]:
        # The other steps know nothing of the panels.
        yield from retreat.get_clear(context)


def _line_up(context: OrbitContext, gate: Path) -> Flying:
    context.pointer.mode, give_up = "target", context.t + LINE_UP_WITHIN_S
    while math.hypot(*turn_between(context.attitude, _docked(context))) > LINED_UP_RAD:
        if context.t > give_up or context.nav.target_age > dock.BLIND_S:
            raise WaveOff("the chaser could not match the target's attitude at the gate")
        context.begin("matching")
        context.track_local(gate)
        yield


def _docked(context: OrbitContext) -> Quaternion:
    return compose(context.nav.target_attitude, context.pointer.docked)


class _InOrbit(Approach[OrbitContext]):
    FINAL_M, TOLERANCE_M, SQUARE_PANELS = 0.3, 0.1, False

    def __init__(self, context: OrbitContext, step: OptimalApproach) -> None:
        super().__init__(context, step, context.config.target, context.contact_range)
        self._assumed = self._asked = context.tumble

    def situation(self, ahead: float, problem: Problem) -> Problem:
        context, orbit = self.context, self.context.orbit
        t = context.t + ahead
        self._asked = then = context.tumble.at(t, orbit)
        if self.plan:
            start = self._on_path(self.plan, then, self._assumed.at(t, orbit))
            start = start.shifted(context.here).shifted(context.wanted, -1)
        else:
            start = context.coast(t)
        sure = max(ABORT_THRUST_SHARE / context.thrust_share, 1.0) * problem.thrust
        spare = context.config.guidance.margin_m / 2
        return problem._replace(
            tumble=Tumble(then.attitude, then.rate, then.ratios, orbit.rates(t)[0]),
            position=start.position,
            velocity=start.velocity,
            upkeep=UPKEEP_SHARE * problem.thrust,
            objection=AbortTest(context.config, then, problem.thrust, sure, spare),
        )

    def adopt(self, plan: Plan) -> tuple[Vector, Vector]:
        self._assumed = self._asked
        self.context.begin(PHASE, plan.ends)
        return ZERO, ZERO

    def steer(self) -> None:
        context, plan = self.context, self.plan
        if plan is None:
            context.begin("planning")
            context.drift()
            return
        if context.nav.target_age > dock.BLIND_S and context.range < self.clear_range:
            raise WaveOff("the target was out of sight")
        # Least fuel is on and off, so what is fed forward is the mean over the coming period.
        now, orbit, period = context.tumble, context.orbit, context.period
        self._assumed = assumed = self._assumed.at(context.t, orbit)

        def path(t: float) -> Point:
            tumbles = [each if t == each.t else each.at(t, orbit) for each in (now, assumed)]
            here = self._on_path(plan, *tumbles)
            later = self._on_path(plan, *(each.at(t + period, orbit) for each in tumbles))
            return here._replace(acceleration=scaled(later.shifted(here, -1).velocity, 1 / period))

        context.track_path(path)
        if self.step.dock and (left := plan.ends - context.t) < ROLL_BEGINS_S:
            context.pointer.roll_rate = self._roll_rate(max(left - ROLL_ENDS_S, 2.0))

    def _on_path(self, plan: Plan, estimated: tumble.Tumble, assumed: tumble.Tumble) -> Point:
        """Position and velocity in LVLH, at the time of these two."""
        position, velocity, _ = (p.tolist() for p in plan.solution.path.at(estimated.t - plan.t))
        distance, orbit = math.hypot(*position), self.context.orbit
        share, rate = anchoring(distance, dot(position, velocity) / distance, plan.reach)
        near = Point(*estimated.to_lvlh(orbit, position, velocity)[:2])
        if share == 1:
            return near
        off = Point(*assumed.to_lvlh(orbit, position, velocity)[:2]).shifted(near, -1)
        return near.shifted(off, 1 - share).shifted(Point(ZERO, off.position), -rate)

    def _roll_rate(self, time: float) -> float:
        """The target's own about the line of sight, and enough more to be docked's in `time`."""
        context, nav = self.context, self.context.nav
        w, x, _, _ = compose(inverse(context.attitude), _docked(context))
        # From behind the target, no roll is nearer than another.
        weight = min(2 * (w * w + x * x), 1.0)
        closing = min(max(1.5 * wrap(2 * math.atan2(x, w)) / time, -ROLL_RAD_S), ROLL_RAD_S)
        carried = dot(rotate(nav.target_attitude, nav.target_rate), rotate(context.attitude, AHEAD))
        return weight * (carried + closing)

    def misprediction(self, horizon: float) -> float:
        assumed, nav = self._assumed, self.context.nav
        angle = turn_between(assumed.attitude, nav.target_attitude)
        return math.hypot(*plus(angle, plus(nav.target_rate, assumed.rate, -1), horizon))

    def tracking(self) -> tuple[Vector, float]:
        context = self.context
        local = rotate(inverse(context.nav.target_attitude), context.position)
        return local, math.dist(context.position, context.wanted.position)

    def position_sigma(self, reach: float) -> float:
        chaser, target = self.covariances
        return keep_out.position_sigma(chaser[:3, :3], target[:3, :3], reach)

    def thrust(self) -> float:
        return self.context.acceleration
