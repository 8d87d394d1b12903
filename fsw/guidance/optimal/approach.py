"""Flying to the gate by an optimal plan: what is the same on a table and in orbit.

Within the panels' reach a plan is followed in the target's frame, so it stays clear of them however
wrong its prediction of the tumble proves. Only its thrust changes. That is why an old plan can
cover the wait for a new one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from functools import partial
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from fsw.config.optimal import LONGEST_S, OptimalApproach
from fsw.config.shapes import OrbitTargetModel, TableTargetModel
from fsw.geometry.shapes import Shape
from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import ZERO, as_vector, plus
from fsw.guidance.context import FlightContext
from fsw.guidance.optimal.keep_out import KeepOut, around
from fsw.guidance.optimal.problem import Infeasible, Problem, Solution
from fsw.guidance.steps import Flying, Refused, WaveOff
from fsw.messages import PlannedPath, Vector

C = TypeVar("C", bound=FlightContext)
TargetModel = TableTargetModel | OrbitTargetModel

# The gate lies this many times as far out as the keep-out's surface, at least.
GATE_RATIO = 1.02
# A plan is out of date when it has the target's attitude this wrong, now or that far ahead.
STALE_RAD, LOOK_AHEAD_S = math.radians(4), 30.0
# Or when this share of the thrust that it counted on has gone.
WEAKER_SHARE = 0.15
# Plans are at least this far apart, and none is asked for with less than this to fly.
REPLAN_S, TOO_LATE_S = 4.0, 6.0
# `in_s` counts from the step's start, unless getting ready to plan took more than this share of it.
READYING_SHARE = 1 / 3
# Answers that may come too late to fly before the step is refused.
MOST_LATE = 5
# Left to itself, a plan takes no more turns of the target than this to save gas.
MOST_TURNS = 8
PATH_SAMPLES = 200


def anchoring(distance: float, speed: float, reach: float) -> tuple[float, float]:
    """The weight of the target's estimate against the plan's prediction of it, and its rate.

    Wholly within `reach`, and not at all beyond twice that: far out, a small error in the target's
    attitude would swing the path a long way, for nothing but gas.
    """
    u = min(max(distance / reach - 1, 0.0), 1.0)
    return 1 - u * u * (3 - 2 * u), -6 * u * (1 - u) * speed / reach


class Plan(NamedTuple):
    # When it starts.
    t: float
    problem: Problem
    solution: Solution
    # By how much the navigation's uncertainty had grown its keep-out.
    growth: float

    @property
    def ends(self) -> float:
        return self.t + self.solution.path.duration

    @property
    def reach(self) -> float:
        return self.problem.keep_out.reach


class Approach(ABC, Generic[C]):
    """One attempt. A subclass says where the chaser and the target are, and follows the path."""

    # The shortest last stretch, and the least tracking error that is worth acting on.
    FINAL_M: ClassVar[float]
    TOLERANCE_M: ClassVar[float]
    SQUARE_PANELS: ClassVar[bool]

    def __init__(
        self,
        context: C,
        step: OptimalApproach,
        target: TargetModel,
        contact: float,
        *,
        aside: Vector = ZERO,
        body: Shape | None = None,
    ) -> None:
        """The port axis passes the centre at `aside`. From there along it is `contact`.

        `body` is the outline of a target that is not round.
        """
        config, self.context, self.step = context.config, context, step
        self._aside, self._port, self._contact = aside, target.port_direction, contact
        core = max(-body.distance(0j), 0.0) if body else target.body_radius_m or 0.0
        size = core, target.panel_reach_m, target.panel_width_m / 2
        length = config.vehicle.probe_tip_m + config.guidance.margin_m
        shape = around(*size, "xyz".index(target.panel_axis), length, square=self.SQUARE_PANELS)
        radius, axes = step.keep_out_radius_m or shape.radius, step.keep_out_axes_m or shape.axes
        self._shape = KeepOut(radius, axes, body and Shape(body.corners, length))
        self._margin = max(config.guidance.margin_m, self.TOLERANCE_M)
        self.plan: Plan | None = None
        self._arrival = 0.0, math.inf

    @abstractmethod
    def situation(self, ahead: float, problem: Problem) -> Problem:
        """`problem`, with the target and the chaser as they will be `ahead` from now."""

    @abstractmethod
    def adopt(self, plan: Plan) -> tuple[Vector, Vector]:
        """Begin to follow it. Gives the target's position and velocity at its start."""

    @abstractmethod
    def steer(self) -> None:
        """Set this cycle's reference: along the plan, or waiting for the first."""

    @abstractmethod
    def misprediction(self, horizon: float) -> float:
        """The angle by which the plan will have mistaken the target's motion, that far from now."""

    @abstractmethod
    def tracking(self) -> tuple[Vector, float]:
        """The chaser's estimate in the target's frame, and how far that is from the reference."""

    @abstractmethod
    def position_sigma(self, reach: float) -> float:
        """One sigma of the chaser's place among panels of this reach."""

    @abstractmethod
    def thrust(self) -> float:
        """The acceleration that a plan may use."""

    @property
    def covariances(self) -> tuple[Array, Array]:
        return np.array(self.context.covariance.chaser), np.array(self.context.covariance.target)

    @property
    def growth(self) -> float:
        return self.step.sigmas * self.position_sigma(self._shape.reach)

    @property
    def clear_range(self) -> float:
        """Where the chaser can wait for a plan while the keep-out turns past."""
        return self._shape.grown(self.growth).reach + self._margin

    def in_keep_out(self) -> bool:
        return self._shape.depth(self.tracking()[0]) > 0

    def to_gate(self, began: float, deadline: float) -> Flying:
        """`deadline` is for contact. With no first plan it is refused; later it is waved off."""
        context = self.context
        self._arrival = self._window(began, deadline)
        answer = yield from self._ask()
        if isinstance(answer, Infeasible):
            hurried = self._arrival[1] >= deadline - self._final_time()
            left = f" in the {max(deadline - context.t, 0):.0f} s before the timeout" * hurried
            raise Refused(f"no plan for {self.step.name}{left}: {answer.reason}")
        plan, review = answer, context.t + REPLAN_S
        while context.t < plan.ends - 1e-6:
            self._fly()
            if context.t >= review and (why := self._out_of_date(plan)):
                context.say("info", f"{why}: planning again")
                answer = yield from self._ask()
                review = context.t + REPLAN_S
                if isinstance(answer, Plan):
                    plan = answer
                elif self._unsafe(plan):
                    raise WaveOff(f"{why.lower()}, and {answer.reason}")
                else:
                    context.say("info", f"Keeping the old plan: {answer.reason}")
                continue
            if context.t >= review:
                review += 1.0
            yield

    def _fly(self) -> None:
        self.steer()
        if self.plan is None:
            if self.in_keep_out():
                raise WaveOff("the target came too near to wait for a plan")
        elif (error := self._tracking_error(self.plan))[0] > 1:
            raise WaveOff(f"the chaser was {error[1] * 1000:.0f} mm off its path")

    def _tracking_error(self, plan: Plan) -> tuple[float, float]:
        """The tracking error over what is allowed, which opens with the room; and the error."""
        local, error = self.tracking()
        room = max(-plan.problem.keep_out.depth(local), 0.0)
        return error / (self._margin + plan.growth + room / 8), error

    def _may_replan(self, plan: Plan) -> bool:
        return plan.ends - self.context.t >= TOO_LATE_S + self.context.config.guidance.planning_s

    def _out_of_date(self, plan: Plan) -> str:
        if not self._may_replan(plan):
            return ""
        if self.thrust() < (1 - WEAKER_SHARE) * plan.problem.thrust:
            return "There is less thrust than the plan counted on"
        if self.growth > plan.growth + self._margin / 2:
            return "Navigation has become less sure"
        if self._tracking_error(plan)[0] > 0.5:
            return "The chaser is off its path"
        if self.misprediction(min(plan.ends - self.context.t, LOOK_AHEAD_S)) > STALE_RAD:
            return "The target is not moving as the plan assumed"
        return ""

    def _unsafe(self, plan: Plan) -> bool:
        """Whether a plan that cannot be replaced has used up its reserve, or its margin."""
        most = self.thrust() / self.context.thrust_share
        return most < plan.problem.thrust or self.growth > plan.growth + self._margin

    def _ask(self) -> Generator[None, None, Plan | Infeasible]:
        """A plan that comes after its start is not flown, but is the guess for the next."""
        context, guess = self.context, self.plan
        period, ahead = context.config.vehicle.period, context.planning_time
        for tries in range(MOST_LATE):
            asked, t, growth = context.t, context.t + ahead, self.growth
            if self.plan and t > self.plan.ends - 1:
                break
            problem = self._problem(ahead, growth, guess)
            answer = yield from self._solved(problem, t)
            if isinstance(answer, Infeasible):
                return answer
            guess = Plan(t, problem, answer, growth)
            if context.t < t + 1.5 * period:
                self._take_up(guess)
                return guess
            # With a guess it should be quick. If it was not, allow for as long again.
            ahead = 2 * ahead + period if not tries else 2 * (context.t - asked)
        return Infeasible("the planner cannot answer in time: raise guidance.planning_s")

    def _solved(self, problem: Problem, due: float) -> Generator[None, None, Solution | Infeasible]:
        """It flies on meanwhile."""
        context = self.context
        if problem.duration[1] < 1:
            return Infeasible("there is no time left for the final time that was asked for")
        context.worker.submit(partial(_solve, problem))
        while (answer := context.answer(due)) is None:
            if self.plan and context.t >= self.plan.ends - 1e-6:
                return Infeasible("the planner is still at work")
            self._fly()
            yield
        assert isinstance(answer, Solution | Infeasible)
        return answer

    def _problem(self, ahead: float, growth: float, guess: Plan | None) -> Problem:
        step, t = self.step, self.context.t + ahead
        keep_out = self._shape.grown(growth)
        gate = self._gate(keep_out)
        earliest, latest = (max(end - t, 0.0) for end in self._arrival)
        if self.plan and math.hypot(*self.tracking()[0]) < self.clear_range:
            # Among the panels there is no waiting for another turn.
            earliest = latest = self.plan.ends - t
        problem = Problem(
            goal=plus(self._aside, self._port, gate),
            goal_velocity=ZERO,
            keep_out=keep_out,
            thrust=self.thrust(),
            duration=(min(max(earliest, TOO_LATE_S / 2), latest), latest),
            objective=step.minimise,
            guess=guess.solution.path.after(t - guess.t) if guess and guess.ends > t + 1 else None,
        )
        return self.situation(ahead, problem)

    def _gate(self, keep_out: KeepOut) -> float:
        """Along the port axis. On the way to dock it moves out with the keep-out; a goal stays."""
        wanted = self._contact + self.FINAL_M
        if self.step.gate_m:
            wanted = math.sqrt(self.step.gate_m**2 - math.hypot(*self._aside) ** 2)
            if not self.step.dock:
                return wanted
        return max(wanted, keep_out.leaves(self._aside, self._port, GATE_RATIO))

    def _final_time(self) -> float:
        gate = self._gate(self._shape.grown(self.growth))
        return self.step.dock * 1.5 * (gate - self._contact) / self.step.closing_m_s

    def _window(self, began: float, deadline: float) -> tuple[float, float]:
        """The earliest and latest times of arrival."""
        last = deadline - self._final_time()
        if times := self.step.times:
            began = began if self.context.t - began <= READYING_SHARE * times[1] else self.context.t
            return began + times[0], max(min(began + times[1], last), began + times[0])
        now = self.situation(0.0, Problem(ZERO, ZERO, self._shape, self.thrust(), (0.0, 0.0)))
        distance = math.hypot(*now.position)
        # Flat out and back to rest, by way of the far side of the keep-out.
        dash = 2 * math.sqrt((distance + self._shape.reach) / now.thrust)
        turn = math.tau / max(math.hypot(*now.tumble.rate), 1e-9)
        span = 2 * dash + min(turn, 10 * dash)
        # The time at which going slower saves no more gas than it takes in upkeep.
        leisurely = min(math.sqrt(2 * distance / now.upkeep), MOST_TURNS * turn)
        start = self.context.t + self.context.config.guidance.planning_s
        latest = min(start + min(max(dash + span, leisurely), LONGEST_S), last)
        return min(max(start + dash, latest - span), latest), latest

    def _take_up(self, plan: Plan) -> None:
        self.plan = plan
        origin = self.adopt(plan)
        path, world, keep_out = plan.solution.path, plan.solution.world, plan.problem.keep_out
        chosen = np.linspace(0, len(path.times) - 1, PATH_SAMPLES).astype(int)
        world = world[chosen] + origin[0] + path.times[chosen, None] * origin[1]
        what, cost, ends = f"least {self.step.minimise}", plan.solution.delta_v, plan.ends
        times = (plan.t + path.times[chosen]).tolist()
        places, local = list(map(as_vector, world)), list(map(as_vector, path.positions[chosen]))
        drawn = keep_out.radius, keep_out.axes, keep_out.outline.radius if keep_out.outline else 0.0
        planned = PlannedPath(self.context.t, [what], cost, times, places, local, *drawn)
        self.context.outbox.append(planned)
        self.context.say("info", f"Plan: {what}; at the gate at {ends:.1f} s, for {cost:.3f} m/s")


def _solve(problem: Problem) -> Solution | Infeasible:
    # SciPy and the solvers take a while to import, and most flights never need them.
    from fsw.guidance.optimal.planner import plan

    return plan(problem)
