"""The guidance task on a table: the job for each mode, and the reference along the route."""

import math

from fsw.config.table.flight import TableConfig
from fsw.config.table.steps import Goto
from fsw.executive.bus import Inbox
from fsw.executive.worker import Worker
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, about_z, vector
from fsw.geometry.rotation import from_heading
from fsw.guidance.steps import Flying
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.steps import STEPS
from fsw.guidance.table.steps.moves import goto, stay
from fsw.guidance.table.steps.retreat import come_to_rest
from fsw.guidance.task import GuidanceTask, Report
from fsw.messages import BUILT_IN, Advice, Demand, Link, Measured, Mode, Reference

# Of the timeout, what a plan leaves for each later step that moves, and for itself to end.
TIME_TO_MOVE_S, TIME_TO_END_S = 30.0, 2.0
# A vehicle that starts in flight coasts until its velocity is known, but no longer than this.
COASTING_S = 1.0


class TableGuidanceTask(GuidanceTask[TableContext]):
    reads = (*GuidanceTask.reads, Demand, Advice, Measured, Link)

    def __init__(self, config: TableConfig, worker: Worker) -> None:
        super().__init__(TableContext(config, worker))
        self._config = config
        self._flying = self._docks = False

    def _observe(self, inbox: Inbox, mode: Mode, *, controlled: bool) -> bool:
        context, demand = self._context, inbox.latest(Demand)
        if not controlled:
            self._flying = False
            return False
        context.observe()
        context.advice, context.measured = inbox.latest(Advice), inbox.latest(Measured)
        context.latched = link.latched if (link := inbox.latest(Link)) else None
        users_demand = demand is not None and demand.source != BUILT_IN
        context.user_controller = mode.mode == "running" and users_demand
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
        if mode.mode in ("running", "docked"):
            later = sum(
                getattr(step, "for_s", None) or TIME_TO_MOVE_S * (step.name != "hold")
                for step in script[mode.step + 1 :]
            )
            self._docks = script[mode.step].docks
            context.began = mode.since
            context.deadline = mode.deadline - TIME_TO_END_S
            # If the later steps cannot fit anyway, the timeout will say so.
            if context.deadline - later > mode.since + TIME_TO_MOVE_S:
                context.deadline -= later
            if not context.route.finished:
                yield from come_to_rest(context)
            yield from STEPS[type(script[mode.step])](context, script[mode.step])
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
        linear = now.position, now.velocity, (then.velocity - now.velocity) / period
        table, hull = self._config.table, self._config.vehicle.hull_radius_m
        if shapes.from_edge(table, now.position) < hull:
            # Whatever a step or a user's law asks for, no reference lies off the table.
            inset = hull + self._config.guidance.margin_m
            linear = shapes.onto_table(table, now.position, inset), 0j, 0j
        turning = about_z(now.rate), about_z((then.rate - now.rate) / period)
        position, velocity, acceleration = map(vector, linear)
        return Reference(t, position, velocity, acceleration, from_heading(now.heading), *turning)
