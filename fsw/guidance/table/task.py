"""The guidance task on a table: the job for each mode, and the reference along the route."""

import copy
import math
from collections.abc import Sequence
from functools import partial

from fsw.config.steps import Step
from fsw.config.table.flight import TableConfig
from fsw.config.table.steps import Goto
from fsw.executive.bus import Inbox
from fsw.executive.worker import Worker
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, about_z, point, to_world, vector
from fsw.geometry.rotation import from_heading, heading_of
from fsw.geometry.table.obstacles import bodies_at
from fsw.guidance.arrival import arrive
from fsw.guidance.steps import Flying
from fsw.guidance.table.context import TableContext, revolved
from fsw.guidance.table.laws.profile import Profile
from fsw.guidance.table.route import Route
from fsw.guidance.table.steps import STEPS
from fsw.guidance.table.steps.moves import goto, stay
from fsw.guidance.table.steps.pair import brake, keep_pair
from fsw.guidance.table.steps.retreat import come_to_rest
from fsw.guidance.task import GuidanceTask, Preview, Report
from fsw.messages import Link, Measured, Mode, Obstacles, Reference

# Of the timeout, what a plan leaves for each later step that moves, and for itself to end.
TIME_TO_MOVE_S, TIME_TO_END_S = 30.0, 2.0
# What a docking leaves for braking a floating target.
TIME_TO_BRAKE_S = 30.0
# A vehicle that starts in flight coasts until its velocity is known, but no longer than this.
COASTING_S = 1.0


