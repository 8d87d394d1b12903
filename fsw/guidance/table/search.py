"""The search among the direct ways: the cheapest that passes the sweep."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from fsw.config.table.steps import Dock, FlyAround, Goto
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, point, to_local, to_world
from fsw.geometry.table.obstacles import Body
from fsw.guidance.table.laws import approach
from fsw.guidance.table.laws.ending import Ending, ending
from fsw.guidance.table.laws.least_energy import Transfer
from fsw.guidance.table.laws.leg import Leg
from fsw.guidance.table.laws.transit import SHORTEST_S, staging, transits
from fsw.guidance.table.sweep import CONE_RAD, IF_BRAKING, Scene, Swept, sweep, why_it_fails


class MakeWay(NamedTuple):
    """To any place at which the vehicle can rest, clear of the target and of every lane."""

    name: str = "a retreat"


Move = Goto | FlyAround | Dock | MakeWay
Legs = tuple[Leg, ...]

MOST_FINE_SWEEPS = 200
PATH_SAMPLES = 120
# With less time than this for a transit, a refusal blames the timeout too.
HURRY_S = 30.0
# Among obstacles: the direct ways tried before going round, and the samples kept of a path.
MOST_DIRECT_WAYS, CLOSE_SAMPLES = 12, 400
# No obstacle may come for this long after a docking, or after any other arrival.
SEATING_S, STAYING_S = 4.0, 8.0


class Request(NamedTuple):
    step: Move
    scene: Scene
    # When the plan starts, and the reference then.
    t: float
    start: Motion
    # Since the step began, and until it must be over.
    elapsed: float
    time_left: float
    # What is left of the plan being flown, if any.
    current: Legs = ()


class Plan(NamedTuple):
    t: float
    target: Motion
    legs: Legs
    duration: float
    delta_v: float
    times: list[float]
    positions: list[complex]
    # As the plan assumed them at its start, and the names of those that it goes round or waits for.
    obstacles: tuple[Body, ...] = ()
    avoids: tuple[str, ...] = ()


class Refusal(NamedTuple):
    reason: str
    # Of a search for a way round: whether the goal is never clear, and what shuts the vehicle in.
    covered: bool = False
    around: tuple[str, ...] = ()


class Search:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._scene = request.scene
        # The failure nearest to passing, and what to say of it.
        self._nearest = (math.inf, "there is no way to try")
        self._hurried = False
        step = request.step
        self._stay = SEATING_S if isinstance(step, Dock) else STAYING_S + getattr(step, "for_s", 0)

    def run(self) -> Plan | Refusal:
        request, scene = self._request, self._scene
        found: list[Plan] = []
        if request.current:
            # A plan in flight keeps its place with less to spare, so that noise cannot unseat it.
            share = (1 + scene.thrust_share) / 2
            lenient = replace(scene, thrust_share=share, margin=scene.margin / 2)
            found += self._passing([request.current], lenient)
        inside = abs(request.start.position - scene.target.position) < scene.radii.keep_out
        timed = fixed_time(request.step) is not None
        if not (found and (timed or inside)):
            found += self._fresh()
        if found:
            return min(found, key=lambda plan: scene.cost(plan.delta_v, plan.duration))
        left = f" in the {max(request.time_left, 0):.0f} s before the timeout" * self._hurried
        return Refusal(f"no plan for {request.step.name}{left}: {self._nearest[1]}")

    def in_the_way_of(self, plan: Plan) -> list[str]:
        swept = sweep(self._scene, self._request.start, plan.legs)
        failed = [
            limit.name.removesuffix(IF_BRAKING) for limit in swept.limits if limit.shortfall > 0
        ]
        failed += self._comes_after(self._scene, plan.legs, plan.duration)
        return [body.name for body in self._scene.obstacles if body.name in failed]

    def _comes_after(self, scene: Scene, legs: Legs, duration: float) -> list[str]:
        """The obstacles that would not let the vehicle stay where these legs end."""
        if not scene.obstacles:
            return []
        # A plan in flight is not given up for the want of a way out.
        rooms = ending(replace(scene, clear_exit=False), legs[-1], self._stay).rooms(
            np.array([[duration]])
        )
        return [name for name, room in rooms.items() if room < 0]

    def _fresh(self) -> list[Plan]:
        step = self._request.step
        assert not isinstance(step, MakeWay)
        if isinstance(step, Dock):
            return self._dock(step)
        if isinstance(step, FlyAround):
            return self._fly_around(step)
        return self._goto(step)

    def _goto(self, step: Goto) -> list[Plan]:
        scene, relative = self._scene, step.frame == "target"
        kept = 0.0 if relative else self._request.start.heading
        heading = kept if step.heading_deg is None else math.radians(step.heading_deg)
        goal = Motion(point(step.position_m), heading=heading)
        distance = abs(goal.position - scene.target.position)
        if not relative and scene.shape and distance < scene.radii.keep_out:
            needs = f"the panels' sweep needs {scene.radii.keep_out:.2f} m"
            return self._cannot(f"the point is {distance:.2f} m from the target, and {needs}")
        return self._transit(Transfer(phase="transfer", goal=goal, relative=relative, duration=0.0))

    def _fly_around(self, step: FlyAround) -> list[Plan]:
        standoff, heading = self._scene.radii.standoff, math.radians(step.heading_deg)
        gate = self._scene.berth.at_range(standoff)
        goal = gate._replace(heading=gate.heading + heading)
        if step.position_m:
            goal = Motion(point(step.position_m), heading=heading)
        ways = [(leg,) for leg in approach.fly_arounds(self._scene, goal, step.speed_m_s)]
        gate = goal if abs(goal.position) >= standoff - 1e-9 else gate
        return list(islice(self._passing(ways), 1)) or self._by_way_of(gate, ways)

    def _dock(self, step: Dock) -> list[Plan]:
        scene = self._scene
        entry = abs(scene.berth.at(step.final_m).position)
        standoff = step.standoff_m or max(scene.radii.standoff, entry)
        local = to_local(scene.target, self._request.start).position
        alone = scene.berth.inside_cone(local, CONE_RAD) >= 0 and step.phase1_s is None
        direct = list(self._passing(approach.dockings(scene, step, None))) if alone else []
        tails = approach.dockings(scene, step, standoff)
        return direct + self._by_way_of(scene.berth.at_range(standoff), tails)

    def _by_way_of(self, gate: Motion, tails: Iterable[Legs]) -> list[Plan]:
        """To `gate` in the target's frame, and on by the cheapest tail, or else the quickest."""
        # What a tail costs hardly depends on when it starts; whether it fits the table does.
        anywhere = replace(self._scene, table=None, obstacles=())
        there = to_world(self._scene.target, gate)
        swept = [(legs, sweep(anywhere, there, legs)) for legs in tails]
        passing = [way for way in swept if way[1].shortfall <= 0]
        if not passing:
            nearest = min((way[1] for way in swept), key=lambda way: way.shortfall)
            return self._cannot(self._cannot_follow(abs(gate.position), nearest))
        aim = Transfer(phase="phase 1", goal=gate, duration=0.0)
        cheapest = min(passing, key=lambda way: self._scene.cost(way[1].delta_v, way[1].duration))
        quickest = min(passing, key=lambda way: way[1].duration)
        found = self._transit(aim, *cheapest)
        if found or quickest is cheapest:
            return found
        return self._transit(aim, *quickest)

    def _transit(self, aim: Transfer, tail: Legs = (), swept: Swept | None = None) -> list[Plan]:
        request, fixed = self._request, fixed_time(self._request.step)
        tail_time, end = swept.duration if swept else 0.0, None
        if self._scene.obstacles:
            end = ending(self._scene, (aim, *tail)[-1], self._stay, swept)
        longest = request.time_left - tail_time if fixed is None else fixed - request.elapsed
        routes = self._routes(aim, max(longest, SHORTEST_S), end, fixed=fixed is not None)
        self._hurried = fixed is None and longest < HURRY_S
        return list(islice(self._passing((*legs, *tail) for legs in routes), 1))

    def _routes(
        self, aim: Transfer, longest: float, end: Ending | None, *, fixed: bool
    ) -> Iterator[Legs]:
        """One leg if that will do. From a corner it may not, so then two, by way of a stop."""
        scene, start = self._scene, self._request.start
        direct = transits(
            scene, start, aim, longest, fixed=fixed, allowed=end.allows if end else None
        )
        for leg in islice(direct, MOST_DIRECT_WAYS if end else MOST_FINE_SWEEPS):
            yield (leg,)
        # Among obstacles, the search for a way round does better.
        if scene.shape is None or end:
            return
        first = staging(scene, start, aim.phase)
        if longest > first.duration + SHORTEST_S:
            later = scene.later(first.duration)
            onward = transits(later, first.goal, aim, longest - first.duration, fixed=fixed)
            for leg in islice(onward, MOST_FINE_SWEEPS):
                yield first, leg

    def _passing(self, ways: Iterable[Legs], scene: Scene | None = None) -> Iterator[Plan]:
        request, scene = self._request, scene or self._scene
        for legs in ways:
            swept = sweep(scene, request.start, legs)
            if swept.shortfall > 0:
                self._note(swept.shortfall, f"the best path {why_it_fails(scene, swept)}")
            elif swept.duration > request.time_left:
                left = max(request.time_left, 0)
                self._note(0.0, f"the path takes {swept.duration:.0f} s of the {left:.0f} s left")
            elif coming := self._comes_after(scene, legs, swept.duration):
                self._note(0.0, f"{coming[0]} would be in the way at the end")
            else:
                samples = CLOSE_SAMPLES if scene.obstacles else PATH_SAMPLES
                every = slice(None, None, -max(len(swept.times) // samples, 1))
                times = (request.t + swept.times)[every][::-1].tolist()
                positions = swept.positions[every][::-1].tolist()
                duration, delta_v = float(swept.duration), float(swept.delta_v)
                path = duration, delta_v, times, positions
                yield Plan(request.t, scene.target, legs, *path, scene.obstacles)

    def _cannot_follow(self, radius: float, best: Swept) -> str:
        scene = self._scene
        spin, reach = scene.target.rate, shapes.sweep_radius(scene.shape) if scene.shape else 0.0
        return (
            f"at {math.degrees(spin):.1f}°/s, turning with the target {radius:.2f} m out (its "
            f"panels reach {reach:.2f} m) takes {spin**2 * radius:.3f} m/s²; the best approach "
            f"{why_it_fails(scene, best)}"
        )

    def _cannot(self, reason: str) -> list[Plan]:
        self._nearest = (0.0, reason)
        return []

    def _note(self, shortfall: float, reason: str) -> None:
        self._nearest = min(self._nearest, (shortfall, reason))


def fixed_time(step: Move) -> float | None:
    if isinstance(step, Dock):
        return step.phase1_s
    return step.in_s if isinstance(step, Goto) else None
