"""The searches among obstacles: for a way round them, and for a refuge."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from fsw.config.table.steps import Dock, Goto
from fsw.geometry.planar import Numbers, point
from fsw.geometry.table.obstacles import LANE_S, reach_of
from fsw.guidance.table.laws import approach, detour
from fsw.guidance.table.laws.ending import Ending
from fsw.guidance.table.laws.least_energy import Transfer
from fsw.guidance.table.laws.transit import SHORTEST_S
from fsw.guidance.table.search import Legs, Plan, Refusal, Request, Search
from fsw.guidance.table.sweep import Scene

# Where the stand-off is shut, the port axis is joined at these shares of the way in.
NEARER_SHARES = (0.35, 0.7, 0.92)
# The shares of the margin with which a retreat is tried, if it cannot keep all of it.
TIGHT_SHARES = (0.7, 0.35)


class WayRound(Search):
    """The same moves, by way of the roadmap."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._detours: dict[float, detour.Detour] = {}
        # Whether the goal is clear at any time, and if not, what is on it.
        self._ever_clear = False
        self._covering: dict[str, float] = {}

    def run(self) -> Plan | Refusal:
        if isinstance(found := super().run(), Plan):
            return found
        if self._covering and not self._ever_clear:
            return Refusal(f"no plan for {self._request.step.name}: {self._on_goal()}", True)
        shut = (name for each in self._detours.values() for name in each.timetable.in_the_way())
        return found._replace(around=tuple(dict.fromkeys(shut)))

    def _on_goal(self) -> str:
        name, step = min(self._covering, key=self._covering.__getitem__), self._request.step
        if isinstance(step, Dock):
            return f"{name} covers the way in to the port, and does not leave it clear in time"
        body = next(body for body in self._scene.obstacles if body.name == name)
        if isinstance(step, Goto) and step.frame == "table" and not body.moves:
            needs = f"the vehicle needs {reach_of(self._scene.vehicle) + self._scene.margin:.2f} m"
            apart = body.distance(point(step.position_m))
            where = f"{apart:.2f} m from {name}, and {needs}" if apart > 0 else f"inside {name}"
            return f"the point is {where}"
        return f"{name} does not leave the goal clear for the {self._stay:g} s that it needs"

    def _dock(self, step: Dock) -> list[Plan]:
        scene, found = self._scene, super()._dock(step)
        entry = abs(scene.berth.at(step.final_m).position)
        for share in NEARER_SHARES if step.standoff_m is None else ():
            if not found and entry < scene.radii.standoff:
                radius = scene.radii.standoff + share * (entry - scene.radii.standoff)
                tails = approach.dockings(scene, step, radius)
                found = self._by_way_of(scene.berth.at_range(radius), tails)
        return found

    def _routes(
        self, aim: Transfer, longest: float, end: Ending | None, *, fixed: bool
    ) -> Iterator[Legs]:
        assert end
        scene, request = self._scene, self._request

        def allowed(times: Numbers) -> Numbers:
            timely = times[:, 0] <= longest + 1e-9
            timely &= times[:, 0] >= (longest - 1e-9 if fixed else SHORTEST_S)
            rooms = end.rooms(times)
            clear = timely & (np.min(list(rooms.values()), axis=0) >= 0)
            self._ever_clear |= bool(clear.any())
            for name, room in rooms.items():
                if (timely & (room < 0)).any():
                    self._covering[name] = -float((room[timely] < 0).mean())
            return clear & end.stays_on_table(times)

        # One timetable serves every tail, so it runs to the step's own end.
        whole = longest if fixed else max(request.time_left, SHORTEST_S)
        for horizon in detour.horizons(scene, whole, exact=fixed):
            if horizon not in self._detours:
                also = () if aim.relative else (aim.goal.position,)
                self._detours[horizon] = detour.Detour(scene, request.start, horizon, also)
            yield from self._detours[horizon].ways(aim, allowed)
        if self._ever_clear and not aim.relative:
            yield from detour.hurried(scene, request.start, replace(aim, duration=longest))


class Refuge(Search):
    """With all the margin if that can be done; but any way out is better than none."""

    def _fresh(self) -> list[Plan]:
        scene, start = replace(self._scene, through_cone=False), self._request.start
        urgent = replace(scene, thrust_share=(1 + scene.thrust_share) / 2)
        for each in (scene, *(urgent.with_margin(share * scene.margin) for share in TIGHT_SHARES)):
            if found := list(islice(self._passing(detour.refuges(each, start, LANE_S), each), 1)):
                return found
        return []

    def _comes_after(self, scene: Scene, legs: Legs, duration: float) -> list[str]:
        return []
