"""Ways round obstacles, in space and time: to a goal, or to any place that is safe to rest at.

The timetable gives stops. One last transfer joins them to the goal, which may be turning with the
target. Then stops are flown through, or left out, wherever the sweep allows it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fsw.geometry.planar import Motion, Numbers
from fsw.guidance.table.laws.least_energy import Transfer, acceleration, heading_path
from fsw.guidance.table.laws.occupancy import free_of_target
from fsw.guidance.table.laws.roadmap import fixed, room_along
from fsw.guidance.table.laws.timetable import Stop, Timetable, brisk_acceleration
from fsw.guidance.table.sweep import Scene, sweep_coarsely

Legs = tuple[Transfer, ...]

MOST_STEPS = 400
# A step of the timetable is the time in which a brisk way gets this far from rest.
STEP_M = 0.035
# The last transfer is tried at this many times of arrival, and with these durations, in steps.
MOST_ARRIVALS, LAST_STEPS = 80, (3, 6, 10, 17, 30)
# For each of those it is tried from this many of the cheapest places, and of the nearest.
CHEAPEST, NEAREST = 3, 2
MOST_WAYS = 12
# The delta-v that a second saved is worth. A way round must leave time to be planned again.
HASTE_M_S2 = 1.5e-3
# A way with no stops may take this share of the time that it would with them.
HURRIED_SHARE = 0.5
# A stop may be flown through at these shares of the mean velocity of the legs on either side.
THROUGH_SHARES = (0.0, 0.6, 1.2)
# A short cut is swept at this many points, and keeps this much more than the margin.
SHORT_CUT_SAMPLES, SHORT_CUT_M = 96, 0.02
# In choosing a refuge: the delta-v that a second saved is worth, and that staying safe is.
URGENCY_M_S2, SAFE_M_S = 0.01, 100.0
BEYOND_KEEP_OUT_M = 0.02
REFUGE_PHASE = "making way"


class Detour:
    def __init__(
        self, scene: Scene, start: Motion, longest: float, also: tuple[complex, ...]
    ) -> None:
        self._scene, self._start = replace(scene, haste=max(scene.haste, HASTE_M_S2)), start
        self.timetable = Timetable(self._scene, start, _times(scene, longest), also)

    def ways(self, aim: Transfer, allowed: Callable[[Numbers], Numbers]) -> Iterator[Legs]:
        """To `aim.goal`, cheapest first. `allowed` says at which of a column of times to arrive."""
        table, scene = self.timetable, self._scene
        arrivals = np.flatnonzero(allowed(table.times[:, None]))
        if not (len(arrivals) and len(table.places)):
            return
        arrivals = arrivals[:: math.ceil(len(arrivals) / MOST_ARRIVALS)]
        arrive, leave, place = self._last_transfers(aim, arrivals)
        if not len(arrive):
            return
        ends, begins = table.times[arrive, None], table.times[leave, None]
        goals = replace(aim, duration=ends).arrival(scene.target)
        heading, rate, _ = heading_path(self._start, goals, ends, begins)
        rest = Motion(table.places[place, None], heading=heading, rate=rate)
        swept = sweep_coarsely(scene, rest, replace(aim, duration=ends - begins), begins)
        costs = table.cost[leave, place] + scene.cost(swept.delta_v, swept.duration).ravel()
        passing = np.flatnonzero(swept.shortfall.ravel() <= 0)
        for row in passing[np.argsort(costs[passing])][:MOST_WAYS]:
            stops = table.stops_to(leave[row], place[row])
            yield from _flown(scene, self._start, stops, replace(aim, duration=ends.item(row)))

    def _last_transfers(self, aim: Transfer, arrivals: Numbers) -> Numbers:
        """Rows of the step of arriving, the step of leaving, and the place left."""
        table, scene = self.timetable, self._scene
        goals = replace(aim, duration=table.times[arrivals, None]).arrival(scene.target)
        ends = np.broadcast_to(goals.position, (len(arrivals), len(table.places)))
        distances = np.abs(ends - table.places)
        in_sight = (distances < 1.3 * table.roadmap.longest) & np.isfinite(table.cost).any(axis=0)
        for body in fixed(scene):
            rows, places = np.nonzero(in_sight)
            # The goal itself may have no more than the margin.
            room = room_along(scene, body, table.places[places], ends[rows, places])
            in_sight[rows, places] = room > -scene.margin / 2
        found, most = [], scene.thrust_share * scene.authority.acceleration
        for steps in LAST_STEPS:
            duration, leave = steps * table.step, np.maximum(arrivals - steps, 0)
            first = acceleration(table.places, 0j, ends, goals.velocity, duration)
            pushes = np.abs(first), np.abs(2 * goals.velocity / duration - first)
            costs = table.cost[leave] + sum(pushes) * duration / 3
            usable = in_sight & np.isfinite(costs) & (np.maximum(*pushes) < most)
            for score, count in ((costs, CHEAPEST), (distances, NEAREST)):
                best = np.argsort(np.where(usable, score, math.inf), axis=1)[:, :count]
                rows, ranks = np.nonzero(np.take_along_axis(usable, best, axis=1))
                found.append(np.c_[arrivals[rows], leave[rows], best[rows, ranks]])
        return np.unique(np.vstack(found), axis=0).T


def hurried(scene: Scene, start: Motion, aim: Transfer) -> Iterator[Legs]:
    """To a point of the table in just `aim.duration`, which is too short to stop on the way."""
    scene, goal = replace(scene, haste=URGENCY_M_S2), aim.goal.position
    table = Timetable(scene, start, _times(scene, aim.duration / HURRIED_SHARE), (goal,))
    for place in np.flatnonzero(table.places == goal).tolist():
        for now in np.flatnonzero(np.isfinite(table.cost[:, place]))[:1].tolist():
            *stops, last = table.stops_to(now, place)
            # With no stops, the time goes with the distance.
            places = np.array([start.position, *(stop.position for stop in stops), goal])
            effort = np.cumsum(np.abs(np.diff(places)) + STEP_M)
            for times in (effort / effort[-1], [stop.t / last.t for stop in stops]):
                sooner = zip(times, stops, strict=False)
                rushed = [stop._replace(t=aim.duration * float(share)) for share, stop in sooner]
                yield from _flown(scene, start, rushed, aim, may_stop=False)


def refuges(scene: Scene, start: Motion, stay: float) -> Iterator[Legs]:
    """Ways to rest where nothing will come for `stay` seconds, or else for as long as can be."""
    scene = replace(scene, haste=URGENCY_M_S2)
    table = Timetable(scene, start, _times(scene, stay))
    if not len(table.places):
        return
    # The keep-out is no place to stay, even where the cone covers it.
    outside = free_of_target(scene, table.places, table.times, BEYOND_KEEP_OUT_M, cone=False)
    safe = table.free & outside.T
    reached = np.where(safe, table.times[-1], table.times[:, None])
    until = np.minimum.accumulate(reached[::-1])[::-1]
    lack = np.where(safe, SAFE_M_S * (1 - until / table.times[-1]), math.inf)

    def best(costs: Numbers) -> Iterator[tuple[int, int]]:
        soonest = costs.argmin(axis=0)
        least = costs[soonest, np.arange(len(soonest))]
        order = np.argsort(least)[:MOST_WAYS]
        return ((soonest[place], place) for place in order[np.isfinite(least[order])])

    def flown(stops: Sequence[Stop]) -> Iterator[Legs]:
        *before, (duration, position) = stops
        heading = start.heading + start.rate * stops[0].t / 2
        goal = Motion(position, heading=heading)
        aim = Transfer(phase=REFUGE_PHASE, goal=goal, relative=False, duration=duration)
        return _flown(scene, start, before, aim)

    # One leg will nearly always do, and is found in a small part of the time.
    for now, place in best(np.where(lack == 0, table.in_one_leg, math.inf)):
        yield from flown([Stop(table.times.item(now), table.places.item(place))])
    for now, place in best(table.cost + lack):
        yield from flown(table.stops_to(now, place))


def horizons(scene: Scene, longest: float, *, exact: bool) -> list[float]:
    """The times to search over: in fine steps first, and then all that there is in coarser ones."""
    fine = MOST_STEPS * _fine_step(scene)
    return [longest] if exact or longest < 1.25 * fine else [fine, min(longest, 10 * fine)]


def _fine_step(scene: Scene) -> float:
    return math.sqrt(2 * STEP_M / brisk_acceleration(scene))


def _times(scene: Scene, longest: float) -> Numbers:
    return np.linspace(0, longest, 1 + min(math.ceil(longest / _fine_step(scene)), MOST_STEPS))


def _flown(
    scene: Scene, start: Motion, stops: Sequence[Stop], aim: Transfer, *, may_stop: bool = True
) -> Iterator[Legs]:
    """Smoothed, and then as found. `aim.duration` is the whole way's, and so is the turn."""
    if not stops:
        yield (aim,)
        return
    end = aim.arrival(scene.target)
    times = np.array([0.0, *(stop.t for stop in stops), aim.duration])
    places = np.array([start.position, *(stop.position for stop in stops), end.position])
    means = np.r_[0, (places[2:] - places[:-2]) / (times[2:] - times[:-2]), 0]
    # A knot is a stop with one of its velocities. The first is the start, and the last the goal.
    stop = np.r_[0, np.repeat(np.arange(1, len(stops) + 1), len(THROUGH_SHARES)), len(stops) + 1]
    shares = np.r_[0, np.tile(THROUGH_SHARES, len(stops)), 0]
    velocities = np.r_[start.velocity, (means[stop] * shares)[1:-1], end.velocity]
    heading, rate, _ = heading_path(start, end, aim.duration, times[stop])

    def knot(index: Numbers) -> Motion:
        return Motion(places[stop[index]], velocities[index], 0j, heading[index], rate[index])

    def legs(knots: Sequence[int]) -> Legs:
        *durations, last = np.diff(times[stop[knots]]).tolist()
        goals = (Motion(*(np.asarray(part).item() for part in knot(i))) for i in knots[1:-1])
        between = zip(goals, durations, strict=True)
        onward = (replace(aim, goal=goal, relative=False, duration=time) for goal, time in between)
        return (*onward, replace(aim, duration=last))

    first, last = np.nonzero(stop[:, None] < stop)
    begins, ends = times[stop[first], None], times[stop[last], None]
    cuts = replace(aim, goal=knot(last[:, None]), relative=False, duration=ends - begins)
    roomy = scene.with_margin(scene.margin + SHORT_CUT_M)
    swept = sweep_coarsely(roomy, knot(first[:, None]), cuts, begins, SHORT_CUT_SAMPLES)
    as_found = (stop[last] == stop[first] + 1) & (shares[first] == 0) & (shares[last] == 0)
    costs = np.full((len(stop), len(stop)), math.inf)
    usable = (as_found & may_stop) | (swept.shortfall.ravel() <= 0)
    costs[first[usable], last[usable]] = swept.delta_v.ravel()[usable]
    yield legs(_cheapest_chain(costs))
    if may_stop:
        yield legs(np.flatnonzero(shares == 0).tolist())


def _cheapest_chain(costs: Numbers) -> list[int]:
    """From the first knot to the last, given the cost from each to each later one."""
    least, before = np.zeros(len(costs)), np.zeros(len(costs), int)
    for index in range(1, len(costs)):
        totals = least[:index] + costs[:index, index]
        least[index], before[index] = totals.min(), totals.argmin()
    chain = [len(costs) - 1]
    while chain[-1]:
        chain.append(int(before[chain[-1]]))
    return chain[::-1]
