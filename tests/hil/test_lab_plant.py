"""The plant's hidden errors and faults have the sizes that their settings say."""

import cmath
import math

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx
from support import heading, plane, scenario, turn

from fsw.messages import Valves
from hil.plant.faults import FaultyPort
from hil.scenario.load import load

PUSH = 1.4 / 17.8


def afloat(seed=0, world="floor", **overrides):
    """The plant, and its port with any faults. Keys with no dot are hidden settings."""
    named = {
        k if "." in k or k == "faults" else f"world.hidden.{k}": v for k, v in overrides.items()
    }
    start = {"world": world, "world.size_m": [900, 900], "start": "flying", "chaser.heading_deg": 0}
    lab = scenario(**start | {"chaser.position_m": [-300, 0]} | named)
    plant = lab.make_plant(seed)
    return plant, FaultyPort(plant, lab.faults, seed)


def fire(port, on_times):
    port.read(0.0)
    port.write(Valves(0.0, [on_times.get(v, 0.0) for v in range(8)], True, True, False))


@pytest.mark.parametrize("pins", [False, True])
def test_thrust_mass_delay_and_extra_on_time_act_on_pulses_and_on_pins(pins):
    errors = {"thrust_scale": 0.5, "mass_scale": 2, "inertia_scale": 4}
    plant, port = afloat(**errors, valve_delay_s=0.05, extra_on_time_s=0.01)
    if pins:
        plant.gas.drive(0.0, [0])
        plant.gas.drive(0.03, [])
    else:
        fire(port, {0: 0.03})
    plant.advance(0.055)
    assert plant.chaser.velocity == 0
    plant.advance(0.2)
    assert abs(plant.chaser.velocity) == approx(0.04 * PUSH / 4, rel=1e-6)
    assert plant.chaser.rate == approx(0.04 * 0.7 * 0.12 / (4 * 0.315))


@pytest.mark.parametrize(
    ("fault", "seconds_of_push"),
    [
        ({"kind": "valve_leak", "valve": 0}, 0.05 + 0.3 * 0.05),
        ({"kind": "gas_off"}, 0),
        ({"kind": "valves_crossed", "valve": 1, "other": 0}, -0.05),
    ],
)
def test_the_faults_of_the_gas(fault, seconds_of_push):
    plant, port = afloat(faults=[fault])
    fire(port, {0: 0.05})
    port.read(0.1)
    assert plant.chaser.velocity.real == approx(seconds_of_push * PUSH, rel=1e-3)


def test_the_faults_of_the_gyro_and_the_names():
    kinds = {"gyro_reversed": 1, "gyro_stuck": 2, "pose_swap": 3}
    faults = [{"kind": kind, "at_s": t} for kind, t in kinds.items()]
    plant, port = afloat(faults=faults, **{"vehicle.gyro_noise_rad_s": 0})
    seen = []
    for t in (0.5, 1.5, 2.5, 3.5):
        plant.floater.body = replace(plant.chaser, rate=t)
        seen.append(port.read(t))
    assert [sensors.gyro[0].rate[2] for sensors in seen] == [0.5, -1.5, -1.5, -1.5]
    assert [round(sensors.target[-1].position[0]) for sensors in seen] == [0, 0, 0, -300]


def test_hidden_markers_and_latency_are_added_to_the_declared_ones():
    declared = {"vehicle.marker_offset_m": [0.01, 0], "vehicle.marker_heading_deg": 1}
    declared |= {"target.marker_offset_m": [0, 0.02], "target.marker_heading_deg": 2}
    errors = {"marker_offset_m": [0.02, 0], "marker_heading_deg": 3, "latency_s": 0.1}
    errors |= {"target_marker_offset_m": [0, 0.03], "target_marker_heading_deg": 4}
    sensors = afloat(**declared, **errors)[1].read(0.1)
    (chaser,), (target,) = sensors.chaser, sensors.target
    assert (chaser.t, *chaser.position) == approx((0.1, -299.97, 0, 0))
    assert plane(np.array(target.position)) == approx(0.05j * cmath.rect(1, math.radians(120)))
    assert np.degrees(heading(np.array([chaser.attitude, target.attitude]))) == approx([4, 126])


