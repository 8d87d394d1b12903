"""Successive convex programs, for one final time.

Only the keep-out and the obstacles are not convex. They are replaced by their tangent planes along
the last path, and the program is solved again, until the cost settles. Each answer's thrust is
integrated apart from the collocation and swept. Where that cuts a corner between nodes a plane is
added, and its difference from the collocated path corrects the next program. What is returned is
that integrated path.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from fsw.geometry.thrusters import Array
from fsw.guidance.optimal import convex
from fsw.guidance.optimal.clearance import Gaps, Obstacles
from fsw.guidance.optimal.collocation import (
    SAMPLES_A_NODE,
    Collocation,
    between,
    coefficients,
    mesh,
)
from fsw.guidance.optimal.lattice import way_round
from fsw.guidance.optimal.prediction import Integrator, Turning, predict
from fsw.guidance.optimal.problem import Infeasible, Problem, Solution, Trajectory
from fsw.guidance.optimal.zones import flat

FEWEST_NODES, MOST_NODES = 40, 160
# A path at rest in the world frame circles in the local one, and the polynomials must follow it.
NODES_A_TURN = 10
MOST_PROGRAMS = 40
# Shares of the keep-out's size: kept in hand by the programs, near enough to need a plane, and
# allowed between the end of the path and the goal.
PAD_SHARE, NEAR_SHARE, MISS_SHARE = 1e-3, 0.3, 1e-3
# The cost has settled when a program changes it by less than this share.
SETTLED_SHARE = 5e-4
# A path that still grazes a zone with this share in hand is in a gap that is too narrow.
SQUEEZED_SHARE = 0.012
# A descent is given up if this many more steps as good as its last would not be enough.
HOPE_STEPS = 8
# Or if it stays within this share of the keep-out's size of an earlier descent's path.
ALIKE_SHARE = 0.3
# Guesses keep these shares of that size spare: the second for when the first way is too narrow.
SPARE_SHARES = (0.0, 0.25)
# How often a program is solved again, with more planes, if its answer goes through a zone.
MOST_CROSSINGS = 4
# The shortfall of a path that finds no way round a zone. Any that does is more telling.
BLOCKED = 100.0

# Which chords, of each obstacle's.
Chosen = NDArray[np.bool_]
# The middle one of each node's.
MIDDLES = slice(SAMPLES_A_NODE // 2, None, SAMPLES_A_NODE)


class Iterate(NamedTuple):
    thrust: Array
    cost: float
    path: Trajectory
    world: Array
    gaps: Gaps


class Descent:
    def __init__(self, problem: Problem, duration: float) -> None:
        self._problem, self.duration = problem, duration
        turns = math.hypot(*problem.tumble.rate) * duration / math.tau
        count = min(max(FEWEST_NODES, 10 * math.ceil(NODES_A_TURN * turns / 10)), MOST_NODES)
        grid = mesh(count)
        self._times, self._weights = duration * grid.samples, duration * grid.weights
        turning = predict(problem.tumble, np.append(duration * grid.nodes, self._times))
        at_nodes = Turning(*(part[:count] for part in turning))
        at_samples = Turning(*(part[count:] for part in turning))
        self._attitude = at_samples.attitude
        self._integrator = Integrator(problem, self._times, at_samples)
        self._model = Collocation(problem, grid, duration, at_nodes, self._integrator.start())
        self._obstacles = Obstacles(problem, self._times, self._attitude)
        self._goal = np.append(problem.goal, problem.goal_velocity)
        self._visited = np.zeros((0, count + 1, 3))
        self._at_end = Turning(*(part[-1:] for part in turning))
        # Makes the end state's position and velocity of one size.
        self._per_end = np.repeat([1.0, duration / 10], 3) / problem.keep_out.radius
        self._no_use = self._cannot_stay() or self._cannot_go_on()

    def unobstructed(self) -> Iterate | Infeasible:
        """The best path through the keep-out. No path round it can cost less."""
        return self._no_use or self._step(None, None, np.zeros(0, bool)) or self._too_far()

    def guesses(self, free: Iterate) -> Iterator[Array]:
        """Ways round what the unobstructed path hits. Only their bearings matter much."""
        positions, problem = free.path.positions, self._problem
        yield positions
        gap = free.gaps.gap[:2].min(axis=0)
        if gap.min() >= 0:
            return
        if not problem.planar:
            worst = gap.argmin()
            panels = np.eye(3)[np.argmax(problem.keep_out.axes)]
            hits_panel = free.gaps.gap[1, worst] < free.gaps.gap[0, worst]
            obstacle = panels if hits_panel else positions[worst]
            across = np.cross(free.path.velocities[worst], obstacle)
            lift = np.clip(1 - np.append(gap, gap[-1]) / NEAR_SHARE, 0, 1)[:, None] * _unit(across)
            for side in (1, -1):
                yield positions + side * problem.keep_out.radius * lift
        # The other way round the whole target.
        axis = _unit(np.cross(free.world[:-1], free.world[1:]).sum(axis=0))
        turn = Rotation.from_rotvec(-math.tau * self._times[:, None] / self.duration * axis)
        yield np.einsum("kji,kj->ki", self._attitude, turn.apply(free.world))

    def ways_round(self) -> Iterator[Array]:
        """Guesses that go through no zone, if there are any."""
        for share in SPARE_SHARES if self._problem.zones else ():
            spare = share * self._problem.keep_out.radius
            yield way_round(self._problem, self._times, self._attitude, spare)

    def goes_through(self, guess: Array) -> bool:
        """Whether it cuts through a zone, or goes round one by leaving the table."""
        return bool(self._problem.zones) and self._obstacles.far_in(self._obstacles.gaps(guess))

    def detours(self, found: Iterate) -> Iterator[Array]:
        """Wide swings from a path, over and under the panels, early and late.

        They find the optima that differ from it at only one of several passes.
        """
        positions, share = found.path.positions, self._times[:, None] / self.duration
        near = np.flatnonzero(found.gaps.gap[1] < NEAR_SHARE)
        if self._problem.planar or not len(near):
            return
        axes = np.eye(3)[np.argsort(self._problem.keep_out.axes)[:2]]
        for swing in (np.sin(math.pi * share), np.sin(math.tau * share)):
            for way in (*axes, *-axes):
                yield positions + 2 * self._problem.keep_out.radius * swing * way

    def like(self, path: Trajectory) -> Array:
        """As a guess: an earlier path, ending as it did, and stretched to this duration."""
        share = self._times / self.duration
        shift = (path.duration - self.duration) * share * (2 - share)
        positions = path.at(self._times + shift)[0]
        return self._problem.unswung(positions, self._problem.tumble.rate[2] * shift)

    def descend(self, guess: Array, to_beat: float = math.inf) -> Iterate | Infeasible:
        if self._no_use:
            return self._no_use
        gaps = self._obstacles.gaps(guess)
        if blocked := self._blocked(gaps):
            return blocked
        cut = np.zeros(gaps.gap.shape, bool)
        last: Iterate | None = None
        earlier, pad = self._visited, PAD_SHARE
        for _ in range(MOST_PROGRAMS):
            found = self._same_sides(last, gaps, cut, pad)
            if found is None:
                return self._too_far()
            if blocked := self._blocked(found.gaps):
                return blocked
            outline = found.path.positions[None, ::SAMPLES_A_NODE]
            apart = np.linalg.norm(earlier - outline, axis=2).max(axis=1)
            if (apart < ALIKE_SHARE * self._problem.keep_out.radius).any():
                return Infeasible("that way has been tried", math.inf)
            self._visited = np.vstack([self._visited, outline])
            gaps = found.gaps
            cut |= _corners_cut(gaps.gap)
            depth = -float(gaps.gap.min())
            if last:
                saved, cleared = last.cost - found.cost, -float(last.gaps.gap.min()) - depth
                if depth <= 0 and abs(saved) <= SETTLED_SHARE * found.cost and self._arrives(found):
                    return found
                if 0 < depth <= 10 * PAD_SHARE and abs(saved) <= SETTLED_SHARE * found.cost:
                    # It is rocking between two planes, each of which lets it graze by the other.
                    pad += depth
                    if self._problem.zones and pad > SQUEEZED_SHARE:
                        break
                if depth > 10 * PAD_SHARE and 0 <= cleared < depth / (2 * HOPE_STEPS):
                    break
                if found.cost - HOPE_STEPS * abs(saved) > to_beat:
                    return Infeasible("another way is cheaper", math.inf)
            last = found
        if depth > 0:
            return Infeasible(f"the best path {self._obstacles.why_it_fails(gaps)}", depth)
        return Infeasible(f"the planner did not converge in {MOST_PROGRAMS} convex programs")

    def solution(self, found: Iterate) -> Solution:
        size = np.linalg.norm(found.thrust, axis=1)
        delta_v, energy = float(self._weights @ size), float(self._weights @ size**2 / 2)
        held = np.repeat(found.thrust, SAMPLES_A_NODE, axis=0)
        return Solution(found.path, found.world, held, delta_v, energy)

    def _same_sides(
        self, last: Iterate | None, gaps: Gaps, cut: Chosen, pad: float
    ) -> Iterate | None:
        """If the answer jumps a zone's side, that side gets a plane at every node, in `cut`."""
        nearest = _nearest_to_each_node(gaps.gap)
        for _ in range(MOST_CROSSINGS):
            found = self._step(last, gaps, cut | nearest, pad)
            if found is None:
                break
            wanted = self._obstacles.crossed(found.gaps)[:, None] & ~cut[:, MIDDLES]
            if not wanted.any():
                break
            cut[:, MIDDLES] |= wanted
        return found

    def _step(
        self, last: Iterate | None, gaps: Gaps | None, planes: Chosen, pad: float = PAD_SHARE
    ) -> Iterate | None:
        program = self._program(last, gaps, planes, pad)
        shares = convex.solve(program)
        if shares is None:
            return None
        thrust = self._problem.thrust * shares
        path, world = self._integrator.fly(np.repeat(thrust, SAMPLES_A_NODE, axis=0))
        swept = self._obstacles.gaps(path.positions, path.velocities)
        return Iterate(thrust, self._cost(thrust), path, world, swept)

    def _program(
        self, last: Iterate | None, gaps: Gaps | None, planes: Chosen, pad: float
    ) -> convex.Program:
        problem, model = self._problem, self._model
        # Everything is reckoned from the last integrated path, so collocation error drops out.
        thrust = last.thrust.ravel() if last else np.zeros(3 * len(self._weights))
        end = _end(last.path) if last else model.unforced_end
        end = self._goal - end + model.end_gain @ thrust
        rows, least = np.zeros((0, len(thrust))), np.zeros(0)
        if gaps:
            places, normals = gaps.place[planes], gaps.normal[planes]
            positions = last.path.positions if last else model.positions(thrust)
            rows = model.gains(places, normals)
            least = gaps.least[planes] + pad - (normals * between(positions, places)).sum(axis=1)
            least += rows @ thrust
        # A typical share of the thrust, by which to make the cost about 1.
        usual = 4 * max(math.hypot(*problem.position), problem.keep_out.reach) / self.duration**2
        usual = min(usual / problem.thrust, 1.0) ** (1 if problem.objective == "fuel" else 2)
        weights = self._weights / self.duration / usual
        at_end = problem.thrust * self._per_end[:, None] * model.end_gain, self._per_end * end
        return convex.Program(problem.objective, weights, *at_end, problem.thrust * rows, least)

    def _cost(self, thrust: Array) -> float:
        size = np.linalg.norm(thrust, axis=1)
        if self._problem.objective == "energy":
            return float(self._weights @ size**2 / 2)
        return float(self._weights @ size) + self._problem.upkeep * self.duration

    def _arrives(self, found: Iterate) -> bool:
        return bool(np.abs(self._per_end * (_end(found.path) - self._goal)).max() <= MISS_SHARE)

    def _cannot_stay(self) -> Infeasible | None:
        """It is no use arriving, if the thrust cannot then turn the chaser with the target."""
        problem = self._problem
        on_position, on_velocity = coefficients(self._at_end, problem.tumble.mean_motion)
        acceleration = on_position @ problem.goal + on_velocity @ problem.goal_velocity
        need = float(np.linalg.norm(acceleration))
        if need <= problem.thrust:
            return None
        spin = math.degrees(float(np.linalg.norm(self._at_end.rate)))
        reason = (
            f"turning with the target at {spin:.1f}°/s, {math.hypot(*problem.goal):.2f} m from its "
            f"centre, takes {need:.3g} m/s², and the thrust limit is {problem.thrust:.3g}"
        )
        return Infeasible(reason, 2e3 + need)

    def _cannot_go_on(self) -> Infeasible | None:
        """Nor is it, if an obstacle is at the goal by then, or on the way from there."""
        problem = self._problem
        if not (problem.onward and problem.obstacles):
            return None
        times = self.duration + problem.onward.times
        turns = flat(predict(problem.tumble, times).attitude[:, :, 0])
        places = turns * flat(problem.onward.positions)
        for zone in problem.obstacles:
            origins, axes = zone.frames(times, turns)
            if (depth := -float(zone.shape.distance((places - origins) / axes).min())) > 0:
                return Infeasible(f"{zone.name} is too near the port axis", 5 * BLOCKED + depth)
        return None

    def _blocked(self, gaps: Gaps) -> Infeasible | None:
        if names := self._obstacles.blocking(gaps):
            return Infeasible(f"the way is blocked by {' and '.join(names)}", BLOCKED + len(names))
        return None

    def _too_far(self) -> Infeasible:
        limit = f"the thrust limit, {self._problem.thrust:.3g} m/s²"
        reason = f"the goal is out of reach in {self.duration:.0f} s within {limit}"
        # Less telling than any path that was found, and the longest time the most.
        return Infeasible(reason, 1e3 + 1 / self.duration)


def _nearest_to_each_node(gap: Array) -> Chosen:
    """Of the chords that belong to each node, the nearest to each obstacle, if that is near."""
    by_node = gap.reshape(len(gap), -1, SAMPLES_A_NODE)
    nearest = np.arange(SAMPLES_A_NODE) == by_node.argmin(axis=2)[..., None]
    chosen: Chosen = (nearest & (by_node < NEAR_SHARE)).reshape(gap.shape)
    return chosen


def _corners_cut(gap: Array) -> Chosen:
    """The deepest chord of each dip into an obstacle."""
    beside = np.pad(gap, ((0, 0), (1, 1)), constant_values=np.inf)
    deepest: Chosen = (gap < PAD_SHARE / 2) & (gap <= beside[:, :-2]) & (gap <= beside[:, 2:])
    return deepest


def _end(path: Trajectory) -> Array:
    return np.append(path.positions[-1], path.velocities[-1])


def _unit(vector: Array) -> Array:
    """With no length, the table's vertical."""
    length = float(np.linalg.norm(vector))
    return vector / length if length > 1e-12 else np.array([0.0, 0.0, 1.0])
