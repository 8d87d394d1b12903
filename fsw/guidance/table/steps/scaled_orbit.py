"""The step `scaled_orbit`: orbit steps, flown on the table."""

import cmath
import math
from functools import partial

import numpy as np

from fsw.config.table.steps import Goto
from fsw.geometry.planar import Points, vector
from fsw.geometry.table.obstacles import Body, reach_of
from fsw.guidance.steps import Abandoned, Flying, Refused
from fsw.guidance.table import threats
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.route import Route
from fsw.guidance.table.steps.follow import Advised
from fsw.guidance.table.steps.moves import goto, stay
from fsw.guidance.table.steps.retreat import come_to_rest
from fsw.guidance.table.steps.scale_model import Rehearsal, ScaledOrbit, ScaleModel, rehearse
from fsw.guidance.table.sweep import margin_from
from fsw.messages import PlannedPath

# Time at the start for the floor's drift to be taken up.
SETTLING_S = 2.0
# Time allowed on the way there for turning.
TURNING_S = 5.0
PLAN_SAMPLES = 400
# Among obstacles, starts are tried this far apart in time, up to this many of them.
START_STEP_S, MOST_STARTS = 5.0, 60


def scaled_orbit(context: TableContext, step: ScaledOrbit) -> Flying:
    model = ScaleModel(context.config, step)
    context.worker.submit(partial(rehearse, context.config, step))
    while (rehearsal := context.worker.poll()) is None:
        yield
    if not isinstance(rehearsal, Rehearsal):
        raise Refused(" ".join(rehearsal))
    least = min(abs(position - context.target.position) for position in rehearsal.positions)
    if least < (keep_out := context.radii.keep_out):
        near = f"{least:.2f} m from the table's target, and must keep {keep_out:.2f} m"
        raise Refused(f"the scaled path would pass {near}")
    path = np.array(rehearsal.positions)
    yield from _wait_until_clear(context, path)
    yield from _go_to_start(context, step, model)
    yield from stay(context, context.t + SETTLING_S)
    # Making way for an obstacle takes the vehicle from the start.
    while context.obstacles and (_crossing(context, path) or _has_left(context, model)):
        yield from _wait_until_clear(context, path)
        yield from _go_to_start(context, step, model)
        yield from stay(context, context.t + SETTLING_S)
    _announce(context, step, rehearsal)

    t0, period = context.t, context.config.vehicle.period
    while goal := model.advance(context.t - t0, context.chaser, context.reference.heading):
        leg = Advised(phase=model.phase, goal=goal, relative=False)
        context.route = Route(context.t, goal, context.target, [leg])
        context.outbox.append(model.account(context.t))
        if context.off_course:
            raise Abandoned("the vehicle was pushed off the scaled path")
        if context.in_keep_out(goal):
            raise Abandoned("the table's target came into the scaled path")
        if context.obstacles:
            now = round((context.t - t0) / period)
            ahead = path[now : now + round(threats.notice(context) / period)]
            if len(ahead) and (body := _crossing(context, ahead, share=threats.STALE_SHARE)):
                raise Abandoned(f"{body.name} came into the scaled path")
        yield
    yield from come_to_rest(context)


def _crossing(
    context: TableContext, path: Points, wait: float = 0.0, share: float = 1.0
) -> Body | None:
    """An obstacle that would come within this share of its margin, on a path begun after `wait`."""
    config = context.config
    times = wait + config.vehicle.period * np.arange(len(path))
    for body in context.obstacles:
        needed = reach_of(config.vehicle) + share * margin_from(body, config.guidance.margin_m)
        if body.rough_distance(path, times, needed).min() < needed:
            return body
    return None


def _wait_until_clear(context: TableContext, path: Points) -> Flying:
    """The path has its own times, so all that can be chosen is when to begin it."""
    if not (body := _crossing(context, path)):
        return
    spare = context.deadline - context.t - len(path) * context.config.vehicle.period
    for count in range(1, MOST_STARTS if body.moves else 0):
        if (wait := count * START_STEP_S) < spare and not _crossing(context, path, wait):
            context.say("info", f"Waiting {wait:.0f} s for {body.name} to pass")
            yield from stay(context, context.t + wait)
            return
    raise Refused(f"{body.name} is in the way of the scaled path")


def _has_left(context: TableContext, model: ScaleModel) -> bool:
    return bool(abs(context.reference.position - model.start) > context.config.guidance.arrival_m)


def _go_to_start(context: TableContext, step: ScaledOrbit, model: ScaleModel) -> Flying:
    """Briskly if that can be done, since the cheapest way may take as long as the orbit."""
    facing = math.degrees(cmath.phase(model.origin - model.start)) if step.face_origin else None
    move = partial(Goto, position_m=vector(model.start)[:2], heading_deg=facing)
    quickest = math.sqrt(6 * abs(model.start - context.chaser.position) / model.table_thrust)
    try:
        yield from goto(context, move(in_s=TURNING_S + 2 * quickest))
    except Refused:
        yield from goto(context, move())


def _announce(context: TableContext, step: ScaledOrbit, rehearsal: Rehearsal) -> None:
    count, period = len(rehearsal.positions), context.config.vehicle.period
    shown = range(0, count, 1 + count // PLAN_SAMPLES)
    times = [context.t + index * period for index in shown]
    points = [vector(rehearsal.positions[index]) for index in shown]
    legs = [inner.name for inner in step.steps]
    context.outbox.append(PlannedPath(context.t, legs, rehearsal.delta_v, times, points))
    scale = f"1 m for {step.length_scale:g} m and 1 s for {step.time_scale:g} s"
    context.say("info", f"Plan: {', '.join(legs)}, at {scale}; over at {times[-1]:.0f} s")