def test_the_nozzles_of_the_lab_scatter_as_measured():
    jets = np.array([afloat(seed, "lab")[0].floater.jets for seed in range(60)])
    drawn = np.array(afloat()[0].floater.jets)
    assert np.degrees(np.angle(jets[..., 0] / drawn[:, 0])).std() == approx(5, rel=0.1)
    assert (jets[..., 1] / drawn[:, 1]).real.std() == approx(0.06, rel=0.1)


def test_the_floor_the_target_and_the_cameras_of_the_lab_are_as_measured():
    plant, port = afloat(1, "lab", tilt_m_s2=0, slope_m_s2=0, drag_per_s=0, gaps_per_min=40)
    t, states, poses = np.arange(0, 600, 0.1), [], []
    for now in t:
        poses += port.read(now).target
        states.append(
            (plant.chaser.velocity, plant.chaser.rate, plant.target.position, plant.target.heading)
        )
    velocity, rate, place, facing = np.array(states).T
    push, twist = np.diff(velocity).real / 0.1, np.diff(rate).real / 0.1
    assert (push.std(), twist.std()) == approx((3e-4, 2.5e-3), rel=0.15)
    assert np.corrcoef(push[:-30], push[30:])[0, 1] == approx(1 / math.e, abs=0.12)
    assert np.corrcoef(twist[:-10], twist[10:])[0, 1] < 0.3
    assert place.std() == approx(0.004, rel=0.2)
    assert np.degrees((facing.real - math.radians(3) * t).std()) == approx(0.15, rel=0.2)

    gaps = np.diff([pose.t for pose in poses])
    assert len(poses) == approx(120 * 600, rel=0.001) and np.mean(gaps < 0.001) == approx(
        0.23, abs=0.04
    )
    assert np.sum(gaps > 0.05) == approx(400, rel=0.15) and 0.1 < gaps.max() < 0.33
    assert np.sum(gaps > 0.11) / np.sum(gaps > 0.05) == approx(0.18, abs=0.06)
    second = np.diff(turn(np.diff(heading(np.array([pose.attitude for pose in poses])))))
    sigma = np.median(np.abs(second)) / 0.6745 / math.sqrt(6)
    assert math.degrees(sigma) == approx(0.02, rel=0.05) and np.abs(second).max() > 30 * sigma


def test_the_slope_the_drag_and_the_bias_depend_on_the_place_and_the_speed():
    pushes, biases = [], []
    for seed in range(150):
        plant, port = afloat(seed, slope_m_s2=1e-4, pose_bias_m=5e-4)
        biases.append(plane(np.array(port.read(0.1).chaser[0].position)) + 300)
        pushes.append(plant.chaser.velocity / 0.1)
    assert (np.std(pushes), np.std(biases)) == approx((1e-4, 5e-4), rel=0.15)
    plant, port = afloat(drag_per_s=0.002, **{"chaser.velocity_m_s": [0, 0.1]})
    plant.advance(100)
    assert plant.chaser.velocity == approx(0.1j * math.exp(-0.2), rel=1e-4)


def test_in_orbit_the_camera_can_be_late_and_the_gyro_off_in_scale():
    errors = {"world": "orbit-ideal", "vehicle.gyro_noise_rad_s": 0, "chaser.rate_deg_s": [0, 0, 1]}
    late = {"world.hidden.latency_s": 0.3, "world.hidden.gyro_scale": 1.1}
    plants = [load("orbit-tumble", errors | more).scenario.make_plant(0) for more in ({}, late)]
    prompt, delayed = ([plant.read(t / 10) for t in range(10)] for plant in plants)
    assert not delayed[2].target and delayed[8].target[0].position == prompt[5].target[0].position
    assert delayed[5].gyro[0].rate[2] == approx(1.1 * math.radians(1))
