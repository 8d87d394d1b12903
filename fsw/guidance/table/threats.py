"""Watching for obstacles from within the loop: at a place of rest, and along a plan."""

import math

import numpy as np

from fsw.geometry.planar import Motion
from fsw.geometry.table.obstacles import Body, reach_of
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws.ending import ending
from fsw.guidance.table.laws.leg import Steady
from fsw.guidance.table.search import Plan
from fsw.guidance.table.sweep import margin_from

# A vehicle begins to make way this long before an obstacle comes, besides the time that it takes
# to cross this distance.
NOTICE_S, CROSSING_M = 12.0, 1.0
# A plan is watched this far ahead, at this many times.
WATCHED_S, WATCHED_TIMES = 60.0, 240
# It is out of date with less than this share of its margin, if it has lost this much.
STALE_SHARE, LOST_M = 0.48, 0.005


def notice(context: TableContext) -> float:
    return NOTICE_S + math.sqrt(12 * CROSSING_M / context.acceleration)


def coming(context: TableContext, within: float, place: complex | None = None) -> Body | None:
    """A moving obstacle that will pass too near to a place, which is the reference's by default."""
    place = complex(context.reference.position) if place is None else place
    apart = reach_of(context.config.vehicle) + context.config.guidance.margin_m
    return next((body for body in context.obstacles if body.passes(place, apart, within)), None)


def carried_into(context: TableContext, local: Motion, within: float) -> Body | None:
    """An obstacle that a point of the target's frame will pass too near to."""
    scene = context.scene()
    stay = ending(
        scene.with_margin(STALE_SHARE * scene.margin), Steady(phase="", goal=local), within
    )
    rooms = stay.rooms(np.zeros((1, 1)))
    return next((body for body in scene.obstacles if rooms[body.name] < 0), None)


def upsets(context: TableContext, plan: Plan) -> Body | None:
    """A tracked obstacle that has left the motion that the plan assumed, and now comes too near."""
    assumed, reach = {body.name: body for body in plan.obstacles}, reach_of(context.config.vehicle)
    left = min(plan.t + plan.duration - context.t, WATCHED_S)
    ahead = np.linspace(0, max(left, 0), WATCHED_TIMES)
    places = np.interp(context.t + ahead, plan.times, plan.positions)
    for body in context.obstacles:
        if not body.tracked:
            continue
        needed = reach + STALE_SHARE * margin_from(body, context.config.guidance.margin_m)
        apart = body.rough_distance(places, ahead, needed)
        if (near := apart < needed).any():
            if body.name not in assumed:
                return body
            planned = assumed[body.name].distance(places[near], context.t - plan.t + ahead[near])
            if (apart[near] < planned - LOST_M).any():
                return body
    return None
