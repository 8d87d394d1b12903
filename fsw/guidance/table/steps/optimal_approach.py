"""The step `optimal_approach`, on the table: getting to where a plan can start, and flying it."""

import math
from collections.abc import Generator
from contextlib import suppress
from functools import partial

import numpy as np

from fsw.config.optimal import OptimalApproach
from fsw.config.table.steps import Goto
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, to_world, unit
from fsw.guidance.steps import Flying, Refused, WaveOff
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws import least_energy
from fsw.guidance.table.optimal.approach import TableApproach
from fsw.guidance.table.optimal.obstacles import SPARE_M, room
from fsw.guidance.table.steps.dock import seat, to_contact
from fsw.guidance.table.steps.moves import pursue, stay
from fsw.guidance.table.steps.retreat import come_to_rest, in_the_way, retried, until, wait_for

# While a moving obstacle blocks every plan, another is asked for this often.
WAITING_S = 20.0
# Places to stand off are looked for in these directions, and at these distances.
BEARINGS = unit(np.linspace(0, math.tau, 36, endpoint=False))
DISTANCES_M = np.geomspace(0.01, 2.0, 40)
# As a last resort, so many places this far outside the keep-out are tried, this far apart.
MOST_STAGES, STAGE_M, STAGES_APART_M = 3, 0.05, 1.0


def optimal_approach(context: TableContext, step: OptimalApproach) -> Flying:
    yield from retried(context, partial(_attempt, context, step))
    if step.dock:
        seat(context)


def _attempt(context: TableContext, step: OptimalApproach) -> Flying:
    if context.off_course or context.route.leg.relative or in_the_way(context):
        yield from come_to_rest(context)
    yield from wait_for(context, lambda: context.knows_motion)
    way = TableApproach(context, step)
    yield from _to_gate(context, way)
    if step.dock:
        yield from to_contact(context, _keep_course(context, way), step.closing_m_s)
    else:
        yield from _keep_course(context, way)


def _to_gate(context: TableContext, way: TableApproach) -> Flying:
    """If obstacles alone forbid a plan, it waits for those that move, and goes round the rest."""
    staged = False
    while True:
        yield from (_step_clear if context.obstacles else _stand_off)(context, way.clear_range)
        context.planning = True
        try:
            yield from way.to_gate(context.began, context.deadline)
            return
        except Refused as refusal:
            # With a time of arrival given, there is none to spare.
            if way.step.times or not context.obstacles:
                raise
            moving = any(body.moves for body in context.obstacles)
            if moving and (yield from way.would_have_plan()):
                if context.t + 2 * WAITING_S > context.deadline:
                    raise
                context.say("info", f"Waiting for the way to clear, as there is {refusal}")
                yield from stay(context, context.t + WAITING_S)
            elif staged or not (staged := (yield from _go_nearer(context, way))):
                raise


def _keep_course(context: TableContext, way: TableApproach) -> Flying:
    while not context.route.finished:
        if context.off_course:
            raise WaveOff("the vehicle left the port axis")
        way.steer()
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


def _step_clear(context: TableContext, radius: float) -> Flying:
    """Among obstacles, to the nearest place that is clear of them as well as of the keep-out."""
    here, scene = context.reference.position, context.scene()
    if abs(here - scene.target.position) >= radius and room(scene, here) > -2 * SPARE_M:
        return
    places = (here + DISTANCES_M[:, None] * BEARINGS).ravel()
    clear = (np.abs(places - scene.target.position) >= radius) & (room(scene, places) > 0)
    # If it cannot get there, there may still be a plan from here.
    with suppress(Refused):
        for place in places[clear][:1]:
            yield from _go_to(context, place)


def _go_nearer(context: TableContext, way: TableApproach) -> Generator[None, None, bool]:
    """By the ordinary planner, to a place beside the keep-out from which there is a plan.

    It says whether it got to one. Those nearest the port are tried first.
    """
    scene, radius = context.scene(), way.clear_range + STAGE_M
    places = scene.target.position + radius * BEARINGS
    places = places[room(scene, places) > 0]
    port = to_world(scene.target, scene.berth.at_range(radius)).position
    for _ in range(MOST_STAGES):
        if not len(places):
            break
        place = places[np.abs(places - port).argmin()]
        with suppress(Refused):
            if (yield from way.would_have_plan(place)):
                yield from _go_to(context, place)
                return True
        places = places[np.abs(places - place) > STAGES_APART_M]
    return False


def _go_to(context: TableContext, place: complex) -> Flying:
    return pursue(context, Goto(position_m=(float(place.real), float(place.imag))))
