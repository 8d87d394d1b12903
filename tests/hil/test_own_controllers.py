"""What a controller is told, what it may command, and how slow it may be."""

import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import OwnWay, pd
from orbit_cases import SHORT_DOCKING
from pytest import approx
from scipy.interpolate import CubicHermiteSpline
from support import heading, on_empty_table, turn

import softdock
from fsw.user.derivatives import Derivatives
from fsw.user.preview import interpolate

GOTO = {"do": "goto", "position_m": [0.8, 0.3], "heading_deg": 150, "in_s": 15}
HOLD = {"do": "hold", "for_s": 3}
CLOSED = [0.0] * 8


def looking_ahead(scenario, overrides, dt):
    """The reference of each period, and what was foreseen for it `dt` before."""
    seen = {}
    with softdock.Simulation(scenario, overrides=overrides, log=False) as sim:
        while not sim.done:
            assert sim.reference.at(0).position.tolist() == sim.reference.position.tolist()
            seen[round(sim.t, 3)] = sim.reference, sim.reference.at(dt)
            sim.step()
    pairs = [(seen.get(round(t + dt, 3)), ahead) for t, (_, ahead) in seen.items()]
    return [(later[0], ahead) for later, ahead in pairs if later]


@pytest.mark.parametrize("dt", [0.3, 4.0])
def test_the_preview_is_the_reference_that_comes(dt):
    # Until there is a plan, the reference is foreseen to stay where it is.
    pairs = [pair for pair in looking_ahead(on_empty_table(GOTO), {}, dt) if pair[1].velocity.any()]
    assert len(pairs) > 90
    for real, ahead in pairs:
        # A cubic between samples 0.9 s apart rounds off the step in acceleration at the end.
        assert ahead.position == approx(real.position, abs=5e-4)
        assert ahead.velocity == approx(real.velocity, abs=3e-3)
        assert turn(heading(ahead.attitude) - heading(real.attitude)) == approx(0, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "overrides", "tolerance"),
    [("table-dock", {"target.spin_deg_s": 12}, 0.002), ("orbit-berth", SHORT_DOCKING, 0.005)],
)
def test_the_preview_turns_with_the_target(scenario, overrides, tolerance):
    pairs = looking_ahead(scenario, overrides, 3.0)
    errors = [np.linalg.norm(ahead.position - real.position) for real, ahead in pairs]
    speeds = [np.linalg.norm(real.velocity) for real, _ in pairs]
    assert np.median(errors) < tolerance < 0.1 * 3.0 * np.median(speeds)


@given(st.lists(st.floats(-1, 1), min_size=4, max_size=4), st.floats(0, 2), st.floats(-9, 9))
def test_between_samples_it_is_hermites_cubic_however_fast_it_spins(values, t, spin):
    def sample(t, x, v):
        attitude = np.cos(spin * t / 2), 0, 0, np.sin(spin * t / 2)
        still = {"acceleration": (0, 0, 0), "angular_acceleration": (0, 0, 0), "rate": (0, 0, spin)}
        return still | {"t": t, "position": (x, 0, 0), "velocity": (v, 0, 0), "attitude": attitude}

    found = interpolate([sample(0, *values[::2]), sample(2, *values[1::2])], t)
    spline = CubicHermiteSpline([0, 2], values[:2], values[2:])
    assert (found["position"][0], found["velocity"][0]) == approx([*spline([t]), *spline([t], 1)])
    assert turn(heading(np.array(found["attitude"])) - spin * t) == approx(0, abs=1e-9)


def test_it_is_told_the_layout_the_limits_and_what_the_filter_has_learned(fly):
    told = {}

    class Listener:
        def start(self, vehicle):
            told["vehicle"] = vehicle

        def step(self, state, reference):
            told[state.t] = state
            return pd(state, reference)

    weak = {"world.hidden.thrust_scale": 0.6, "steps": [GOTO | {"position_m": [-1.4, 0]}]}
    _, log = fly(weak, controller=Listener)
    vehicle = told.pop("vehicle")
    # Valve 0 pushes along +x with 1.4 N, from 0.12 m to the right of the centre.
    assert vehicle.layout[:, 0] == approx([1.4, 0, 0, 0, 0, 0.168])
    assert (vehicle.max_force, vehicle.min_pulse) == approx((2.8, 0.01))
    assert vehicle.table.size_m.tolist() == [4, 4] and vehicle.capture.lateral_m == 0.02
    assert vehicle.target.panel_reach_m == 0.75 and not hasattr(vehicle.target, "spin_deg_s")
    assert not hasattr(vehicle.table, "hidden")
    for t, state in told.items():
        row = np.searchsorted(log["valves"]["t"], t)
        assert state.fired.tolist() == log["valves"]["on_time"][row - 1].tolist()
    assert np.hypot(*state.layout[:2]).mean() == approx(0.6 * 1.4, rel=0.15)
    assert state.drift.tolist() == log["learned"]["drift"][log["learned"]["t"] == t][0].tolist()
    assert 1e-5 < np.sqrt(state.covariance[0, 0]) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["mpc", OwnWay])
