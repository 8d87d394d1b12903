"""One attempt at an optimal approach on a table: posing its problem, and following its plan."""

import copy
import math
from collections.abc import Generator

import numpy as np

from fsw.config.optimal import OptimalApproach
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, about_z, point, vector
from fsw.geometry.rotation import from_heading
from fsw.guidance.optimal import keep_out
from fsw.guidance.optimal.approach import Approach, Plan
from fsw.guidance.optimal.problem import Edge, Problem, Solution, Trajectory, Tumble
from fsw.guidance.optimal.zones import upright
from fsw.guidance.steps import WaveOff
from fsw.guidance.table import threats
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws import approach
from fsw.guidance.table.laws.leg import Leg
from fsw.guidance.table.optimal import obstacles
from fsw.guidance.table.optimal.abort import AbortTest
from fsw.guidance.table.optimal.leg import Planned
from fsw.guidance.table.steps.moves import PULSED_RAD_S
from fsw.guidance.table.steps.retreat import in_the_way
from fsw.messages import Vector
from fsw.safety.table.guard import situation

PHASE = "optimal approach"
# The delta-v that tracking takes besides the plan's own, each second.
UPKEEP_M_S2 = 1.5e-3
# The last stretch must be clear of obstacles, at this many samples, until this long after contact.
ONWARD_SAMPLES, AFTER_CONTACT_S = 60, 3.0
# The path is checked against the obstacles' latest estimates this often.
LOOK_OUT_S = 0.5
# With an obstacle in the way this soon, a plan that cannot be replaced is given up; and any plan.
UNSAFE_S, IMMINENT_S = 10.0, 3.0


