import cmath
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from pytest import approx
from scipy.integrate import solve_ivp
from support import heading, scenario

from fsw.messages import Valves
from hil.plant.table.plant import TablePlant

PERFECT = {f"world.hidden.{key}": 0 for key in ("thrust_error", "mass_error", "tilt_m_s2")}


def table(seed=0, floating=True, **overrides):
    s = scenario(**overrides)
    return TablePlant(
        s.vehicle, s.world, s.chaser, s.target, s.capture, seed=seed, floating=floating
    )


def fire(plant, t, on_times, bearings=True, latch=False):
    plant.advance(t)
    on_time = [on_times.get(valve, 0.0) for valve in range(8)]
    plant.write(Valves(t, on_time, armed=True, bearings=bearings, latch=latch))


def test_a_pulse_comes_after_the_delay_and_gives_its_impulse():
    plant = table(**PERFECT, **{"chaser.heading_deg": 0})
    fire(plant, 0, {0: 0.0337, 2: 0.0337})
    plant.advance(0.005)
    assert plant.chaser.velocity == 0
    plant.advance(1)
    assert plant.chaser.velocity == approx(2 * 0.97 * 1.4 * 0.0337 / 17.8)
    assert plant.chaser.rate == approx(0)
    assert plant.delta_v == approx(abs(plant.chaser.velocity))


def test_a_pulse_is_no_shorter_than_the_least_nor_longer_than_a_period():
    plant = table(**PERFECT)
    fire(plant, 0, {0: 0.0099})
    fire(plant, 1, {1: 5.0})
    plant.advance(3)
    assert plant.gas.impulse == approx(1.4 * 0.1)


def test_an_empty_tank_gives_nothing():
    plant = table(**PERFECT, **{"vehicle.tank_m_s": 0.01})
    for period in range(5):
        fire(plant, period / 10, {0: 0.1, 2: 0.1})
    plant.advance(1)
    assert abs(plant.chaser.velocity) == approx(0.01)


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_motion_agrees_with_a_general_integrator(seed):
    rng = np.random.default_rng(seed)
    plant, thrusters = table(seed), scenario().vehicle.thrusters
    state = [-1.4, -1.0, math.pi / 2, 0, 0, 0]
    for period in range(15):
        on = rng.uniform(0.01, 0.095, 8) * (rng.random(8) < 0.4)
        start = period / 10
        fire(plant, start, dict(enumerate(on.tolist())))
        edges = np.unique([0, 0.005, 0.1, *(on + 0.005)])
        for begins, ends in itertools.pairwise(edges):
            opened = [i for i in range(8) if 0.005 < (begins + ends) / 2 < on[i] + 0.005]
            supply = 1 - 0.03 * (len(opened) - 1)
            forces = [
                np.array(thrusters[i].direction) * plant.gas.thrusts[i] * supply for i in opened
            ]
            arms = [thrusters[i].position_m for i in opened]
            force = complex(*sum(forces, np.zeros(2)))
            torque = sum(x * f[1] - y * f[0] for (x, y), f in zip(arms, forces, strict=True))

            def slope(_, s, force=force, torque=torque):
                a = force * cmath.exp(1j * s[2]) / plant.mass + plant.tilt
                return [*s[3:], a.real, a.imag, torque / plant.floater.inertia]

            state = solve_ivp(slope, (begins, ends), state, rtol=1e-11, atol=1e-13).y[:, -1]
    plant.advance(1.5)
    assert plant.chaser.position == approx(complex(*state[:2]), abs=5e-6)
    assert plant.chaser.velocity == approx(complex(*state[3:5]), abs=5e-6)
    assert (plant.chaser.heading, plant.chaser.rate) == approx((state[2], state[5]), abs=1e-8)


def test_the_hidden_errors_have_their_stated_sizes():
    s = scenario()
    parts = s.vehicle, s.world, s.chaser, s.target, s.capture
    plants = [TablePlant(*parts, seed=seed, floating=True) for seed in range(400)]
    assert np.std([p.gas.thrusts for p in plants]) / 1.4 == approx(0.05, rel=0.05)
    assert np.std([p.mass for p in plants]) / 17.8 == approx(0.03, rel=0.12)
    assert np.std([p.floater.inertia for p in plants]) / 0.315 == approx(0.03, rel=0.12)
    assert [abs(p.tilt) for p in plants] == approx([0.002] * 400)
    assert abs(np.mean([p.tilt for p in plants])) < 3e-4


