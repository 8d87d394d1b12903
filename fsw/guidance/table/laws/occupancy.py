"""Which places are free at which times, of what moves: obstacles, and the turning target."""

import math

import numpy as np

from fsw.geometry import shapes
from fsw.geometry.planar import Numbers, Points, unit
from fsw.geometry.table.obstacles import reach_of
from fsw.guidance.table.sweep import CONE_RAD, Scene, margin_from

# A place is taken for this long before an obstacle gets there, so that no plan cuts just ahead.
AHEAD_S = 2.0
# An obstacle is looked at again once it has moved this far, up to this many times in a step.
LOOK_M, MOST_LOOKS = 0.15, 16
TARGET_CELLS = 151


def free_of_obstacles(scene: Scene, places: Points, times: Numbers, spare: float) -> Numbers:
    """A row a place, and a column a time. The times are evenly spaced."""
    step, free = times[1] - times[0], np.ones((len(places), len(times)), bool)
    middle = places.mean()
    spread = np.abs(places - middle).max()
    for body in scene.obstacles:
        if not body.moves:
            continue
        needed = reach_of(scene.vehicle) + margin_from(body, scene.margin) + spare
        looks = min(math.ceil(body.top_speed * step / LOOK_M), MOST_LOOKS)
        for share in (np.arange(looks) + 0.5) / looks - 0.5:
            then = times + share * step
            near = np.flatnonzero(body.distance(middle, then) < spread + needed)
            free[:, near] &= body.rough_distance(places[:, None], then[near], needed) >= needed
    for _ in range(int(AHEAD_S / step)):
        free[:, :-1] &= free[:, 1:].copy()
    return free


def free_of_target(
    scene: Scene, places: Points, times: Numbers, spare: float, *, cone: bool = True
) -> Numbers:
    """Likewise. Without `cone`, no part of the keep-out is free."""
    free = np.ones((len(places), len(times)), bool)
    if scene.shape is None:
        return free
    half = scene.radii.keep_out + spare
    axis, cell = np.linspace(-half, half, TARGET_CELLS, retstep=True)
    # It is much quicker to look the answers up on a grid in the target's frame.
    allowed = cone & (_room_by_target(scene, axis[:, None] + 1j * axis) > spare + cell)
    target = scene.target.coast(times)
    rows = np.abs(places - scene.target.position) < half + abs(scene.target.velocity) * times[-1]
    offsets = places[rows, None] - target.position
    inside = np.abs(offsets) < half
    local = (offsets * unit(-target.heading))[inside]
    x, y = (np.rint((part + half) / cell).astype(int) for part in (local.real, local.imag))
    found = ~inside
    found[inside] = allowed[x, y]
    free[rows] = found
    return free


def _room_by_target(scene: Scene, local: Points) -> Numbers:
    assert scene.shape
    parts = [part.distance(local) for part in shapes.parts_of(scene.shape).values()]
    room = np.min(parts, axis=0) - reach_of(scene.vehicle) - scene.margin
    if scene.through_cone:
        room = np.minimum(room, scene.berth.inside_cone(local, CONE_RAD))
    return room
