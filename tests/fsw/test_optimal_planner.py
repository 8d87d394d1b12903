"""The optimal planner, against known optima and a flight of its thrust that it has no part in."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation
from tumble_case import CASE, attitudes, flown, level

from fsw.geometry.planar import Motion
from fsw.geometry.shapes import Shape
from fsw.guidance.optimal import descent
from fsw.guidance.optimal.keep_out import KeepOut, around
from fsw.guidance.optimal.planner import plan
from fsw.guidance.optimal.problem import Edge, Infeasible, Problem, Tumble
from fsw.guidance.optimal.zones import Zone


def cost(problem, solution):
    size, steps = np.linalg.norm(solution.thrust, axis=1), np.diff(solution.path.times)
    return steps @ (size if problem.objective == "fuel" else size**2 / 2)


def assert_flies(problem, solution):
    times, positions, velocities = flown(problem, solution)
    local = attitudes(times).inv().apply(positions)
    assert level(local) >= 1
    assert local[-1] == approx(problem.goal, abs=0.004)
    assert (local[-1] - local[-2]) / (times[-1] - times[-2]) == approx([0] * 3, abs=5e-4)
    assert np.linalg.norm(solution.thrust, axis=1).max() <= problem.thrust * (1 + 1e-9)
    return positions[-1], velocities[-1]


# The optima are of 180 steps of constant thrust, solved from many guesses by other means. From the
# last start the path passes a panel twice, and the next best pair of sides costs 3 % more.
@pytest.mark.parametrize(
    ("start", "objective", "optimum"),
    [
        ((10, 0, 0), "fuel", 0.4556),
        ((10, 0, 0), "energy", 2.8455e-3),
        ((9, -1, -2), "energy", 2.8815e-3),
    ],
)
def test_it_finds_the_global_optimum_and_is_clear_between_the_nodes(start, objective, optimum):
    problem = CASE._replace(position=start, objective=objective)
    solution = plan(problem)
    assert cost(problem, solution) == approx(optimum, rel=0.01)
    position, velocity = assert_flies(problem, solution)
    assert position == approx([0.678577, -2.019805, 0.865980], abs=0.004)
    assert velocity == approx([0.158812, 0.048545, -0.011218], abs=5e-4)


def test_with_nothing_in_the_way_it_is_the_unobstructed_optimum():
    problem = CASE._replace(objective="energy", keep_out=KeepOut(0.5, (0.5, 0.5, 0.5)))
    assert cost(problem, plan(problem)) == approx(2.5436e-3, rel=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_no_random_guess_does_better_from_other_starts(seed):
    rng = np.random.default_rng(seed)
    start = [(-2, -7, 0), (8, 0, -2), (-3, -8, 1)][seed]
    problem = CASE._replace(position=start)
    solution = plan(problem)
    assert_flies(problem, solution)
    share, costs = solution.path.times[:, None] / 90, []
    for _ in range(6):
        swings = np.sin(np.pi * share * (1, 2)) @ rng.normal(0, 5, (2, 3))
        found = descent.Descent(problem, 90.0).descend(solution.path.positions + swings)
        costs += [] if isinstance(found, Infeasible) else [found.cost]
    assert cost(problem, solution) <= 1.005 * min(costs)


def test_a_path_that_rocks_between_two_planes_settles():
    x, y, z, w = Rotation.random(random_state=20).as_quat()
    tumble = CASE.tumble._replace(attitude=(w, x, y, z), rate=tuple(np.radians([1, 1, 7])))
    keep_out = around(1.4, 5.5, 0.6, 0, 0.7, square=False).grown(0.05)
    solution = plan(CASE._replace(tumble=tumble, keep_out=keep_out, duration=(76.0, 76.0)))
    assert level(solution.path.at(np.linspace(0, 76, 5000))[0], *keep_out[:2]) >= 1


def test_the_best_time_in_a_range_beats_fixed_ones():
    problem = CASE._replace(objective="energy", duration=(60.0, 130.0))
    best = plan(problem)
    assert_flies(problem, best)
    for duration in (60.0, 77.0, 101.0, 118.0, 130.0):
        fixed = plan(problem._replace(duration=(duration, duration)))
        assert cost(problem, best) <= 1.005 * cost(problem, fixed)


ON_TABLE = Problem(
    goal=(-0.5, 0.0, 0.0),
    goal_velocity=(0.0, 0.0, 0.0),
    keep_out=KeepOut(0.48, (0.45, 1.1, 0.45)),
    thrust=0.1,
    duration=(40.0, 40.0),
    position=(1.3, 0.1, 0.0),
    planar=True,
)


def test_an_edge_sends_it_round_the_other_side_or_is_named():
    assert plan(ON_TABLE).world[:, 1].max() > 1.1
    north, south = Edge((0, 1, 0), 0.9), Edge((0, -1, 0), 0.9)
    world = plan(ON_TABLE._replace(edges=(north,))).world
    assert world[:, 1].max() <= 0.9 and world[:, 1].min() < -1.1
    assert world[:, 2] == approx(0, abs=1e-6)
    assert "past the bounds of the" in plan(ON_TABLE._replace(edges=(north, south))).reason


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"duration": (15.0, 15.0)}, "out of reach in 15 s within the thrust limit, 0.06"),
        ({"goal": (0, -2.0, 0)}, "the goal is 0.100 m inside the keep-out"),
        ({"position": (6, 0, 0)}, "the chaser is 0.600 m inside the keep-out"),
        ({"tumble": Tumble(rate=(0, 0, 0.2))}, "takes 0.092 m/s², and the thrust limit is 0.06"),
        ({"position": (0, 3, 0), "velocity": (0, -0.6, 0)}, "the keep-out round the"),
    ],
)
def test_a_refusal_names_the_constraint(changes, words):
    assert words in plan(CASE._replace(**changes)).reason


def test_a_plan_that_has_not_converged_is_not_returned(monkeypatch):
    monkeypatch.setattr(descent, "SETTLED_SHARE", -1.0)
    monkeypatch.setattr(descent, "MOST_PROGRAMS", 8)
    assert isinstance(plan(CASE._replace(objective="energy")), Infeasible)


def sphere_points(count, seed):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("length", [0.01, 0.5, 3.0])
def test_growth_covers_every_point_within_that_length(length):
    axes = np.array([6.0, 0.3, 0.3])
    surface = axes * sphere_points(20_000, 0)
    normals = surface / axes**2
    moved = surface + length * normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def outside(semi_axes):
        return ((moved / semi_axes) ** 2).sum(axis=1).max() > 1 + 1e-9

    assert outside(axes + length)
    assert not outside(KeepOut(1.0, tuple(axes)).grown(length).axes)
    assert not outside(around(1.0, 6.0, 0.3, 0, length, square=False).axes)


def test_the_keep_out_covers_a_square_panels_corner():
    axes = around(0.2, 0.75, 0.05, 1, 0.28, square=True).axes
    moved = (0.05, 0.75, 0) + 0.28 * sphere_points(20_000, 1)
    assert 0.98 < ((moved / axes) ** 2).sum(axis=1).max() <= 1


def among(*obstacles):
    """From rest to rest along x, on a table with a small target well out of the way."""
    keep_out, goal = KeepOut(0.3, (0.3, 0.3, 0.3)), (-1.0, 0.0, 0.0)
    problem = Problem(goal, (0, 0, 0), keep_out, 1.0, (40.0, 40.0), position=(-5.0, 0.0, 0.0))
    return problem._replace(planar=True, obstacles=obstacles)


def test_round_a_wall_it_takes_the_taut_string_past_the_nearer_end():
    corners = [-0.001 - 3j, 0.001 - 3j, 0.001 + 1j, -0.001 + 1j]
    solution = plan(among(Zone("wall", Shape(corners, 0.2), Motion(-3 + 0j))))
    path = solution.path.at(np.linspace(0, 40, 4000))[0] @ (1, 1j, 0)
    # Two tangents to the circle round the wall's end, and the arc between them.
    string = 2 * np.sqrt(5 - 0.2**2) + 0.4 * (np.arctan(1 / 2) + np.arcsin(0.2 / np.sqrt(5)))
    assert np.abs(np.diff(path)).sum() == approx(string, rel=0.01)
    assert np.abs(path + 3 - 1j * path.imag.clip(-3, 1)).min() >= 0.2


def test_a_moving_obstacle_is_avoided_where_it_will_be():
    times, disc = np.linspace(0, 40, 4000), Shape([0j], 0.4)
    # The first is in the way only at the start, and the second only when the chaser comes by.
    leaving, coming = Motion(-3 + 0j, 0.1j), Motion(-3 - 2j, 0.1j)
    free, *plans = (
        plan(among(*[Zone("disc", disc, motion) for motion in motions]))
        for motions in ([], [leaving], [coming])
    )
    assert plans[0].delta_v == approx(free.delta_v, rel=0.002)
    path = plans[1].path.at(times)[0] @ (1, 1j, 0)
    assert 0.4 <= np.abs(path - (-3 - 2j + 0.1j * times)).min() < 0.41
