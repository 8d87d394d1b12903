"""Getting clear of the panels and stopping.

These cannot wait for the planner, so they are chosen in the loop, from few enough candidates to
take about a millisecond. They always give an answer: if none passes, the one that fails by least.
"""

import math
from dataclasses import replace

import numpy as np

from fsw.geometry import shapes
from fsw.geometry.planar import Motion, Numbers, to_local
from fsw.guidance.table.laws.approach import on_axis, turning
from fsw.guidance.table.laws.ending import ending
from fsw.guidance.table.laws.fly_around import Profiled
from fsw.guidance.table.laws.least_energy import Transfer
from fsw.guidance.table.laws.leg import Leg
from fsw.guidance.table.laws.profile import Pace
from fsw.guidance.table.sweep import Scene, sweep_coarsely

BACKING_OUT, WAITING = "backing out", "waiting for a way out"
# Turning with the target must be safe for this long, to be worth waiting for.
RIDE_S = 5.0
RETREAT_M_S = 0.1
DURATIONS_S = np.geomspace(0.5, 40, 18)
# Bearings round the target by which a stopping point may be moved.
SIDESTEPS_RAD = np.radians([0, 20, -20, 45, -45])
# A stop keeps out of a drifting target's way for this long, or it could be herded into a corner.
LANE_S, LANE_WEIGHT = 120.0, 10.0


def back_out(scene: Scene, start: Motion) -> tuple[Leg, float]:
    """Along the port axis, turning with the target; and its shortfall. It ends still moving."""
    local = to_local(scene.target, start)
    berth = scene.berth
    in_front = (local.position / berth.axis).real < max(scene.vehicle.probe_tip_m - berth.depth, 0)
    acceleration = 0.4 * scene.authority.acceleration
    speed = min(RETREAT_M_S, math.sqrt(acceleration / 4))
    goal = berth.at_range(scene.radii.keep_out, -speed)
    if not in_front:
        goal = Motion(scene.radii.keep_out * berth.axis, speed * berth.axis)
    leg = Profiled(
        phase=BACKING_OUT,
        goal=goal._replace(heading=float(local.heading)),
        pace=Pace(acceleration, speed, tolerance=math.inf),
        turning=turning(scene)._replace(tolerance=math.inf),
        axis=berth.axis,
    )
    return leg, sweep_coarsely(_urgent(scene), start, leg).shortfall.item()


def ride(scene: Scene, start: Motion) -> tuple[Leg, float]:
    """To rest in the target's frame, to wait until the way out is clear; and its shortfall."""
    local, acceleration = to_local(scene.target, start), 0.4 * scene.authority.acceleration
    duration = max(2 * abs(local.velocity) / acceleration, DURATIONS_S[0])
    goal = Motion(
        complex(local.position + local.velocity * duration / 2), heading=float(local.heading)
    )
    pace = Pace(acceleration, RETREAT_M_S, tolerance=math.inf)
    leg = on_axis(scene, WAITING, goal, pace)
    rooms = ending(scene, leg, duration + RIDE_S).rooms(np.zeros((1, 1))).values()
    shortfall = sweep_coarsely(_urgent(scene), start, leg).shortfall.item()
    return leg, max(shortfall, *(-room.item() for room in rooms))


def stop_after(scene: Scene, start: Motion, leg: Leg) -> tuple[Leg, float]:
    """The stop that would follow a leg, and its shortfall."""
    course = leg.course(start, scene.target)
    later = scene.later(course.duration)
    return stop(later, course.at(course.duration, later.target))


def stop(scene: Scene, start: Motion) -> tuple[Leg, float]:
    """The quickest way to rest outside the stand-off and on the table; and its shortfall."""
    durations, sidesteps = (grid.reshape(-1, 1) for grid in np.meshgrid(DURATIONS_S, SIDESTEPS_RAD))
    ends = start.position + start.velocity * durations / 2
    inset = scene.vehicle.hull_radius_m + 1.5 * scene.margin
    if scene.table:
        ends = shapes.onto_table(scene.table, ends, inset)
    penalty = np.zeros_like(durations)
    if scene.shape:
        centre = scene.target.coast(durations).position
        radius = np.maximum(np.abs(ends - centre), scene.radii.standoff)
        ends = centre + radius * np.exp(1j * (np.angle(ends - centre) + sidesteps))
        penalty = np.abs(sidesteps)
        if scene.target_drifts:
            penalty = penalty + LANE_WEIGHT * _within_lane(scene, ends)
    headings = start.heading + start.rate * durations / 2
    goals = Motion(ends, heading=headings)
    legs = Transfer(phase="stopping", goal=goals, relative=False, duration=durations)
    shortfall = np.maximum(sweep_coarsely(_urgent(scene), start, legs).shortfall, 0)
    best = np.lexsort((durations.ravel(), penalty.ravel(), shortfall.ravel()))[0]
    goal = Motion(ends.item(best), heading=headings.item(best))
    return replace(legs, goal=goal, duration=durations.item(best)), shortfall.item(best)


def _within_lane(scene: Scene, places: Numbers) -> Numbers:
    """How far inside the stand-off each would come to be, to the nearest 5 cm."""
    way = scene.target.velocity * LANE_S
    seen = (places - scene.target.position) / way
    miss = np.abs(seen - np.clip(seen.real, 0, 1)) * abs(way)
    return np.round(np.maximum(scene.radii.standoff - miss, 0) * 20) / 20


def _urgent(scene: Scene) -> Scene:
    return replace(scene, through_cone=False, thrust_share=(1 + 2 * scene.thrust_share) / 3)
