"""The start of each episode, with its dispersions and hidden errors. They are drawn in blocks."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from fsw.geometry.planar import Motion
from ground.learning.dispersions import Dispersions, dispersed
from ground.learning.estimate import EstimateErrors
from ground.learning.tasks import Task, points
from hil.errors import InputError
from hil.plant.table.reduced.build import Array, Build, as_built
from hil.scenario.table.schema import TableScenario

T = TypeVar("T")

BLOCK = 1024


class Episodes(NamedTuple):
    """The last axis of every array, however deep, is the episode."""

    build: Build
    position: Array
    velocity: Array
    heading: Array
    seen: EstimateErrors
    goals: Any


def each_array(function: Callable[..., Any], *trees: T) -> T:
    """Calls it on the arrays that have the same place in some nested named tuples."""
    nodes: Any = trees
    if isinstance(nodes[0], np.ndarray):
        return cast(T, function(*nodes))
    parts = (each_array(function, *same) for same in zip(*nodes, strict=True))
    return cast(T, nodes[0]._make(parts))


class EpisodeSource:
    def __init__(
        self,
        scenario: TableScenario,
        dispersions: Dispersions,
        task: Task,
        rng: np.random.Generator,
    ) -> None:
        self._scenario, self._dispersions, self._task, self._rng = scenario, dispersions, task, rng
        self._block, self._taken = self._draw(BLOCK), 0

    def take(self, count: int) -> Episodes:
        while (left := len(self._block.heading) - self._taken) < count:
            rest = each_array(lambda array: array[..., self._taken :], self._block)
            more = self._draw(max(count - left, BLOCK))
            self._block = each_array(lambda *parts: np.concatenate(parts, axis=-1), rest, more)
            self._taken = 0
        chosen = slice(self._taken, self._taken + count)
        self._taken += count
        return each_array(lambda array: array[..., chosen].copy(), self._block)

    def _draw(self, count: int) -> Episodes:
        """A draw that starts off the table, or touching the target, is dropped."""
        drawn = dispersed(self._scenario, self._dispersions, count, self._rng)
        chaser, hidden = drawn.chaser, drawn.world.hidden
        markers = hidden.marker_offset_m, hidden.marker_heading_deg
        block = Episodes(
            build=as_built(drawn.vehicle, hidden, count, self._rng),
            position=points(chaser.position_m, count),
            velocity=points(chaser.velocity_m_s, count),
            heading=np.full(count, np.radians(chaser.heading_deg)),
            seen=EstimateErrors.of(drawn.world, *markers, count),
            goals=self._task.goals(drawn, count, self._rng),
        )
        start = Motion(block.position, block.velocity, heading=block.heading)
        if not (usable := self._task.can_start(start, block.goals)).any():
            where = "the vehicle or its goal off the table, or the vehicle touching the target"
            raise InputError(f"each of {count} draws of the dispersions put {where}")
        return each_array(lambda array: array[..., usable], block)
