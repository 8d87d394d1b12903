"""Ways round the keep-out, judged by the tests' own Clohessy-Wiltshire model."""

import math

import numpy as np
import pytest
from orbit_cases import CW, PERIOD

from fsw.config.kepler import Elements
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.vectors import ZERO, as_vector
from fsw.guidance.orbit.laws.detour import OnSlope, OnTime, Request
from fsw.guidance.orbit.laws.detour_planner import plan
from fsw.guidance.orbit.laws.impulses import Slope
from fsw.guidance.orbit.laws.paths import Point

THRUST_M_S2 = 0.06


def planned(start, goal, keep_out, pace, leaving=ZERO, arriving=ZERO):
    ends = Point(as_vector(start), as_vector(leaving)), Point(as_vector(goal), as_vector(arriving))
    limits = keep_out, 1 + keep_out / 10, THRUST_M_S2, 0.4
    return plan(Request(Orbit(Elements()), 0.0, *ends, pace, *limits))


def on_slope(first, last, legs=10):
    return OnSlope(Slope(1.0, first, last), legs, first / THRUST_M_S2, PERIOD)


def sampled(detour):
    """Times, states, and the thrust that the states' accelerations need."""
    within_burns = [np.linspace(burn.begins, burn.ends, 5) for burn in detour.burns]
    times = np.unique(np.concatenate([np.linspace(0, detour.ends, 600), *within_burns]))
    points = np.array([detour(t) for t in times.tolist()])
    states = points[:, :2].reshape(-1, 6)
    return times, states, np.linalg.norm(points[:, 2] - states @ CW[3:].T, axis=1)


@pytest.mark.parametrize("seed", range(6))
def test_from_any_side_of_any_keep_out_it_arrives_outside_it_and_within_the_thrust(seed):
    rng = np.random.default_rng(seed)
    keep_out, out = 10 ** rng.uniform(0.4, 2.3), rng.normal(size=3) if seed > 2 else np.eye(3)[seed]
    across = -out + (seed > 2) * 0.1 * rng.normal(size=3)
    start, goal = (
        way / np.linalg.norm(way) * keep_out * (1 + 10 ** rng.uniform(-2, 1))
        for way in (out, across)
    )
    leaving, arriving = rng.normal(0, 0.005, (2, 3))
    duration = 10 ** rng.uniform(2.6, 3.8)
    pace = OnTime(duration) if seed % 2 else on_slope(rng.uniform(0.2, 1), rng.uniform(0.02, 0.1))
    detour = planned(start, goal, keep_out, pace, leaving, arriving)
    times, states, thrust = sampled(detour)
    assert states[0] == pytest.approx(np.r_[start, leaving])
    assert states[-1] == pytest.approx(np.r_[goal, arriving], abs=0.01)
    assert np.linalg.norm(states[:, :3], axis=1).min() > keep_out
    assert thrust.max() < 1.05 * THRUST_M_S2
    # It never jumps: each step is what its mean velocity gives.
    moved = np.diff(times)[:, None] * (states[1:, 3:] + states[:-1, 3:]) / 2
    assert np.diff(states[:, :3], axis=0) == pytest.approx(moved, abs=0.01)
    if seed % 2:
        assert detour.ends == pytest.approx(duration, rel=0.1)


def test_a_glideslope_slows_by_its_own_law_along_the_way_round():
    times, states, _ = sampled(planned((400, 0, 0), (-100, 0, 0), 50.0, on_slope(1.0, 0.1)))
    # Two tangents and the arc between them, 56 m from the centre.
    arc = 56 * (math.pi - math.acos(56 / 400) - math.acos(56 / 100))
    length = math.sqrt(400**2 - 56**2) + arc + math.sqrt(100**2 - 56**2)
    assert times[-1] == pytest.approx(length / 0.9 * math.log(10), rel=0.02)
    speeds = np.linalg.norm(states[:, 3:], axis=1)
    assert np.interp([60, times[-1] - 60], times, speeds) == pytest.approx([0.9, 0.11], rel=0.1)


def test_it_is_refused_only_where_full_thrust_could_not_do_it():
    """Flat out and back, the middles of the burns are √(520 m / a) = 93 s apart."""
    assert planned((400, 0, 0), (-100, 0, 0), 50.0, OnTime(100.0)).delta_v > 0
    refusal = planned((400, 0, 0), (-100, 0, 0), 50.0, OnTime(90.0))
    assert refusal == "at 0.06 m/s² the 520 m round it cannot be flown in 90 s"
