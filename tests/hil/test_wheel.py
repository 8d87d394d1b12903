"""Flights with a reaction wheel, and with valves that must rest, judged by the plant's truth."""

import math

import numpy as np
import pytest
from hazards import CRASHES
from pytest import approx
from support import heading, on_empty_table, turn

import softdock
from hil.errors import InputError

slow = pytest.mark.slow
RPM = math.tau / 60
LARGE = {"vehicle.wheel": {"inertia_kg_m2": 0.047, "torque_n_m": 1.44, "max_rpm": 600}}
TINY = {"vehicle.wheel": {"inertia_kg_m2": 5e-5, "torque_n_m": 0.004, "max_rpm": 5000}}
SPIN = {"do": "spin", "spin_deg_s": 30.0, "for_s": 4}
TWO_TURNS = {"steps": [SPIN, SPIN | {"spin_deg_s": -20.0}]}


def worst_heading_deg(log):
    truth, reference = log["truth"], log["reference"]
    flown = np.interp(reference["t"], truth["t"], np.unwrap(heading(truth["attitude"])))
    return np.degrees(np.abs(turn(heading(reference["attitude"]) - flown)).max())


def pulses_and_rests(valves, valve):
    """The lengths of one valve's pulses, with those that join as one, and of the gaps between."""
    fired = valves["on_time"][:, valve] > 0
    opens = valves["t"][fired]
    closes = opens + valves["on_time"][fired, valve]
    apart = opens[1:] - closes[:-1] > 1e-6
    opens, closes = opens[np.r_[True, apart]], closes[np.r_[apart, True]]
    return closes - opens, opens[1:] - closes[:-1]


def assert_valves_rested(log):
    for valve in np.flatnonzero(log["valves"]["on_time"].any(axis=0)):
        pulses, rests = pulses_and_rests(log["valves"], valve)
        assert pulses.min() > 0.1 - 1e-6 and pulses.max() < 0.3 + 1e-6
        assert rests.min(initial=1) > 0.2 - 1e-6


def test_the_wheel_halves_the_gas_spent_on_turning(fly):
    """That is the gas beyond what thrusters need to fly the same places and times with no turn."""
    with_wheel, log = fly(scenario="table-wheel", topics=["truth", "reference", "true_wheel"])
    without, _ = fly({"vehicle": "atmos"}, "table-wheel", topics=[])
    last = log.settings["steps"][-1]
    move = {"do": "goto", "position_m": last["position_m"], "in_s": last["in_s"]}
    steps = [{"do": "hold", "for_s": without.duration_s - last["in_s"] - 3}, move]
    straight, _ = fly({"vehicle": "atmos", "steps": steps}, "table-wheel", topics=[])
    assert with_wheel.success and without.success and straight.success
    assert straight.duration_s == approx(without.duration_s, abs=1)
    turning = [each.delta_v_m_s - straight.delta_v_m_s for each in (with_wheel, without)]
    assert turning[0] < turning[1] / 2 and with_wheel.delta_v_m_s < without.delta_v_m_s / 2
    assert worst_heading_deg(log) < 1 and not with_wheel.faults
    assert abs(log["true_wheel"]["speed"][-1]) < 10 * RPM


def test_a_wheel_too_small_for_the_turn_is_unloaded_before_it_saturates(fly):
    summary, log = fly(TINY | TWO_TURNS, "table-wheel")
    assert summary.success and not summary.faults and worst_heading_deg(log) < 1.5
    assert 2500 * RPM < np.abs(log["true_wheel"]["speed"]).max() < 4900 * RPM


@pytest.mark.parametrize(
    ("kind", "at_s", "named"),
    [
        ("wheel_dead", 6, "wheel_failed"),
        pytest.param("wheel_seized", 6, "wheel_failed", marks=slow),
        pytest.param("wheel_silent", 6, "wheel_failed", marks=slow),
        pytest.param("wheel_reversed", 0, "wheel_failed", marks=slow),
        pytest.param("wheel_weak", 0, "wheel_weak", marks=slow),
    ],
)
def test_a_failed_wheel_is_named_and_flown_through(fly, kind, at_s, named):
    faults = {"faults": [{"kind": kind, "at_s": at_s}]}
    summary, log = fly(LARGE | TWO_TURNS | faults, "table-wheel")
    assert summary.success and summary.faults == (named,)
    assert named == "wheel_weak" or not log["valves"]["motor_torque"][-50:].any()


