"""Obstacles for the optimal approach: as the solver's zones, and as threats to a plan in flight."""

from typing import NamedTuple

import numpy as np

from fsw.geometry import shapes
from fsw.geometry.planar import Motion, Numbers, Points, unit
from fsw.geometry.table.obstacles import Body, reach_of
from fsw.guidance.optimal.approach import Plan, anchoring
from fsw.guidance.optimal.zones import Zone, flat
from fsw.guidance.table.sweep import Scene

# A plan keeps this much more than the margin from an obstacle, which an abort needs; and as much
# more as the obstacle moves in this time.
SPARE_M, SPARE_S = 0.012, 2.0
# A plan in flight is checked this far ahead, at this many samples.
HORIZON_S, SAMPLES = 20.0, 80
# With less than these shares of its clearance left, it is worth replacing, and it will not do.
KEPT_SHARE, GRAVE_SHARE = 0.6, 0.3


class Threat(NamedTuple):
    name: str
    # From now.
    in_s: float
    grave: bool


def zones(scene: Scene, start: complex, growth: float) -> tuple[Zone, ...]:
    """A chaser that starts within an obstacle's margin may stay as near as it is."""
    target, reach, found = _carrier(scene), reach_of(scene.vehicle), []
    for body in scene.obstacles:
        clearance = min(_clearance(scene, body) + growth, max(body.distance(start) - 0.002, reach))
        position, velocity = body.motion[:2]
        seen = Motion(position - target.position, velocity - target.velocity, *body.motion[2:])
        shape = shapes.Shape(body.shape.corners, body.shape.radius + clearance)
        found.append(Zone(body.name, shape, seen))
    return tuple(found)


def threat(scene: Scene, plan: Plan, elapsed: float, assumed: Motion) -> Threat | None:
    """The first obstacle that the path, as it will now be flown, comes too near.

    `assumed` is the target as the plan had it at its start.
    """
    path, onward = plan.solution.path, plan.problem.onward
    assert onward
    left = path.duration + onward.duration - elapsed
    ahead = np.linspace(0.0, min(max(left, 0.0), HORIZON_S), SAMPLES)
    times = np.append(path.times, path.duration + onward.times)
    local = np.interp(elapsed + ahead, times, flat(np.vstack([path.positions, onward.positions])))
    share = np.array([anchoring(distance, 0.0, plan.reach)[0] for distance in np.abs(local)])
    target, planned = _carrier(scene).coast(ahead), assumed.coast(elapsed + ahead)
    turn = share * unit(target.heading) + (1 - share) * unit(planned.heading)
    places, reach = target.position + turn * local, reach_of(scene.vehicle)

    radii, threats = {zone.name: zone.shape.radius for zone in plan.problem.obstacles}, []
    for body in scene.obstacles:
        kept = radii.get(body.name, np.inf) - body.shape.radius
        wanted, gaps = (
            min(kept, _clearance(scene, body)) - reach,
            body.distance(places, ahead) - reach,
        )
        for least in (KEPT_SHARE, GRAVE_SHARE):
            if (near := gaps < least * wanted).any():
                threats.append(Threat(body.name, float(ahead[near.argmax()]), least == GRAVE_SHARE))
    return min(threats, key=lambda found: (not found.grave, found.in_s), default=None)


def room(scene: Scene, places: Points) -> Numbers:
    """How much more than a plan keeps, each place is from the edge and the fixed obstacles."""
    assert scene.table
    edge = shapes.from_edge(scene.table, places) - scene.vehicle.hull_radius_m - scene.margin
    fixed = (body for body in scene.obstacles if not body.moves)
    return np.min([edge, *(body.distance(places) - _clearance(scene, body) for body in fixed)], 0)


def _clearance(scene: Scene, body: Body) -> float:
    """Of the chaser's centre."""
    return reach_of(scene.vehicle) + scene.margin + SPARE_M + SPARE_S * body.top_speed


def _carrier(scene: Scene) -> Motion:
    """The path goes where the target does. One that only seems to drift will stay where it is."""
    return scene.target if scene.target_drifts else scene.target._replace(velocity=0j)
