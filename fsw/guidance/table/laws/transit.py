"""Choosing when and how to reach a goal that is outside the panels, or in front of them."""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fsw.geometry.planar import Motion, Numbers, bearing, unit
from fsw.guidance.table.laws.circle import Circle, polar
from fsw.guidance.table.laws.least_energy import Transfer, cheapest_turn
from fsw.guidance.table.laws.leg import TimedLeg
from fsw.guidance.table.laws.window import front_window
from fsw.guidance.table.sweep import HOVERING_M_S2, Scene, sweep_coarsely

SHORTEST_S = 1.0
# Arrival times are tried this far apart in the port's bearing.
BEARING_STEP_RAD, MOST_BEARINGS = math.radians(10), 120
# Below this spin, angle left / spin is too touchy, and a transfer arrives at a fixed time.
LEAST_SPIN_RAD_S = math.radians(0.25)
# Shares of the way in to the stand-off that a circle may dip.
DIP_SHARES = (0.0, 0.4, 0.85)


class Candidate(NamedTuple):
    shortfall: float
    delta_v: float
    legs: TimedLeg
    row: int


def transits(
    scene: Scene,
    start: Motion,
    aim: Transfer,
    longest: float,
    *,
    fixed: bool = False,
    allowed: Callable[[Numbers], Numbers] | None = None,
) -> Iterator[TimedLeg]:
    """Ways to `aim.goal`, cheapest first, and last the one that fails by least.

    With `fixed`, they take exactly `longest`, and the plain transfer comes first. `allowed` says
    at which of a column of times they may arrive.
    """
    times = np.array([[longest]]) if fixed else _arrival_times(scene, start, aim, longest)
    if allowed:
        times = times[allowed(times)]
    families = [replace(aim, duration=times if fixed else _in_window(scene, start, aim, times))]
    ranked: list[Candidate] = []
    for legs in (*families, *_circles(scene, start, replace(aim, duration=times))):
        if len(legs.duration):
            swept = sweep_coarsely(scene, start, legs)
            delta_v = scene.cost(swept.delta_v, swept.duration) * (
                not (fixed and isinstance(legs, Transfer))
            )
            scores = zip(swept.shortfall.ravel().tolist(), delta_v.ravel().tolist(), strict=True)
            ranked += [Candidate(max(s, 0.0), g, legs, i) for i, (s, g) in enumerate(scores)]
    for candidate in sorted(ranked, key=lambda candidate: candidate[:2]):
        yield _one(scene, candidate.legs, candidate.row)
        if candidate.shortfall > 0:
            return


def staging(scene: Scene, start: Motion, phase: str) -> Transfer:
    """Straight to the stand-off circle, and to rest there: a place from which a circle fits."""
    outward = unit(bearing(start.position - scene.target.position))
    radius = scene.radii.standoff + scene.margin
    gentle = 0.3 * scene.authority.acceleration
    distance = abs(scene.target.position + radius * outward - start.position)
    duration = max(math.sqrt(6 * distance / gentle), 4 * abs(start.velocity) / gentle, SHORTEST_S)
    position = scene.target.coast(duration).position + radius * outward
    goal = Motion(position, heading=start.heading + start.rate * duration / 2)
    return Transfer(phase=phase, goal=goal, relative=False, duration=duration)


def _arrival_times(scene: Scene, start: Motion, aim: Transfer, longest: float) -> Numbers:
    distance = abs(start.position - (scene.target if aim.relative else aim.goal).position)
    distance += abs(aim.goal.position) if aim.relative else scene.radii.standoff
    # Moving costs about 4·distance / T and hovering grows with T; well past where they balance,
    # nothing is cheaper.
    horizon = min(longest, 1.5 * math.sqrt(4 * distance / (abs(scene.drift) + HOVERING_M_S2)) + 10)
    horizon = max(horizon, SHORTEST_S)
    bearings = int(abs(scene.target.rate) * horizon / BEARING_STEP_RAD) if aim.relative else 0
    even = np.linspace(SHORTEST_S, horizon, min(max(bearings, 24), MOST_BEARINGS))
    return np.union1d(even, np.geomspace(SHORTEST_S, horizon, 16))[:, None]


def _in_window(scene: Scene, start: Motion, aim: Transfer, times: Numbers) -> Numbers:
    if not aim.relative:
        return times
    radius, off_axis = cmath.polar(-aim.goal.position)
    facing = scene.target._replace(heading=scene.target.heading + off_axis)
    window = front_window(start.position, facing, radius)
    return times[window.contains(times[:, 0])] if window else times[:0]


def _circles(scene: Scene, start: Motion, aim: Transfer) -> Iterator[Circle]:
    if scene.shape is None:
        return
    first = polar(start, scene.target)
    last = polar(aim.arrival(scene.target), scene.target.coast(aim.duration))
    short_way = cheapest_turn(*first[2:], *last[2:], aim.duration)
    natural = (first.bearing_rate + last.bearing_rate) / 2 * aim.duration
    room = np.maximum((first.range + last.range) / 2 - scene.radii.standoff, 0.0)
    circle = partial(Circle, phase=aim.phase, goal=aim.goal, relative=aim.relative)
    for sweep in (short_way, short_way - np.copysign(math.tau, short_way - natural)):
        for dip in DIP_SHARES:
            yield circle(duration=aim.duration, sweep=sweep, dip=dip * room)


def _one(scene: Scene, legs: TimedLeg, index: int) -> TimedLeg:
    duration = legs.duration.item(index)
    if isinstance(legs, Circle):
        sweep, dip = legs.sweep.item(index), legs.dip.item(index)
        return replace(legs, duration=duration, sweep=sweep, dip=dip)
    assert isinstance(legs, Transfer)
    locked = legs.relative and abs(scene.target.rate) >= LEAST_SPIN_RAD_S
    heading = scene.target.coast(duration).heading if locked else None
    return replace(legs, duration=duration, bearing=heading)
