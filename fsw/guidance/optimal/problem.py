"""What the planner is asked, and what it answers. All of it pickles.

The world frame has its origin at the target, and is the LVLH frame or has the table's axes. The
local frame is the target's body frame.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from fsw.geometry.cubic import hermite
from fsw.geometry.planar import Numbers
from fsw.geometry.rotation import IDENTITY, inverse, rotate
from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import ZERO
from fsw.guidance.optimal.keep_out import KeepOut
from fsw.guidance.optimal.zones import Zone, flat, upright
from fsw.messages import Quaternion, Vector

Objective = Literal["fuel", "energy"]


class Tumble(NamedTuple):
    """The target at the start of a plan. Its rate is inertial, in its own principal axes."""

    attitude: Quaternion = IDENTITY
    rate: Vector = ZERO
    # (Iy − Iz) / Ix, and so on round: all that Euler's equations need of its inertia.
    ratios: Vector = ZERO
    # Of its orbit; 0 on a table.
    mean_motion: float = 0.0


class Edge(NamedTuple):
    """Of a table: normal · position ≤ distance − closing · t, in the world frame."""

    normal: Vector
    distance: float
    closing: float = 0.0


class Trajectory(NamedTuple):
    """Samples in the local frame, close enough together that cubics join them."""

    times: Array
    positions: Array
    velocities: Array

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def at(self, t: Numbers) -> tuple[Array, Array, Array]:
        """Position, velocity and acceleration. Past either end the nearest cubic goes on."""
        return hermite(*self, t)

    def after(self, elapsed: float) -> "Trajectory":
        times = np.append(elapsed, self.times[self.times > elapsed + 1e-3])
        return Trajectory(times - elapsed, *self.at(times)[:2])


class Problem(NamedTuple):
    # In the local frame.
    goal: Vector
    goal_velocity: Vector
    keep_out: KeepOut
    # The largest acceleration that the plan may use.
    thrust: float
    # The shortest and the longest time that it may take.
    duration: tuple[float, float]
    tumble: Tumble = Tumble()
    # In the world frame.
    position: Vector = ZERO
    velocity: Vector = ZERO
    objective: Objective = "fuel"
    edges: tuple[Edge, ...] = ()
    # An acceleration that the chaser has without thrust, in the world frame.
    drift: Vector = ZERO
    # What tracking any path costs, in m/s². It keeps a plan from being needlessly slow.
    upkeep: float = 0.0
    # Whether there is no way over or under the target.
    planar: bool = False
    # Only for a planar problem, as is an outline in the keep-out.
    obstacles: tuple[Zone, ...] = ()
    # Where the chaser goes after the goal. A final time will not do if an obstacle is then there.
    onward: Trajectory | None = None
    # What is left of an earlier plan. Its side of the panels is tried first, and kept if it works.
    guess: Trajectory | None = None
    # A last test of a path that has passed the rest: what is wrong with it, if anything.
    objection: Callable[["Solution"], str] | None = None

    @property
    def local_position(self) -> Vector:
        return rotate(inverse(self.tumble.attitude), self.position)

    @property
    def zones(self) -> tuple[Zone, ...]:
        outline = self.keep_out.outline
        own = (Zone("the keep-out round the body", outline),) if outline else ()
        return own + self.obstacles

    def unswung(self, positions: Array, angles: Array) -> Array:
        """An earlier path as a guess, now that the target will have turned less by these angles.

        At the goal it must go with the target. Further out, that would swing it into obstacles.
        """
        if not self.obstacles:
            return positions
        places, gate = flat(positions), math.hypot(*self.goal)
        further = max(self.keep_out.reach - gate, self.keep_out.radius / 2)
        share = np.clip((np.abs(places) - gate) / further, 0, 1)
        return upright(places * np.exp(1j * angles * share))


class Solution(NamedTuple):
    path: Trajectory
    # At each sample of the path: its place in the world frame, and the thrust there until the next.
    world: Array
    thrust: Array
    # ∫|a| dt and ½∫|a|² dt.
    delta_v: float
    energy: float


class Infeasible(NamedTuple):
    reason: str
    # How far it was from passing, by which to choose the most telling of several.
    shortfall: float = 0.0
