"""Flight code's distances, against points along the outline and matplotlib's inside test."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path
from pytest import approx

from fsw.geometry.planar import Motion
from fsw.geometry.shapes import Shape
from fsw.geometry.table.obstacles import Body

SEEDS = st.integers(0, 10**6)


def polygon(rng):
    """Often concave, either way round, and not about its own origin. Some lie on a grid."""
    count = rng.integers(3, 12)
    angles = (np.arange(count) + rng.uniform(0, 0.4, count)) * 2 * np.pi / count
    corners = rng.uniform(0.2, 1, count) * np.exp(1j * angles) + anywhere(rng, 1)[0] / 3
    return (corners.round(1) if rng.random() < 0.3 else corners)[:: rng.choice([-1, 1])]


def anywhere(rng, count):
    return rng.uniform(-1.5, 1.5, (count, 2)) @ (1, 1j)


def measured(corners, points):
    rim = np.linspace(corners, np.roll(corners, 1), 1000).ravel()
    inside = Path(np.c_[corners.real, corners.imag]).contains_points(
        np.c_[points.real, points.imag]
    )
    return np.abs(points[:, None] - rim).min(axis=1) * np.where(inside, -1, 1)


@given(SEEDS)
def test_the_distance_from_a_polygon(seed):
    rng = np.random.default_rng(seed)
    corners = polygon(rng)
    # Level with a corner is where a count of crossings can go wrong.
    points = np.r_[anywhere(rng, 20), rng.uniform(-1.5, 1.5, len(corners)) + 1j * corners.imag]
    shape, expected = Shape(corners.tolist()), measured(corners, points)
    assert shape.distance(points) == approx(expected, abs=1e-3)
    assert [shape.distance(each) for each in points.tolist()] == approx(expected, abs=1e-3)


@given(SEEDS)
def test_the_distance_along_a_way_is_the_least_of_its_points(seed):
    rng = np.random.default_rng(seed)
    shape = Shape(polygon(rng).tolist()) if seed % 4 else Shape([0j], 0.3)
    first, last = anywhere(rng, 2).tolist()
    least = shape.distance(np.linspace(first, last, 4000)).min()
    assert max(shape.distance_along(first, last), 0) == approx(max(least, 0), abs=1e-3)


@given(SEEDS)
def test_an_obstacle_is_where_its_motion_takes_it(seed):
    rng = np.random.default_rng(seed)
    corners, (start, velocity), points = polygon(rng), anywhere(rng, 2) / 10, anywhere(rng, 10)
    body = Body("", Shape(corners.tolist()), Motion(start, velocity, 0j, 1.0, 0.2))
    expected = measured(start + 3 * velocity + corners * np.exp(1.6j), points)
    assert body.distance(points, 3.0) == approx(expected, abs=1e-3)
    rough, near = body.rough_distance(points, 3.0, 0.3), expected < 0.3
    assert rough[near] == approx(expected[near], abs=1e-3) and (rough <= expected + 1e-3).all()
