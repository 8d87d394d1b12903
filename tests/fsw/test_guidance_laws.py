"""The laws against reference values that were computed apart from this code."""

import cmath
from math import radians

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import simpson

from fsw.geometry.planar import Motion, to_local, to_world
from fsw.guidance.table.laws.circle import Circle
from fsw.guidance.table.laws.fly_around import Profiled
from fsw.guidance.table.laws.least_energy import Transfer
from fsw.guidance.table.laws.profile import Pace, Profile
from fsw.guidance.table.laws.window import front_window
from fsw.guidance.table.route import Route

CHASER = Motion(3j)


def target(spin_deg_s):
    return Motion(8 + 8j, heading=radians(-45), rate=radians(spin_deg_s))


def to_port(radius, duration, **more):
    return Transfer(phase="", goal=Motion(complex(-radius)), duration=duration, **more)


@pytest.mark.parametrize(
    ("duration", "energy"),
    [(100, 4.7607e-4), (200, 5.3437e-5), (300, 1.5065e-5), (400, 7.3466e-6), (500, 5.0240e-6)],
)
def test_least_energy(duration, energy):
    t = np.linspace(0, duration, 101)
    path = to_port(0.8, duration).course(CHASER, target(0.5)).at(t, None)
    assert simpson(abs(path.acceleration) ** 2, x=t) / 2 == approx(energy, rel=5e-5)


@pytest.mark.parametrize(
    ("spin", "radius", "opens", "closes", "digits"),
    [
        (0.5, 0.8, -16.2602, 324.2817, 4),
        (2, 0.8, -4.0651, 81.0704, 4),
        (-2, 0.8, -81.0704, 4.0651, 4),
        (2, 2.3, 0.558, 76.447, 3),
    ],
)
def test_front_window(spin, radius, opens, closes, digits):
    window = front_window(3j, target(spin), radius)
    assert window == approx((opens, closes, 360 / abs(spin)), abs=10**-digits)
    assert window.contains(closes - 0.1 + 2 * window.period)
    assert not window.contains(closes + 0.1 + 2 * window.period)


def test_standoff_point_and_the_window_of_phase_2():
    there = to_port(2.3, 60).arrival(target(2))
    assert there.position == approx(7.404716 + 5.778371j, abs=1e-6)
    assert there.velocity == approx(0.077549 - 0.020779j, abs=1e-6)
    window = front_window(there.position, target(2).coast(60), 0.8)
    assert window[:2] == approx((-34.8228, 34.8228), abs=1e-4)


def test_window_without_spin_or_from_inside():
    assert front_window(3j, target(0), 0.8).contains(1e6)
    assert front_window(16 + 8j, target(0), 0.8) is None
    assert front_window(8 + 7j, target(2), 2.3) is None


def test_spin_up_case_arrives_early_and_never_jumps():
    def spinning_up(t):
        late = max(t - 30, 0)
        drift = (0.02 - 0.02j) * (t >= 30)
        heading = radians(-45 + 2 * t + 0.025 * late**2)
        return Motion(8 + 8j + drift * late, drift, 0j, heading, radians(2 + 0.05 * late))

    route = Route(0, CHASER, spinning_up(0), [to_port(2.3, 60, bearing=radians(75))])
    commands = []
    for t in np.arange(0, 53.2, 0.02).tolist():
        route.advance(t, spinning_up(t))
        commands.append(route.at(t, spinning_up(t)).acceleration)
    assert route.leg_ends == approx(53.25, abs=0.03)
    assert np.degrees(spinning_up(route.leg_ends).rate) == approx(3.162, abs=0.002)
    assert np.abs(np.diff(commands[1600:])).max() < 0.02 * np.abs(commands).max()


@pytest.mark.parametrize(
    ("distance", "v0", "duration", "peak", "hardest"),
    [
        (10, 0, 12, 1, 0.5),  # accelerate, coast, brake
        (0.5, 0, 2, 0.5, 0.5),  # accelerate, brake
        (0.5, 1, 1, 1, 1),  # brake at once, harder
        (0.25, -0.5, 3, 0.5, 0.5),  # stop first
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_profile_cases(distance, v0, duration, peak, hardest, sign):
    profile = Profile(0.0, sign * v0, sign * distance, Pace(acceleration=0.5, top_speed=1))
    x, v, a = profile.at(np.linspace(0, duration, 601))
    assert profile.duration == approx(duration)
    assert (sign * v).max() == approx(peak)
    assert np.abs(a).max() == approx(hardest)
    assert (sign * x).max() == approx(distance)


numbers = st.floats(-3, 3).map(lambda x: round(x, 3))
points = st.builds(complex, numbers, numbers)


@given(numbers, numbers, st.floats(0.01, 1), st.floats(0.05, 2), st.sampled_from([0, 0.01, 9]))
def test_profile_always_ends_at_rest_on_its_goal(goal, v0, acceleration, top_speed, tolerance):
    profile = Profile(0.0, v0, goal, Pace(acceleration, top_speed, tolerance))
    assert profile.at(profile.duration + 1) == approx((goal, 0, 0), abs=1e-6)


@given(points, points, numbers, numbers, st.sampled_from(["transfer", "circle", "fly-around"]))
def test_every_course_is_its_own_derivative(position, velocity, heading, spin, kind):
    frame = Motion(9 + 1j, 0.1j, 0.002, heading, spin / 10, 0.001)
    goal, pace = Motion(-1.5 + 0.2j, heading=0.3), Pace(0.1, 0.5, tolerance=9)
    leg = {
        "transfer": Transfer(phase="", goal=goal, duration=20.0),
        "circle": Circle(phase="", goal=goal, duration=20.0, sweep=3.0, dip=0.4),
        "fly-around": Profiled(phase="", goal=goal, pace=pace, turning=pace),
    }[kind]
    course = leg.course(Motion(position, velocity / 10, 0j, 1.0, 0.1), frame)
    before, now, after = (course.at(t, frame.extrapolate(t)) for t in (7.3001, 7.3002, 7.3003))
    slope = (np.array(after) - np.array(before)) / 2e-4
    assert slope[[0, 1, 3, 4]] == approx(np.array(now)[[1, 2, 4, 5]], abs=1e-5)
    assert course.at(0.0, frame)[:2] == approx((position, velocity / 10))


@given(points, points, numbers, numbers)
def test_frames_are_inverses(position, velocity, heading, spin):
    frame = Motion(1 - 2j, 0.3j, 0j, heading, spin)
    world = to_world(frame, Motion(position, velocity))
    assert world.position == approx(1 - 2j + position * cmath.exp(1j * heading))
    assert to_local(frame, world)[:2] == approx((position, velocity), abs=1e-9)