def test_a_users_controller_may_attempt_a_dock_that_the_planner_refuses(controller):
    cautious = {"guidance.thrust_share": 0.1, "target.spin_deg_s": 8, "steps.0.for_s": 0}
    assert softdock.run(overrides=cautious, log=False).outcome == "refused"
    summary = softdock.run(overrides=cautious, controller=controller, in_process=True, log=False)
    assert summary.success and summary.outcome == "docked", summary


def test_it_may_attempt_one_for_which_there_is_no_path_at_all(fly):
    hurried = {"steps.1.phase1_s": 1, "steps.1.phase2_s": 500, "target.spin_deg_s": -8}
    summary, log = fly(hurried, controller=OwnWay)
    assert summary.success and "plan" not in log


@pytest.mark.slow
def test_it_may_attempt_a_refused_dock_in_orbit_too():
    cautious = SHORT_DOCKING | {"guidance.thrust_share": 0.1, "target.rate_deg_s": [0, 0, 2.4]}
    assert softdock.run("orbit-berth", overrides=cautious, log=False).outcome == "refused"
    summary = softdock.run(
        "orbit-berth", overrides=cautious, controller="pd", in_process=True, log=False
    )
    assert summary.success, summary


class Eight:
    def __init__(self, exact):
        self.exact, self.first = exact, None

    def step(self, state):
        self.first = self.first or state
        size, rate, t = np.array([0.5, 0.25, 0]), np.array([0.2, 0.4, 0]), state.t - self.first.t
        offset = size * np.sin(rate * t)
        rates = {"velocity": size * rate * np.cos(rate * t), "acceleration": -(rate**2) * offset}
        given = {"position": self.first.position + offset} | (rates if self.exact else {})
        return given if t < 10 * np.pi else None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        (on_empty_table(), {"world": "lab"}),
        (on_empty_table(), {"world": "floor"}),
        ("orbit-berth", SHORT_DOCKING | {"chaser.position_m": [-15, 0, 0]}),
    ],
    ids=["lab", "ideal", "orbit"],
)
def test_positions_alone_are_followed_as_well_as_with_their_derivatives(fly, scenario, overrides):
    def worst_error(exact):
        summary, log = fly(overrides | {"steps": [{"do": "follow", "law": Eight(exact)}]}, scenario)
        advice, truth = log["advice"], log["truth"]
        # It starts at full speed, which takes a while to catch up with.
        rows = (advice["t"] > advice["t"][0] + 20) & ~advice["done"]
        flown = truth["position"][np.searchsorted(truth["t"], advice["t"][rows])]
        assert summary.success and rows.sum() > 50
        return np.linalg.norm(flown - advice["position"][rows], axis=1).max()

    assert worst_error(exact=False) < worst_error(exact=True) + 0.002 < 0.04


@pytest.mark.parametrize("world", ["table", "floor"])
def test_a_point_that_moves_with_the_vehicle_is_not_fed_forward(fly, world):
    def carrot(state):
        return {"position": state.position + np.array([0.1, 0, 0])}

    _, log = fly(scenario=on_empty_table({"do": "follow", "law": carrot, "for_s": 12}, world=world))
    speed = log["truth"]["velocity"][np.searchsorted(log["truth"]["t"], 11), 0]
    # The loop closes an error at half its bandwidth of 1.24 rad/s.
    assert speed == approx(0.062, abs=0.01)


def test_a_set_point_that_jumps_has_no_velocity():
    derivatives = Derivatives(jump=0.01)
    for count, x in enumerate([0, 1, 1, 1, 1, 1, 1, 1, 1, -2, -2, 5, 5, 5]):
        found = derivatives.add(0.1 * count, (x, 0, 0), (0, 0, 0))
        assert np.ravel(found) == approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("scenario", "overrides", "count"),
    [(on_empty_table(HOLD), {}, 8), ("orbit-berth", SHORT_DOCKING | {"steps": [HOLD]}, 12)],
    ids=["table", "orbit"],
)
def test_safe_on_times_are_fired_exactly(fly, scenario, overrides, count):
    rng, sent = np.random.default_rng(0), {}

    def law(state, reference):
        # Equal pulses cancel, so a little more on some valves is safe.
        sent[state.t] = (0.011 + rng.uniform(0, 0.0004, count)).tolist()
        return {"on_time": sent[state.t]}

    _, log = fly(overrides, scenario, controller=law)
    fired = dict(zip(log["valves"]["t"], log["valves"]["on_time"].tolist(), strict=True))
    tracked = log["reference"]["t"][~log["reference"]["coasting"]]
    safe = set(sent) & set(tracked) & set(log["wrench"]["t"][log["wrench"]["manoeuvre"] == ""])
    assert len(safe) > 10 and all(fired[t] == sent[t] for t in safe)


def test_a_slow_controllers_pulse_spans_periods_and_a_short_one_is_not_sent(fly):
    scenario = on_empty_table({"do": "hold", "for_s": 0.5}, user_code={"rate_hz": 2})
    _, log = fly(scenario=scenario, controller=lambda *_: {"on_time": [0.25, 0.004, *CLOSED[2:]]})
    first = np.searchsorted(log["valves"]["t"], log["call"]["t"][0])
    fired = log["valves"]["on_time"][first : first + 5]
    assert fired[:, 0] == approx([0.1, 0.1, 0.05, 0, 0]) and not fired[:, 1:].any()