class TableGuidanceTask(GuidanceTask[TableContext]):
    reads = (*GuidanceTask.reads, Measured, Link, Obstacles)

    def __init__(self, config: TableConfig, worker: Worker) -> None:
        super().__init__(TableContext(config, worker))
        self._config = config
        self._flying = self._docks = self._paired = False

    def preview(self, reference: Reference) -> Preview:
        context = self._context
        now = reference.t, copy.copy(context.route), context.revolution, context.target
        return partial(self._ahead, *now)

    def goal(self, reference: Reference, step: int) -> Reference | None:
        context, steps = self._context, self._config.steps[step:]
        if not _has_goal(steps):
            return _as_reference(reference.t, to_world(context.target, context.berth.at(0.0)))
        if not isinstance(move := steps[0], Goto):
            return None
        relative = move.frame == "target"
        unchanged = 0.0 if relative else heading_of(reference.attitude)
        heading = unchanged if move.heading_deg is None else math.radians(move.heading_deg)
        pose = Motion(point(move.position_m), heading=heading)
        return _as_reference(reference.t, to_world(context.target, pose) if relative else pose)

    def _observe(self, inbox: Inbox, mode: Mode, *, controlled: bool) -> bool:
        context = self._context
        if not controlled:
            self._flying = False
            return False
        context.observe()
        if obstacles := self._config.obstacles:
            context.obstacles = bodies_at(context.t, obstacles, inbox.latest(Obstacles))
        context.measured = inbox.latest(Measured)
        context.latched = link.latched if (link := inbox.latest(Link)) else None
        self._flying = self._flying or self._take_over()
        if self._flying:
            context.route.advance(context.t, context.target)
        return self._flying

    def _report(self, t: float, mode: Mode) -> Report:
        context, route = self._context, self._context.route
        if route.finished:
            self._phase, time_to_go = "planning" if context.planning else route.leg.phase, 0.0
        else:
            self._announce(route.leg.phase)
            time_to_go = route.leg_ends - t
        reference = self._reference(t) if context.thrusting else None
        return Report(self._phase, time_to_go, "docked" if self._docks else "", reference)

    def _take_over(self) -> bool:
        context = self._context
        if self._config.start == "set_down":
            context.keep(Motion(context.chaser.position, heading=context.chaser.heading))
        elif context.knows_motion or context.t >= COASTING_S:
            context.keep(context.chaser)
        else:
            return False
        return True

    def _job_for(self, mode: Mode) -> Flying:
        context, script = self._context, self._config.steps
        context.beyond_thrust, context.parking = False, mode.mode in ("parking", "abort")
        was_paired, self._paired = self._paired, mode.paired
        if mode.paired:
            if not was_paired:
                yield from brake(context)
            yield from keep_pair(context, mode.since + getattr(script[mode.step], "for_s", 0.0))
            return
        if was_paired:
            context.keep(context.berth.at(0.0), relative=True)
        if mode.mode in ("running", "docked"):
            later = sum(
                getattr(step, "for_s", None) or TIME_TO_MOVE_S * (step.name != "hold")
                for step in script[mode.step + 1 :]
            )
            self._docks = script[mode.step].docks
            context.began = mode.since
            context.deadline = mode.deadline - TIME_TO_END_S
            later += TIME_TO_BRAKE_S * (self._docks and self._config.brakes_pair)
            # If the later steps cannot fit anyway, the timeout will say so.
            if context.deadline - later > mode.since + TIME_TO_MOVE_S:
                context.deadline -= later
            elif self._docks and self._config.brakes_pair:
                context.deadline -= min(TIME_TO_BRAKE_S, (context.deadline - mode.since) / 3)
            if script[mode.step].name != "hold":
                context.home = None
            if not context.route.finished:
                yield from come_to_rest(context)
            yield from STEPS[type(script[mode.step])](context, script[mode.step])
            if script[mode.step].name != "hold":
                context.home = None
            if context.thrusting and _has_goal(script[mode.step :]):
                yield from arrive(context, context.miss, stay(context))
            return
        if mode.mode != "ready" or not context.route.finished:
            yield from come_to_rest(context)
        if mode.goal:
            x, y, heading = mode.goal
            degrees = None if heading is None else math.degrees(heading)
            context.began, context.deadline = mode.since, mode.deadline
            yield from goto(context, Goto(position_m=(x, y), heading_deg=degrees))
        elif mode.mode in ("ready", "hold"):
            yield from stay(context)

    def _reference(self, t: float) -> Reference:
        context, period = self._context, self._config.vehicle.period
        now = context.reference
        then = context.reference_at(t + period, context.target.extrapolate(period))
        linear, angular = (then.velocity - now.velocity) / period, (then.rate - now.rate) / period
        return self._on_table(t, now._replace(acceleration=linear, angular_acceleration=angular))

    def _ahead(
        self,
        now: float,
        route: Route,
        revolution: tuple[float, Profile] | None,
        target: Motion,
        times: Sequence[float],
    ) -> list[Reference]:
        route, found = copy.copy(route), []
        for t in times:
            route.pass_to(t, then := target.coast(t - now))
            found.append(self._on_table(t, revolved(route.at(t, then), revolution, t)))
        return found

    def _on_table(self, t: float, motion: Motion) -> Reference:
        """Whatever a step or a user's law asks for, no reference lies off the table."""
        table, hull = self._config.table, self._config.vehicle.hull_radius_m
        if shapes.from_edge(table, motion.position) < hull:
            inset = hull + self._config.guidance.margin_m
            motion = Motion(shapes.onto_table(table, motion.position, inset), 0j, 0j, *motion[3:])
        return _as_reference(t, motion)


def _as_reference(t: float, motion: Motion) -> Reference:
    position, velocity, acceleration, heading, rate, spin_up = motion
    linear = vector(position), vector(velocity), vector(acceleration)
    return Reference(t, *linear, from_heading(float(heading)), about_z(rate), about_z(spin_up))


def _has_goal(steps: Sequence[Step]) -> bool:
    """Of the first of these. A docking ends at contact, and a hold just before it is only a wait.

    A controller that docks in its own way may use that wait to begin.
    """
    return not next((step.docks for step in steps if step.name != "hold"), False)
