"""When a way may arrive: the legs that follow, and the stay after them, must miss the obstacles.

Those legs are the same in the target's frame whenever they begin, so one path serves for all times.
"""

import math
from typing import NamedTuple

import numpy as np

from fsw.geometry import shapes
from fsw.geometry.planar import Motion, Numbers, Points, to_local, unit
from fsw.geometry.table.obstacles import reach_of
from fsw.guidance.table.laws.leg import Leg
from fsw.guidance.table.sweep import Scene, Swept, margin_from, retreat_time

# The path is looked at whenever it has moved this far past an obstacle, up to this many times.
LOOK_M, MOST_LOOKS = 0.05, 600
# A retreat comes to rest this far outside the keep-out.
STOPPING_M = 0.1


class Ending(NamedTuple):
    scene: Scene
    # From the arrival on, and in the target's frame if it is `relative`.
    times: Numbers
    places: Points
    relative: bool

    def rooms(self, arrivals: Numbers) -> dict[str, Numbers]:
        """Beyond the margin, from each obstacle, for each of a column of arrival times."""
        scene, reach = self.scene, reach_of(self.scene.vehicle)
        times, places = arrivals + self.times, self._on_table(arrivals)
        found = {}
        for body in scene.obstacles:
            needed = reach + margin_from(body, scene.margin)
            found[body.name] = body.rough_distance(places, times, needed).min(axis=-1) - needed
        return found

    def allows(self, arrivals: Numbers) -> Numbers:
        return np.min(list(self.rooms(arrivals).values()), axis=0) >= 0

    def stays_on_table(self, arrivals: Numbers) -> Numbers:
        scene = self.scene
        assert scene.table
        edge = shapes.from_edge(scene.table, self._on_table(arrivals)).min(axis=-1)
        return edge >= scene.vehicle.hull_radius_m + scene.margin

    def _on_table(self, arrivals: Numbers) -> Points:
        target = self.scene.target.coast(arrivals + self.times)
        if self.relative:
            return target.position + self.places * unit(target.heading)
        return np.broadcast_to(self.places, target.position.shape)


def ending(scene: Scene, last: Leg, stay: float, tail: Swept | None = None) -> Ending:
    """`tail` was swept from the scene's own time, and ends with `last`."""
    times, places = np.zeros(1), np.array([last.goal.position])
    if tail:
        path = Motion(tail.positions)
        times, places = tail.times, to_local(scene.target.coast(tail.times), path).position
    speed = max(body.top_speed for body in scene.obstacles) + abs(scene.target.velocity)
    speed += abs(scene.target.rate) * np.abs(places).max() * last.relative
    length = speed * (times[-1] + stay) + np.abs(np.diff(places)).sum()
    looks = np.linspace(0, times[-1] + stay, min(2 + math.ceil(length / LOOK_M), MOST_LOOKS))
    places = np.interp(looks, times, places)
    if scene.clear_exit and last.relative and abs(places[-1]) < scene.radii.keep_out:
        exit_times, exits = _way_out(scene, times[-1], abs(places[-1]), speed)
        looks, places = np.r_[looks, exit_times], np.r_[places, exits]
    return Ending(scene, looks, places, last.relative)


def _way_out(scene: Scene, duration: float, radius: float, speed: float) -> tuple[Numbers, Points]:
    """Times and places on the port axis that a retreat, begun at any time, would pass."""
    outer = scene.radii.keep_out + STOPPING_M
    duration += retreat_time(scene, scene.radii.keep_out - radius)
    count = min(2 + math.ceil(speed * duration / LOOK_M / 2), MOST_LOOKS // 2)
    gates = [scene.berth.at_range(each).position for each in ((radius + outer) / 2, outer)]
    return np.tile(np.linspace(0, duration, count), len(gates)), np.repeat(gates, count)