@pytest.mark.parametrize(
    ("on_time", "words"),
    [
        (CLOSED[1:], "7 on-times, for 8 valves"),
        ([*CLOSED[1:], 50], "on_time[7] = 50, outside 0 to 0.1 s"),
        ([-0.01, *CLOSED[1:]], "on_time[0] = -0.01"),
        ([np.nan, *CLOSED[1:]], "on_time = [nan"),
    ],
)
def test_on_times_that_cannot_be_fired_are_a_failure(on_time, words):
    law = lambda *_: {"on_time": on_time}  # noqa: E731
    summary = softdock.run(on_empty_table(HOLD), controller=law, log=False)
    assert summary.fallback and words in summary.reason


class Recorded:
    def __init__(self):
        self.calls, self.forces = [], []

    def start(self, vehicle):
        self.period = vehicle.period

    def warm_up(self, state, reference):
        self.calls.append(("warm", sorted(vars(state)), reference.at([1, 2]).position.shape))

    def step(self, state, reference):
        self.calls.append((state.t, sorted(vars(state)), state.latency))
        answer = pd(state, reference)
        self.forces.append(answer[0].tolist())
        return answer


def test_a_controller_is_warmed_up_and_then_called_at_its_own_rate(fly):
    law = Recorded()
    _, log = fly(scenario=on_empty_table(HOLD, user_code={"rate_hz": 2}), controller=law)
    (warm, fields, shape), *calls = law.calls
    assert (warm, fields, shape) == ("warm", calls[0][1], (2, 3))
    assert np.diff([call[0] for call in calls]) == approx(0.5) and law.period == 0.5
    flown = log["demand"]["force"][log["demand"]["source"] == "Recorded"]
    assert flown.tolist() == np.repeat(law.forces, 5, axis=0)[: len(flown)].tolist()


@pytest.mark.parametrize(("delay", "periods"), [(0.002, 0), (0.03, 1), (0.1, 1), (0.15, 2)])
def test_an_imposed_delay_is_whole_periods_as_on_hardware(fly, delay, periods):
    law = Recorded()
    summary, log = fly(scenario=on_empty_table(HOLD, user_code={"delay_s": delay}), controller=law)
    own = log["demand"]["source"] == "Recorded"
    assert log["demand"]["t"][own][0] - law.calls[1][0] == approx(0.1 * periods)
    assert log["demand"]["force"][own][0].tolist() == law.forces[0]
    assert law.calls[-1][2] == approx(0.1 * periods)
    assert summary.success and bool(summary.missed_deadlines) == (periods == 2)


@pytest.mark.parametrize(("allowed", "survives"), [(1, False), (2, True)])
def test_it_may_miss_the_stated_number_of_deadlines(allowed, survives):
    scenario = on_empty_table(HOLD, user_code={"delay_s": 0.25, "missed_deadlines": allowed})
    summary = softdock.run(scenario, controller=pd, log=False)
    assert summary.fallback != survives and ("was late" in summary.reason) != survives


@pytest.mark.parametrize(
    ("takes", "settings", "words"),
    [
        (0.11, {}, "would miss their deadline of 100 ms"),
        (0.01, {"rate_hz": 0.5}, "user_code.delay_s imposes that"),
        (0.01, {"rate_hz": 0.5, "delay_s": 2}, None),
    ],
)
def test_a_simulation_warns_of_calls_that_would_not_fit(fly, takes, settings, words):
    def slow(state, reference):
        time.sleep(takes)
        return pd(state, reference)

    scenario = on_empty_table({"do": "hold", "for_s": 0.3}, user_code=settings)
    summary, log = fly(scenario=scenario, controller=slow)
    assert summary.success and len(summary.warnings) == bool(words)
    assert not words or (words in str(summary) and words in log["event"]["text"][-1])


def test_in_real_time_one_long_call_is_forgiven():
    calls = []

    def law(state, reference):
        calls.append(state.t)
        time.sleep(0.15 * (len(calls) == 3))
        return pd(state, reference)

    scenario = on_empty_table({"do": "hold", "for_s": 1}, user_code={"missed_deadlines": 20})
    summary = softdock.run(scenario, controller=law, realtime=True, log=False)
    assert summary.success and summary.missed_deadlines >= 1 and len(calls) > 3


def test_a_controller_is_told_of_the_obstacles():
    moving = {"position_m": [1.0, -1.0], "radius_m": 0.15, "velocity_m_s": [0.0, 0.02]}
    with softdock.Simulation(overrides={"obstacles": [moving]}, log=False) as sim:
        for _ in range(20):
            sim.step()
        (shape,), (seen,) = sim.vehicle.obstacles, sim.state.obstacles
        assert shape.radius_m == seen.radius_m == 0.15
        assert seen.position[:2] == approx([1.0, -1.0 + 0.02 * sim.t], abs=0.005)
