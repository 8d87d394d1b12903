"""The step `optimal_approach`, on the table.

The path is carried into the table's frame by the target's latest estimate, as a fly-around is, and
the probe points at the target's centre all the way.
"""

import cmath
import copy
import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from fsw.config.optimal import OptimalApproach
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, about_z, point, to_local, to_world, vector
from fsw.geometry.rotation import from_heading, wrap
from fsw.guidance.optimal import keep_out
from fsw.guidance.optimal.approach import Approach, Plan, anchoring
from fsw.guidance.optimal.problem import Edge, Problem, Solution, Trajectory, Tumble
from fsw.guidance.steps import Flying, WaveOff
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws import approach, least_energy
from fsw.guidance.table.laws.leg import Course, Leg
from fsw.guidance.table.steps.dock import seat, to_contact
from fsw.guidance.table.steps.retreat import come_to_rest, in_the_way, retried, until, wait_for
from fsw.messages import Vector
from fsw.safety.table.glide import GLIDE_WITHIN_M
from fsw.safety.table.guard import situation
from fsw.safety.table.manoeuvres import Manoeuvres, Situation

PHASE = "optimal approach"
# The delta-v that tracking takes besides the plan's own, each second.
UPKEEP_M_S2 = 1.5e-3
# A plan is tested for a way out this often, and with this much more room than the guard asks for.
RETREAT_TEST_S, RETREAT_SPARE_M = 0.2, 0.012


def optimal_approach(context: TableContext, step: OptimalApproach) -> Flying:
    yield from retried(context, partial(_attempt, context, step))
    if step.dock:
        seat(context)


def _attempt(context: TableContext, step: OptimalApproach) -> Flying:
    if context.off_course or context.route.leg.relative or in_the_way(context):
        yield from come_to_rest(context)
    yield from wait_for(context, lambda: context.knows_motion)
    way = _OnTable(context, step)
    yield from _stand_off(context, way.clear_range)
    context.planning = True
    yield from way.to_gate(context.began, context.deadline)
    if step.dock:
        yield from to_contact(context, _keep_course(context), step.closing_m_s)
    else:
        yield from _keep_course(context)


def _keep_course(context: TableContext) -> Flying:
    while not context.route.finished:
        if context.off_course:
            raise WaveOff("the vehicle left the port axis")
        yield


def _stand_off(context: TableContext, radius: float) -> Flying:
    """The keep-out reaches a little further than the panels do, so step straight back from it."""
    here, scene = context.reference, context.scene()
    offset = here.position - context.target.position
    if abs(offset) >= radius:
        return
    inset = scene.vehicle.hull_radius_m + 1.5 * scene.margin
    goal = context.target.position + offset * radius / abs(offset)
    goal = complex(shapes.onto_table(context.config.table, goal, inset))
    duration = math.sqrt(40 * abs(goal - here.position) / scene.authority.acceleration) + 1
    rest = Motion(goal, heading=here.heading)
    leg = least_energy.Transfer(phase="standing off", goal=rest, relative=False, duration=duration)
    context.follow([leg])
    yield from until(lambda: context.route.finished)


@dataclass(frozen=True, kw_only=True)
class Planned(Leg):
    path: Trajectory
    # The target at the start, as the plan had it, and how far its keep-out reaches.
    assumed: Motion
    reach: float
    # The angular acceleration with which to turn the probe toward the target.
    turning: float

    def course(self, start: Motion, target: Motion) -> Course:
        local, first, duration = to_local(target, start), self._at(0.0), self.path.duration
        angle, rate = wrap(local.heading - first.heading), local.rate - first.rate
        briskly = math.sqrt(6 * abs(angle) / self.turning) + 4 * abs(rate) / self.turning
        turn_time = min(max(duration / 2, briskly), 0.9 * duration)

        def at(t: float, frame: Motion) -> Motion:
            motion = self._at(t)
            if t < turn_time:
                off = least_energy.path(angle, rate, 0.0, 0.0, turn_time, t)
                motion = Motion(*motion[:3], *(a + b for a, b in zip(motion[3:], off, strict=True)))
            return self._in_world(motion, frame, self.assumed.coast(t))

        return Course(duration, at)

    def _in_world(self, local: Motion, target: Motion, assumed: Motion) -> Motion:
        distance = abs(local.position)
        speed = (local.velocity / local.position).real * distance
        share, rate = anchoring(distance, speed, self.reach)
        near = to_world(target, local)
        if share == 1:
            return near
        # Only the turn is taken from the plan: the target may have moved toward the path.
        far = to_world(Motion(*target[:3], *assumed[3:]), local)
        mixed = Motion(*(b + share * (a - b) for a, b in zip(near, far, strict=True)))
        return mixed._replace(velocity=mixed.velocity + rate * (near.position - far.position))

    def _at(self, t: float) -> Motion:
        p, v, a = (complex(part[0], part[1]) for part in self.path.at(t))
        return Motion(p, v, a, cmath.phase(-p), (v / p).imag, (a / p - (v / p) ** 2).imag)