@pytest.mark.parametrize("kind", ["valve_leak", pytest.param("valve_stuck_closed", marks=slow)])
def test_the_wheel_is_not_blamed_for_a_valve(fly, kind):
    there = {"do": "goto", "position_m": [0.6, 0.0], "heading_deg": 40.0, "in_s": 10}
    fault = {"kind": kind, "valve": 2, "at_s": 3}
    summary, log = fly(LARGE | {"steps": [there], "faults": [fault]}, "table-wheel")
    assert summary.faults == (kind,)
    assert [*log["health"]["leaking"][-1], *log["health"]["dead"][-1]] == [2]


def test_a_user_is_told_of_the_wheel_and_may_command_it():
    still = on_empty_table({"do": "hold", "for_s": 30}, vehicle="atmos-wheel", world="floor")
    with softdock.Simulation(still, log=False) as sim:
        assert sim.vehicle.wheel.max_speed == approx(3000 * RPM)
        assert sim.state.wheel.min_torque < -0.09 and not sim.state.wheel.failed
        for _ in range(10):
            sim.step(on_time=[0.0] * 8, wheel_torque=0.05)
        assert sim.truth.rate[2] == approx(0.05 / 0.315, rel=0.05)
        assert sim.state.wheel.speed == approx(-0.05 / 0.004, rel=0.1)
        # A controller that knows nothing of the wheel does not feel its friction.
        for _ in range(50):
            sim.step(on_time=[0.0] * 8)
        assert sim.truth.rate[2] == approx(0.05 / 0.315, rel=0.05)
        for _ in range(10):
            sim.step(torque=[0, 0, -0.05])
        assert abs(sim.truth.rate[2]) < 0.01 and sim.truth.delta_v < 0.002
        with pytest.raises(InputError, match="wheel_torque = nan"):
            sim.step(on_time=[0.0] * 8, wheel_torque=math.nan)
    with softdock.Simulation(still | {"vehicle": "atmos"}, log=False) as sim:
        assert sim.vehicle.wheel is None and sim.state.wheel is None
        with pytest.raises(InputError, match="has no wheel"):
            sim.step(on_time=[0.0] * 8, wheel_torque=0.05)


class Reckless:
    """Every valve that pushes one way, and all of the wheel, for as long as it is let."""

    def step(self, state, reference):
        way = 1 if state.t % 16 < 8 else -1
        pushes = state.layout[0] > np.abs(state.layout[0]).max() / 2
        return {"on_time": 0.1 * pushes, "wheel_torque": 100.0 * way}


@pytest.mark.parametrize("vehicle", [{}, pytest.param({"vehicle": "atmos"} | LARGE, marks=slow)])
def test_a_reckless_controller_is_held_to_every_limit(fly, vehicle):
    steps = {"steps": [{"do": "hold", "for_s": 25}], "chaser.heading_deg": 30}
    summary, log = fly(vehicle | steps, "table-reacsa", controller=Reckless())
    assert summary.outcome not in CRASHES and summary.guard_share > 0 and not summary.faults
    assert np.abs(log["true_wheel"]["speed"]).max() < 599 * RPM
    if not vehicle:
        assert_valves_rested(log)


@slow
@pytest.mark.parametrize("world", ["table", "lab"])
def test_reacsa_docks_within_the_limits_of_its_valves_and_wheel(fly, world):
    summary, log = fly({"world": world}, "table-reacsa", seed=1)
    assert summary.outcome == "docked" and not summary.faults
    assert_valves_rested(log)
    mode, wheel = log["mode"], log["true_wheel"]
    flying = mode["t"][mode["mode"] == "running"]
    speeds = wheel["speed"][(wheel["t"] >= flying[0]) & (wheel["t"] <= flying[-1])]
    assert speeds.min() > 100 * RPM and speeds.max() < 600 * RPM
    assert abs(wheel["speed"][-1]) < 20 * RPM


@slow
def test_a_pair_is_braked_with_a_wheel_on_each_vehicle(fly):
    summary, log = fly(LARGE | {"target.vehicle": "atmos-wheel"}, "table-two-vehicles")
    assert summary.success and summary.reason.endswith("at rest")
    assert not summary.faults and not summary.target.faults
    assert abs(np.degrees(log["truth"]["rate"][-1, 2])) < 0.5
    assert abs(log["true_wheel"]["speed"][-1]) < 5 * RPM
    assert np.abs(log["true_target_wheel"]["speed"]).max() > 40 * RPM