class TableApproach(Approach[TableContext]):
    FINAL_M, TOLERANCE_M, SQUARE_PANELS = 0.05, 0.03, True

    def __init__(self, context: TableContext, step: OptimalApproach) -> None:
        target, berth = context.config.target, context.berth
        assert target
        aside = vector(berth.at(-berth.depth).position)
        body = shapes.parts_of(target)[shapes.BODY] if target.outline_m else None
        super().__init__(context, step, target, berth.depth, aside=aside, body=body)
        self._assumed = self._asked = context.target
        self._threat: obstacles.Threat | None = None
        self._looked = -math.inf

    def would_have_plan(self, place: complex | None = None) -> Generator[None, None, bool]:
        """If no obstacle moved into its way; from where it is, or from rest at another place."""
        context = self.context
        problem = self._problem(context.planning_time, self.growth, None)
        assert isinstance(problem.objection, AbortTest)
        fixed = {body.name for body in context.obstacles if not body.moves}
        kept = tuple(zone for zone in problem.obstacles if zone.name in fixed)
        problem = problem._replace(obstacles=kept, objection=problem.objection.among(fixed))
        if place is not None:
            problem = problem._replace(position=vector(place - context.target.position))
        return isinstance((yield from self._solved(problem, context.t)), Solution)

    def situation(self, ahead: float, problem: Problem) -> Problem:
        context, scene = self.context, self.context.scene(ahead)
        self._asked = target = scene.target
        then = copy.copy(context.route)
        then.advance(context.t + ahead, target)
        start = then.at(context.t + ahead, target)
        position, velocity = start.position - target.position, start.velocity - target.velocity
        if self.plan and not context.user_controller:
            position += context.chaser.position - context.reference.position
            velocity += context.chaser.velocity - context.reference.velocity
        most = scene.authority.acceleration
        guarded = situation(target, most, scene.drift, context.covariance, scene.obstacles)
        closing = self.step.closing_m_s * self.step.dock
        if scene.obstacles:
            zones = obstacles.zones(scene, target.position + position, self.growth)
            problem = problem._replace(obstacles=zones, onward=self._onward(problem, closing))
            if self.plan and (guess := problem.guess):
                assumed = self._assumed.coast(context.t + ahead - self.plan.t + guess.times)
                lag = assumed.heading - target.coast(guess.times).heading
                guess = guess._replace(positions=problem.unswung(guess.positions, lag))
                problem = problem._replace(guess=guess)
        return problem._replace(
            tumble=Tumble(from_heading(target.heading), about_z(target.rate)),
            position=vector(position),
            velocity=vector(velocity),
            goal_velocity=vector(closing * context.berth.axis),
            edges=tuple(self._edge(normal, target, position) for normal in (1, 1j, -1, -1j)),
            drift=vector(scene.drift),
            upkeep=UPKEEP_M_S2 + scene.haste,
            planar=True,
            objection=AbortTest(context.config, guarded, closing),
        )

    def _onward(self, problem: Problem, closing: float) -> Trajectory:
        """From the gate to contact, and a little after."""
        berth, gate = self.context.berth, point(problem.goal)
        final = abs(berth.position - gate) / closing if closing else 0.0
        times = np.linspace(0.0, final + AFTER_CONTACT_S, ONWARD_SAMPLES)
        velocity = closing * berth.axis
        places, velocities = gate + velocity * np.minimum(times, final), velocity * (times < final)
        return Trajectory(times, upright(places), upright(velocities))

    def _edge(self, normal: complex, target: Motion, start: complex) -> Edge:
        """A chaser that starts inside the margin may stay as near as it is."""
        config = self.context.config

        def along(position: complex) -> float:
            return (position / normal).real

        room = abs(along(point(config.table.size_m))) / 2 - config.vehicle.hull_radius_m
        room -= along(target.position - point(config.table.centre_m))
        distance = max(room - config.guidance.margin_m, along(start) + 0.002)
        return Edge(vector(normal), distance, along(target.velocity))

    def adopt(self, plan: Plan) -> tuple[Vector, Vector]:
        context, scene, problem = self.context, self.context.scene(), plan.problem
        gate = Motion(point(problem.goal), point(problem.goal_velocity), 0j, scene.berth.heading)
        turning = approach.turning(scene)
        self._assumed = self._asked
        planned = Planned(
            phase=PHASE,
            goal=gate,
            path=plan.solution.path,
            assumed=self._assumed,
            reach=plan.reach,
            turning=turning.acceleration,
        )
        legs: list[Leg] = [planned]
        if self.step.dock:
            legs.append(approach.final_approach(scene, self.step.closing_m_s))
        context.follow(legs, plan.t)
        context.planning, self._threat = False, None
        return vector(self._assumed.position), vector(self._assumed.velocity)

    def steer(self) -> None:
        """The route does that. This keeps a look-out for what comes into the way."""
        context, plan = self.context, self.plan
        if not plan and (what := in_the_way(context)):
            # A plan will get out of an obstacle's way too, so half the usual notice will do.
            urgent = threats.coming(context, threats.notice(context) / 2)
            if urgent or context.in_keep_out(context.reference):
                raise WaveOff(f"{what} came too near to wait for a plan")
        if plan and plan.problem.onward and context.t >= self._looked + LOOK_OUT_S:
            found = obstacles.threat(context.scene(), plan, context.t - plan.t, self._assumed)
            self._threat, self._looked = found, context.t
            if found and found.grave and found.in_s < IMMINENT_S:
                raise WaveOff(f"{found.name} came into the way")

    def _out_of_date(self, plan: Plan) -> str:
        if self._threat and self._may_replan(plan):
            return f"The path would come too near {self._threat.name}"
        return super()._out_of_date(plan)

    def _unsafe(self, plan: Plan) -> bool:
        found = self._threat
        return bool(found and found.grave and found.in_s < UNSAFE_S) or super()._unsafe(plan)

    def misprediction(self, horizon: float) -> float:
        assert self.plan
        assumed = self._assumed.coast(self.context.t - self.plan.t + horizon)
        expected = self.context.steady_target.coast(horizon)
        moved = abs(expected.position - assumed.position) / self.context.radii.keep_out
        jitter = PULSED_RAD_S * horizon if self.context.config.floating_target else 0.0
        return float(max(abs(expected.heading - assumed.heading) - jitter, moved))

    def tracking(self) -> tuple[Vector, float]:
        """A user's controller may go its own way; the guard looks after it."""
        context = self.context
        error = 0.0 if context.user_controller else context.tracking_error
        return vector(context.local.position), error

    def position_sigma(self, reach: float) -> float:
        chaser, target = self.covariances
        return keep_out.position_sigma((chaser + target)[:2, :2], target[2:3, 2:3], reach)

    def thrust(self) -> float:
        return self.context.thrust_share * self.context.scene().authority.acceleration