def test_the_sensors_have_their_stated_errors():
    plant = table(floating=False, vehicle="freeflyer", **{"vehicle.gyro": True})
    readings = [plant.read(cycle / 50) for cycle in range(2001)]
    poses = [pose for reading in readings for pose in reading.chaser]
    latency = np.array([pose.t for pose in poses]) - np.arange(len(poses)) / 100
    assert (latency.mean(), latency.std()) == approx((0.02, 0.002), rel=0.05)
    positions = np.array([pose.position[:2] for pose in poses])
    assert positions.mean(axis=0) == approx((-1.4 + 0.007, -1.0 + 0.030), abs=1e-4)
    assert positions.std(axis=0) == approx(0.001, rel=0.05)
    assert np.degrees(heading(np.array([p.attitude for p in poses])).std()) == approx(0.2, rel=0.05)
    rates = [reading.gyro[0].rate[2] for reading in readings]
    assert (np.mean(rates), np.std(rates)) == approx((0.0025, 0.0008), rel=0.06)
    plant.floater.body, plant.floater.floating = replace(plant.chaser, rate=10.0), True
    assert plant.read(40.02).gyro[0].rate[2] == approx(10.13 + 0.0025, abs=0.004)


def test_it_lands_after_a_delay_and_skids_to_a_stop():
    plant = table(**PERFECT, **{"chaser.velocity_m_s": [0.4, 0]})
    fire(plant, 0, {}, bearings=False)
    plant.advance(2)
    assert plant.chaser.velocity == approx(0)
    assert plant.chaser.position.real + 1.4 == approx(
        0.4 * 0.3 + 0.4**2 / (2 * 0.2 * 9.80665), abs=3e-4
    )


def test_the_target_follows_its_script():
    changes = [
        {"at_s": 4, "spin_deg_s": -1},
        {"at_s": 2, "spin_up_deg_s2": 1, "velocity_m_s": [0.1, 0]},
    ]
    plant = table(floating=False, **{"target.changes": changes})
    plant.advance(6)
    assert plant.target.position == approx(0.4)
    assert math.degrees(plant.target.heading) == approx(120 + 3 * 4 + 2 - 2 + 2)


def approaching(y=0.0, speed=0.02, heading=0.0, facing=0.0):
    start = {"position_m": [-0.5, y], "velocity_m_s": [speed, 0], "heading_deg": heading}
    return table(**PERFECT, chaser=start, **{"target.heading_deg": facing, "target.spin_deg_s": 0})


def test_contact_is_timed_between_samples_and_the_latch_holds():
    plant = approaching(y=0.012, speed=0.0213)
    fire(plant, 0, {}, latch=True)
    plant.advance(5)
    contact = plant.referee.contact
    assert contact.time_s == approx((0.25 - math.sqrt(0.2**2 - 0.012**2)) / 0.0213, abs=1e-6)
    assert (contact.lateral_m, contact.closing_m_s) == approx((0.012, 0.0213))
    fire(plant, 5, {1: 0.1, 3: 0.1}, latch=True)
    plant.advance(6)
    assert plant.latched and plant.chaser.velocity == 0 and plant.referee.violation is None


@pytest.mark.parametrize(
    ("approach", "words"),
    [
        ({"y": 0.021}, "off the port axis"),
        ({"speed": 0.051}, "closing at"),
        ({"speed": 0.004}, "closing at"),
        ({"heading": 5.5, "y": -0.024}, "misaligned"),
        ({"facing": 180}, "away from the port"),
        ({"heading": 90}, "hull hit the target's body"),
        ({"y": 0.6}, "probe hit a panel"),
    ],
)
def test_any_other_contact_is_a_collision(approach, words):
    plant = approaching(**approach)
    plant.advance(30)
    assert plant.referee.violation.outcome == "collided"
    assert words in plant.referee.violation.reason


@pytest.mark.parametrize("overlap", [0.0005, -0.0005])
def test_a_graze_shorter_than_a_cycle_is_seen(overlap):
    start = {"position_m": [-(math.hypot(0.75, 0.05) + 0.2 - overlap), 0], "heading_deg": 180}
    plant = table(
        floating=False, chaser=start, **{"target.spin_deg_s": 350, "target.heading_deg": 0}
    )
    plant.advance(1)
    assert (plant.referee.violation is not None) == (overlap > 0)
    assert plant.referee.min_clearance == approx(max(-overlap, 0), abs=1e-4)


def test_the_edge_is_crossed_by_the_hull():
    plant = table(**PERFECT, **{"chaser.velocity_m_s": [-0.3, 0]})
    plant.advance(5)
    assert plant.referee.violation.outcome == "out_of_bounds"
    assert plant.t == approx(0.4 / 0.3, abs=1e-6)
