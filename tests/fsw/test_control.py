import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation
from support import scenario

from fsw.control.allocation import Allocator
from fsw.control.pwm import modulate
from fsw.geometry import rotation
from fsw.geometry.thrusters import Authority, effectiveness, unreachable

seeds = st.integers(0, 2**32)


def any_layout(rng):
    count = rng.integers(4, 17)
    angle, thrust = rng.uniform(0, 7, count), rng.uniform(0.03, 0.1, count)
    return thrust * np.array([np.cos(angle), np.sin(angle), rng.uniform(-8, 8, count)])


def least_gas(columns, wanted):
    return linprog(np.hypot(*columns[:2]), A_eq=columns, b_eq=wanted, bounds=(0, 1))


@given(seeds)
def test_any_layout_gives_the_wrench_for_the_least_gas(seed):
    rng = np.random.default_rng(seed)
    columns = any_layout(rng)
    assume(unreachable(columns) is None)
    authority = Authority(columns)
    assume(authority.acceleration > 0.003)
    wanted = rng.uniform(-0.3, 0.3, 3) * authority.acceleration
    wanted[2] *= authority.angular_acceleration / authority.acceleration
    duty, share = Allocator(columns).allocate(tuple(wanted), [1.0] * columns.shape[1])
    best = least_gas(columns, wanted).fun
    assert share == approx(1)
    assert columns @ duty == approx(wanted, abs=1e-6)
    assert np.hypot(*columns[:2]) @ duty == approx(best, rel=0.005)
    assert authority.cost(complex(*wanted[:2]), wanted[2])[1] == approx(best, rel=0.05)


@given(seeds)
def test_authority_and_controllability_agree_with_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    columns = any_layout(rng)
    nudges = np.vstack([np.eye(3), -np.eye(3)]) * 1e-5
    controllable = all(least_gas(columns, nudge).success for nudge in nudges)
    assert controllable == (unreachable(columns) is None)
    if controllable:
        wanted = rng.normal(size=3)
        limit = wanted / Authority(columns).cost(complex(*wanted[:2]), wanted[2])[0]
        assert least_gas(columns, 0.99 * limit).success
        assert not least_gas(columns, 1.01 * limit).success


@given(st.sampled_from(["atmos", "spot", "freeflyer"]), st.floats(0, 7), st.floats(0.3, 1e4))
def test_saturation_keeps_the_torque_and_the_direction_of_the_force(name, angle, size):
    columns = effectiveness(scenario(vehicle=name).vehicle)
    wanted = (size * np.cos(angle), size * np.sin(angle), 0.05)
    duty, share = Allocator(columns).allocate(wanted, [1.0] * 8)
    given_x, given_y, turn = columns @ duty
    assert turn == approx(0.05, abs=1e-6)
    assert (given_x, given_y) == approx((share * wanted[0], share * wanted[1]), abs=1e-6)
    assert Authority(columns).cost(complex(given_x, given_y), turn)[0] == approx(1, abs=0.01)


def test_allocation_of_nonsense_fires_nothing():
    allocator = Allocator(effectiveness(scenario().vehicle))
    assert allocator.allocate((float("nan"), 0.0, 0.0), [1.0] * 8).duty == [0.0] * 8


@pytest.mark.parametrize(
    ("name", "pushes", "arms_mm"),
    [
        (
            "spot",
            [-1, -1, 1j, 1j, 1, 1, -1j, -1j],
            [71.58, -60.42, 60.45, -84.05, 63.42, -70.58, 76.55, -52.95],
        ),
        ("freeflyer", [-1j, -1, 1, -1j, 1j, 1, -1, 1j], [-114.61, 114.61] * 4),
    ],
)
def test_bundled_layouts_are_the_published_ones(name, pushes, arms_mm):
    vehicle = scenario(vehicle=name).vehicle
    x, y, turn = effectiveness(vehicle) / vehicle.thrust_n
    assert (x + 1j * y) * vehicle.mass_kg == approx(pushes)
    assert turn * vehicle.inertia_kg_m2 * 1000 == approx(arms_mm)


@given(st.floats(0.001, 0.95))
def test_pwm_never_fires_short_and_loses_nothing(duty):
    fired, left = [], 0.0
    for _ in range(200):
        (on_time,), (left,) = modulate([duty + left], period=0.1, min_pulse=0.01)
        fired.append(on_time)
    assert all(on == 0 or 0.01 <= on <= 0.1 for on in fired)
    assert sum(fired) == approx(200 * 0.1 * duty, abs=0.01001)


@given(seeds)
def test_quaternions_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    first, second, vector = (
        Rotation.random(None, rng),
        Rotation.random(None, rng),
        rng.normal(size=3),
    )
    a, b = (tuple(np.roll(turn.as_quat(), 1)) for turn in (first, second))
    assert rotation.rotate(a, vector) == approx(first.apply(vector))
    assert rotation.rotation_vector(rotation.compose(a, b)) == approx((first * second).as_rotvec())
    again = rotation.from_rotation_vector(first.as_rotvec())
    assert rotation.rotate(rotation.inverse(again), vector) == approx(first.inv().apply(vector))
