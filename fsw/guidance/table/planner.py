"""Picks the cheapest plan that passes the sweep, or says in numbers why there is none.

It is a pure function of its request, so it can run in another process.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from fsw.config.table.steps import Goto
from fsw.geometry import shapes
from fsw.geometry.table.obstacles import listed, reach_of
from fsw.guidance.table.going_round import Refuge, WayRound
from fsw.guidance.table.search import MakeWay, Plan, Refusal, Request, Search, fixed_time
from fsw.guidance.table.sweep import Scene

# Beside a target that turns more slowly than this, a way round may leave the cone if it must.
SLOW_RAD_S = math.radians(1)


def plan(request: Request) -> Plan | Refusal:
    """The direct way if it is clear, or else one round the obstacles."""
    scene = request.scene
    if isinstance(request.step, MakeWay):
        return Refuge(request).run()
    if not scene.obstacles:
        return _with_room(Search, request)
    attempts = _attempts(request)
    if isinstance(found := next(attempts), Plan):
        return found
    empty = _with_room(Search, request._replace(scene=replace(scene, obstacles=()), current=()))
    if isinstance(empty, Refusal):
        return empty
    blocking = Search(request).in_the_way_of(empty)
    for found in attempts:
        if isinstance(found, Plan):
            return found._replace(avoids=tuple(blocking))
    return Refusal(_no_way(request, blocking, found))


def _attempts(request: Request) -> Iterator[Plan | Refusal]:
    """Among obstacles, each asks for less than the one before."""
    scene, step = request.scene, request.step
    by_target = not (isinstance(step, Goto) and step.frame == "table")
    for each in (replace(scene, clear_exit=True), scene) if by_target else (scene,):
        yield _with_room(Search, request._replace(scene=each))
        yield _with_room(WayRound, request._replace(scene=each, current=()))
    if scene.shape and abs(scene.target.rate) < SLOW_RAD_S:
        anywhere = replace(scene, through_cone=False)
        yield _with_room(WayRound, request._replace(scene=anywhere, current=()))


def _no_way(request: Request, blocking: list[str], found: Refusal) -> str:
    if found.covered or not blocking:
        return found.reason
    further = [name for name in found.around if name not in blocking]
    reason = f"{listed(blocking)} {'are' if blocking[1:] else 'is'} in the way"
    reason += f", and {listed(further)} in the way round" if further else ""
    fixed = fixed_time(request.step)
    left = f"the {max(request.time_left, 0):.0f} s before the timeout"
    left = left if fixed is None else f"the {fixed:g} s that the step gives"
    scene = request.scene
    width = 2 * (reach_of(scene.vehicle) + scene.margin)
    return (
        f"no plan for {request.step.name}: {reason}; no way {width:.2f} m wide gets there in {left}"
    )


def _with_room(search: type[Search], request: Request) -> Plan | Refusal:
    """A path with room to back out if there is one; with a drifting target, no other."""
    scene = request.scene
    if not _near_edge(scene):
        return search(request).run()
    found = search(request._replace(scene=replace(scene, room_to_retreat=True))).run()
    return found if isinstance(found, Plan) or scene.target_drifts else search(request).run()


def _near_edge(scene: Scene) -> bool:
    if not (scene.table and scene.shape):
        return False
    needs = scene.radii.standoff + scene.vehicle.hull_radius_m + scene.margin
    return scene.target_drifts or bool(shapes.from_edge(scene.table, scene.target.position) < needs)
