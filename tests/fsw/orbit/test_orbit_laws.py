"""The laws of orbit guidance, against values that were computed apart from them."""

import math

import numpy as np
import pytest
from orbit_cases import CW, PERIOD, N, turns
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

from fsw.config.kepler import MU_M3_S2, Elements
from fsw.config.orbit.steps import Circle, Spiral
from fsw.control.orbit import lqr_gain
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.tumble import Tumble, inertia_ratios
from fsw.guidance.orbit.laws import impulses
from fsw.guidance.orbit.laws.fly_by import bending, grasp_state
from fsw.guidance.orbit.laws.paths import Arc
from fsw.guidance.orbit.steps.forced import circling

ORBIT, REST = Orbit(Elements()), (0.0, 0.0, 0.0)
GATE, H1 = (-500.0, 0.0, 0.0), (-100.0, 0.0, 0.0)
SPIN = (math.radians(5) / math.sqrt(3),) * 3


def near(value):
    return pytest.approx(value, abs=1e-6)


def two_impulses(start, goal, duration, onward=REST):
    leaving = impulses.departure(ORBIT, 0.0, start, duration, goal)
    arrival = Arc(ORBIT, 0.0, start, leaving)(duration)
    assert arrival.position == near(goal)
    return leaving, np.subtract(onward, arrival.velocity)


def test_the_orbit_at_500_km():
    assert ORBIT.n == pytest.approx(1.1067834e-3, rel=1e-7)
    assert ORBIT.period == pytest.approx(5676.978, abs=1e-3)


@pytest.mark.parametrize("t", [0.1, 60.0, 1500.0, -700.0, 9000.0])
def test_the_transition_matrix_is_the_matrix_exponential(t):
    assert ORBIT.transition(300.0, 300.0 + t) == pytest.approx(expm(CW * t), rel=1e-5, abs=1e-6)


def test_on_an_ellipse_it_follows_two_bodies_that_fall_freely():
    elements = Elements(altitude_km=400, apogee_km=9000, anomaly_deg=70)
    e, anomaly = elements.eccentricity, math.radians(70)
    latus, rho = elements.semi_major_axis * (1 - e * e), 1 + e * math.cos(anomaly)
    speed = math.sqrt(MU_M3_S2 / latus)
    target = np.array([latus / rho, 0, 0, speed * e * math.sin(anomaly), speed * rho, 0])

    def to_orbit_frame(target):
        r, momentum = target[:3], np.cross(target[:3], target[3:])
        down, south = -r / np.linalg.norm(r), -momentum / np.linalg.norm(momentum)
        axes = np.array([np.cross(south, down), south, down])
        turning = np.cross(np.eye(3), momentum / (r @ r))
        return np.block([[axes, 0 * axes], [-axes @ turning, axes]])

    def fall(state):
        def rates(_, s):
            return np.r_[s[3:], -MU_M3_S2 * s[:3] / np.linalg.norm(s[:3]) ** 3]

        return solve_ivp(rates, (0, 4000), state, "DOP853", rtol=1e-13, atol=1e-9).y[:, -1]

    start = np.array([-20.0, 5.0, 8.0, 0.01, -0.004, 0.002])
    chaser, target = fall(target + np.linalg.solve(to_orbit_frame(target), start)), fall(target)
    found = Orbit(elements).transition(0.0, 4000.0) @ start
    assert found == pytest.approx(to_orbit_frame(target) @ (chaser - target), rel=2e-4)


def test_a_radial_hop():
    first, second = two_impulses(GATE, H1, ORBIT.period / 2)
    assert first == near((0, 0, 0.110678)) and second == near((0, 0, 0.110678))


def test_a_two_impulse_transfer():
    first, second = two_impulses(GATE, H1, 1500.0)
    assert first == near((0.117478, 0, 0.256954)) and second == near((-0.117478, 0, 0.256954))


def test_singular_transfer_times_are_named():
    root = brentq(lambda a: 8 * (1 - math.cos(a)) - 3 * a * math.sin(a), 7, 9.4) / N
    for duration in (PERIOD, 2 * PERIOD, root):
        assert "in the orbit's plane" in impulses.singularity(ORBIT, 0, duration, sideways=False)
    assert "out of the orbit's plane" in impulses.singularity(ORBIT, 0, PERIOD / 2, sideways=True)
    assert not impulses.singularity(ORBIT, 0, PERIOD / 2, sideways=False)
    assert not any(impulses.singularity(ORBIT, 0, t, sideways=True) for t in (1, 1500, 4000))


