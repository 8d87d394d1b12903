"""The plant's reaction wheel, and valves that must rest, against conservation and the clock."""

import math

import numpy as np
import pytest
from pytest import approx
from support import scenario

from fsw.messages import TrueWheel, Valves
from hil.errors import InputError
from hil.plant.fault_settings import WheelDamage

CLOSED = [0.0] * 8
TOP_RAD_S = 600 * math.tau / 60


def afloat(seed=0, **changes):
    """REACSA on a floor that gives it no torque."""
    ideal = {"start": "flying", "world": "table", "world.hidden.tilt_m_s2": 0}
    return scenario("table-reacsa", **ideal | changes).make_plant(seed)


def send(plant, t, on_time=CLOSED, torque=0.0):
    plant.advance(t)
    plant.write(Valves(t, on_time, True, True, False, motor_torque=torque))


def wheel(plant):
    return next(each for each in plant.truths() if isinstance(each, TrueWheel))


def test_momentum_is_conserved_through_friction_the_speed_limit_and_a_seizure():
    plant, speeds = afloat(), []
    for period in range(80):
        if period == 60:
            plant.damage_wheel(WheelDamage(seized=True))
        send(plant, period / 10, torque=1.44 if period < 30 else 0.0 if period < 50 else -0.3)
        speeds.append(wheel(plant).speed)
        total = plant.floater.inertia * plant.chaser.rate + wheel(plant).momentum
        assert total == approx(0, abs=1e-12)
    assert max(speeds) == approx(TOP_RAD_S, rel=1e-3)
    assert 0.9 * TOP_RAD_S < speeds[50] < 0.99 * TOP_RAD_S
    assert speeds[-1] == approx(0, abs=1e-9) and plant.chaser.rate == approx(0, abs=1e-9)


def test_a_command_lasts_one_period():
    exact = "thrust_error", "mass_error", "wheel_friction", "wheel_drag"
    plant = afloat(**{f"world.hidden.{name}": 0 for name in exact})
    send(plant, 0.0, torque=1.0)
    plant.advance(3.0)
    assert wheel(plant).momentum == approx(1.0 * 0.1)
    assert plant.chaser.rate == approx(-0.1 / 12.22)


def test_a_wheel_leaves_the_other_draws_alone():
    plain, fitted = (scenario(vehicle=name).make_plant(3) for name in ("atmos", "atmos-wheel"))
    assert (plain.mass, plain.gas.thrusts) == (fitted.mass, fitted.gas.thrusts)
    one, other = plain.read(0.5), fitted.read(0.5)
    assert (one.chaser, one.gyro) == (other.chaser, other.gyro)
    assert one.tachometer is None and other.tachometer


@pytest.mark.parametrize("by_pins", [False, True])
def test_no_commands_keep_a_valve_open_too_long_or_open_it_too_soon(by_pins):
    plant, rng, is_open = afloat(), np.random.default_rng(1), []
    for millisecond in range(6000):
        t = millisecond / 1000
        plant.advance(t)
        if by_pins and millisecond % 70 == 0:
            plant.gas.drive(t, [0, 3] * int(rng.random() < 0.8))
        elif not by_pins and millisecond % 100 == 0:
            send(plant, t, [0.1 * (rng.random() < 0.8), *CLOSED[1:]])
        plant.advance(t + 0.0005)
        is_open.append(0 in dict(plant.gas.firing))
    lengths = np.diff(np.flatnonzero(np.diff(is_open)))
    assert len(lengths) > 15 and lengths[::2].max() == 300 and lengths[1::2].min() == 200


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"vehicle.wheel.max_rpm": 90}, "min_rpm is 100.0, and must be well under max_rpm"),
        ({"vehicle.wheel.inertia_kg_m2": 47}, "less than the vehicle's own"),
        ({"vehicle.max_pulse_s": 0.05}, "at least min_pulse_s"),
        ({"vehicle.min_pulse_s": 0.05, "vehicle.min_off_s": 0}, "min_off_s is 0.0"),
        ({"vehicle.throttleable": True}, "means nothing for throttleable"),
        ({"vehicle": "atmos", "faults": [{"kind": "wheel_dead"}]}, "the chaser has no wheel"),
        ({"vehicle": "atmos", "vehicle.wheel.max_rpm": 600}, "inertia_kg_m2 is missing"),
    ],
)
def test_impossible_figures_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        scenario("table-reacsa", **changes)