class _OnTable(Approach[TableContext]):
    FINAL_M, TOLERANCE_M, SQUARE_PANELS = 0.05, 0.03, True

    def __init__(self, context: TableContext, step: OptimalApproach) -> None:
        assert context.config.target
        super().__init__(context, step, context.config.target, context.berth.depth)
        self._assumed = self._asked = context.target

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
        guarded = situation(target, scene.authority.acceleration, scene.drift, context.covariance)
        closing = self.step.closing_m_s * self.step.dock
        test = partial(_no_retreat, Manoeuvres(context.config), guarded, self._contact, closing)
        return problem._replace(
            tumble=Tumble(from_heading(target.heading), about_z(target.rate)),
            position=vector(position),
            velocity=vector(velocity),
            goal_velocity=(closing, 0.0, 0.0),
            edges=tuple(self._edge(normal, target, position) for normal in (1, 1j, -1, -1j)),
            drift=vector(scene.drift),
            upkeep=UPKEEP_M_S2,
            planar=True,
            objection=test,
        )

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
        gate = Motion(point(problem.goal), point(problem.goal_velocity))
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
        context.planning = False
        return vector(self._assumed.position), vector(self._assumed.velocity)

    def steer(self) -> None:
        """The route does that, but waiting in the target's way will not do."""
        if not self.plan and in_the_way(self.context):
            raise WaveOff("the target came too near to wait for a plan")

    def misprediction(self, horizon: float) -> float:
        assert self.plan
        assumed = self._assumed.coast(self.context.t - self.plan.t + horizon)
        expected = self.context.target.coast(horizon)
        moved = abs(expected.position - assumed.position) / self.context.radii.keep_out
        return float(max(abs(expected.heading - assumed.heading), moved))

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


def _no_retreat(
    manoeuvres: Manoeuvres, start: Situation, contact: float, closing: float, solution: Solution
) -> str:
    """At every moment up to contact, one of the guard's manoeuvres must be able to get clear."""
    start, path = start._replace(margin=start.margin + RETREAT_SPARE_M), solution.path
    gate = -path.positions[-1, 0]
    final = (gate - contact) / closing if closing else 0.0
    times = np.arange(0.0, path.duration + final, RETREAT_TEST_S)
    planned = np.minimum(times, path.duration)
    places, velocities = (part @ (1, 1j, 0) for part in path.at(planned)[:2])
    # The probe is meant to touch, so the very end is tried from just outside the guard's margin.
    nearest = min(contact + max(GLIDE_WITHIN_M, start.margin + RETREAT_SPARE_M / 2), gate)
    places += np.minimum((times - planned) * closing, gate - nearest)
    way, least = "", None
    for t, position, velocity in zip(
        times.tolist(), places.tolist(), velocities.tolist(), strict=True
    ):
        then = start._replace(target=start.target.coast(t))
        there = to_world(then.target, Motion(position, velocity))
        way, slack = manoeuvres.best(then, there.position, there.velocity, way)
        # A plan that starts short of room passes if it gets no shorter.
        least = min(slack - 0.002, 0.0) if least is None else least
        if slack < least:
            room = f"{-slack:.3f} m short of room between the target and the table's edge"
            return f"{t:.0f} s into the best path, an abort would be {room}"
    return ""