def test_the_inspection_ellipse():
    velocity = impulses.lap_velocity(ORBIT, 0.0, H1)
    assert velocity == near((0, 0, 0.055339))
    quarter = Arc(ORBIT, 0.0, H1, velocity)(ORBIT.period / 4)
    assert quarter.position == near((0, 0, 50)) and quarter.velocity == near((0.110678, 0, 0))


def test_a_glideslope():
    slope = impulses.Slope(90.0, 0.2, 0.01)
    assert slope.duration == pytest.approx(1419.031, abs=1e-3)
    assert slope.left(slope.duration / 2) == pytest.approx(16.44696, abs=1e-5)
    assert slope.left(slope.duration) == near(0)


def test_the_lqr_gain():
    rows = [
        (0.316227, 0, -0.000818, 0.855835, 0, 0),
        (0, 0.316227, 0, 0, 0.855835, 0),
        (0.000818, 0, 0.316230, 0, 0, 0.855839),
    ]
    assert lqr_gain(ORBIT, 0.1, 1.0) == near(np.array(rows))


@pytest.mark.parametrize(("plane", "across"), [("in_track", 0), ("cross_track", 1)])
def test_the_named_circles_and_spirals(plane, across):
    circle = Circle(plane=plane, for_s=1200)
    spiral = Spiral(plane=plane, for_s=1200, from_s=200, to_range_m=0)
    for step, t, radius in ((circle, 700, 10), (spiral, 130, 10), (spiral, 700, 5)):
        wanted = [0, 0, -radius * math.cos(math.radians(t))]
        wanted[across] = radius * math.sin(math.radians(t))
        assert circling(step, 0.0, (0.0, 0.0, -10.0))(t).position == near(wanted)


def test_a_general_spiral_starts_at_the_chaser_and_its_rates_are_its_derivatives():
    step = Spiral(for_s=100, to_range_m=4, rate_deg_s=2, elevation_deg_s=-0.7)
    path = circling(step, 5.0, (3.0, -4.0, 12.0))
    assert path(5.0).position == near((3, -4, 12))
    slopes = (np.array(path(40.001)) - np.array(path(39.999))) / 0.002
    assert slopes[:2] == near(np.array(path(40.0))[1:])


def test_a_fly_by():
    position, velocity = grasp_state(SPIN, 1.5 * math.sqrt(2), math.radians(45))
    assert position == near((0.253653, 2.090770, 0.253653))
    assert velocity == near((-0.092560, 0, 0.092560))
    assert bending(ORBIT, 0.0, SPIN, position, velocity) == pytest.approx(3.5347e-4, abs=1e-8)

    start = Arc(ORBIT, 660.0, position, velocity)(600.0)
    assert start.position == near((6.159521, 2.086162, -4.925530))
    assert start.velocity == near((-0.104025, 0.000154, 0.080016))

    first, second = two_impulses((50.0, 0.0, 0.0), start.position, 600.0, start.velocity)
    assert first == near((-0.058422, 0.003746, -0.049133))
    assert second == near((-0.034699, -0.002797, 0.046693))

    off = np.add(start[:2], [(0.1, -0.05, 0.05), (0.002, 0, -0.001)]).tolist()
    trim = impulses.trim(ORBIT, 600.0, *map(tuple, off), 660.0, position + velocity)
    assert trim == near((-0.003608, 0.000832, 0.000054))


def test_a_grasp_point_past_the_equator_is_taken_on_the_side_that_bends_away():
    position, velocity = grasp_state(SPIN, 2.0, math.radians(130))
    assert np.dot(position, SPIN) / 2 / math.radians(5) == near(math.cos(math.radians(130)))
    assert velocity[1] == near(0) and bending(ORBIT, 0.0, SPIN, position, velocity) > 0


def test_a_predicted_tumble_keeps_its_momentum_among_the_stars():
    inertia = (300.0, 900.0, 1000.0)
    first = Tumble(0.0, (1.0, 0.0, 0.0, 0.0), (0.1, 0.2, -0.05), inertia_ratios(inertia))
    later = first.at(600.0, ORBIT)
    frame = turns((math.cos(300 * N), 0, -math.sin(300 * N), 0))
    momentum = (frame * turns(later.attitude)).apply(np.multiply(inertia, later.rate))
    assert math.dist(first.rate, later.rate) > 0.02
    assert momentum == pytest.approx(np.multiply(inertia, first.rate), abs=0.02)
