"""The step `optimal_approach`, flown and judged by the plant's truth."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation
from support import any_start, in_target_frame, scenario
from tumble_case import free_acceleration, level

import softdock
from fsw.executive.worker import InlineWorker
from hil.scenario.load import load
from hil.simulation import SimulatedFlight

TOPICS = ["truth", "plan", "event", "wrench"]
TABLE, ORBIT = "table-fast-spin", "orbit-tumble"


def rotations(quaternions):
    return Rotation.from_quat(quaternions[:, [1, 2, 3, 0]])


def local_path(truth):
    offsets = truth["position"] - truth["target_position"]
    return rotations(truth["target_attitude"]).inv().apply(offsets)


def said(log, words):
    return any(words in text for text in log["event"]["text"])


def test_the_ideal_case_costs_what_the_optimum_does(fly):
    summary, log = fly(scenario="orbit-tumble-ideal", topics=TOPICS)
    truth = log["truth"]
    steps, velocities = np.diff(truth["t"])[:, None], truth["velocity"]
    free = free_acceleration(truth["position"], velocities)
    pushes = np.diff(velocities, axis=0) - (free[1:] + free[:-1]) / 2 * steps
    assert summary.outcome == "completed" and summary.duration_s == approx(90, abs=0.2)
    assert np.linalg.norm(pushes, axis=1).sum() == approx(0.4556, rel=0.02)
    assert level(local_path(truth)) >= 1
    assert local_path(truth)[-1] == approx([0, -2.3, 0], abs=0.005)


def test_in_orbit_it_docks_with_the_camera_on_the_target(fly):
    summary, log = fly({"target.attitude_deg": [120, 40, 0]}, ORBIT, seed=1, topics=TOPICS)
    truth, plans = log["truth"], log["plan"]
    assert summary.outcome == "docked" and not said(log, "try again")
    ahead = rotations(truth["attitude"]).apply([1, 0, 0])
    toward = -truth["position"] / np.linalg.norm(truth["position"], axis=1, keepdims=True)
    assert (ahead * toward).sum(axis=1).min() > np.cos(np.radians(8))
    assert plans["times"][-1][-1] == approx(91, abs=0.3)
    # Tracking may use some of the margin, which is 0.1 m.
    path = local_path(truth)[truth["t"] < 91]
    assert level(path, plans["keep_out_radius"][-1], plans["keep_out_axes"][-1]) > 0.97


def test_in_orbit_a_step_after_the_gate_begins_outside_the_sweep(fly):
    steps = [{"do": "optimal_approach", "in_s": 60, "dock": False}, {"do": "hold", "for_s": 1}]
    summary, log = fly({"steps": steps}, ORBIT, topics=["truth", "mode"])
    truth, holding = log["truth"], log["mode"]["t"][log["mode"]["step"] == 1][0]
    ranges = np.linalg.norm(truth["position"], axis=1)
    assert summary.outcome == "completed"
    assert ranges.min() < 2.35 and ranges[truth["t"] >= holding].min() > 5.5 + 0.6


def test_worse_navigation_gives_a_wider_berth(fly):
    noisy = {"base": "table", "poses": {"noise_m": 0.02, "noise_deg": 2.0}}
    plans = []
    for world in ("table", noisy):
        summary, log = fly({"world": world, "target.spin_deg_s": 10}, TABLE, topics=TOPICS)
        assert summary.outcome == "docked"
        plans.append(np.append(log["plan"]["keep_out_radius"][0], log["plan"]["keep_out_axes"][0]))
    assert (plans[1] > plans[0] + 0.005).all()


@pytest.mark.parametrize("seed", range(3))
def test_it_docks_at_22_degrees_a_second_and_the_guard_leaves_it_alone(fly, seed):
    settings = any_start(np.random.default_rng(seed)) | {"target.spin_deg_s": 22 * (-1) ** seed}
    # Near an edge, most times of arrival leave no room for an abort.
    off_centre = {"target.position_m": [0.9, 0.5]}
    summary, log = fly(settings if seed else off_centre, TABLE, seed, TOPICS)
    assert summary.outcome == "docked"
    assert summary.contact.lateral_m < 0.01 and summary.contact.angle_deg < 2
    assert set(log["wrench"]["manoeuvre"]) == {""}


def test_it_takes_less_gas_than_two_phases_and_reaches_a_faster_target(fly):
    optimal, usual = (
        fly({"target.spin_deg_s": 10}, s, topics=[])[0] for s in (TABLE, "table-dock")
    )
    assert optimal.success and usual.success
    assert optimal.delta_v_m_s < min(0.45, 0.7 * usual.delta_v_m_s)
    assert fly({"target.spin_deg_s": 22}, topics=[])[0].outcome == "refused"


def test_an_abort_among_the_panels_ends_at_rest_outside_their_sweep(fly, tmp_path):
    contact = fly(scenario=TABLE, topics=[])[0].contact.time_s
    for before in (1.2, 3, 6):
        path = tmp_path / f"{before}.mcap"
        flight = SimulatedFlight(load(TABLE), 0, path)

        def operator(mode, *_, flight=flight, when=contact - before):
            if mode.mode == "running" and mode.t >= when:
                flight.command("abort")

        summary = flight.run(operator)
        truth = softdock.read_log(path, ["truth"])["truth"]
        assert summary.outcome == "aborted" and summary.contact is None
        assert abs(in_target_frame(truth)[0][-1]) > 1.0
        assert truth["velocity"][-1] == approx([0, 0, 0])


def test_it_plans_again_when_the_spin_changes(fly):
    changes = [{"at_s": 10, "spin_up_deg_s2": 0.2}]
    summary, log = fly({"target.spin_deg_s": 10, "target.changes": changes}, TABLE, topics=TOPICS)
    assert summary.outcome == "docked" and not said(log, "try again")
    assert said(log, "not moving as the plan assumed") and len(log["plan"]["t"]) > 1


def test_an_answer_that_comes_late_is_not_flown(fly, monkeypatch):
    polls, poll = iter(range(20)), InlineWorker.poll
    monkeypatch.setattr(
        InlineWorker, "poll", lambda self: poll(self) if next(polls, None) is None else None
    )
    summary, log = fly(scenario=TABLE, topics=TOPICS)
    plans = log["plan"]
    assert summary.outcome == "docked"
    assert plans["t"][0] > 8.5 and plans["times"][0][0] == approx(plans["t"][0], abs=0.01)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        (TABLE, {"target.spin_deg_s": 35}, "turning with the target at 35"),
        (TABLE, {"steps.1.in_s": 3}, "within the thrust limit"),
        (TABLE, {"timeout_s": 15}, "before the timeout"),
        (ORBIT, {"target.rate_deg_s": [1, 1, 12]}, "the thrust limit is 0.06"),
    ],
)
def test_what_cannot_be_flown_is_refused_from_where_it_stands(fly, name, settings, words):
    summary, _ = fly(settings, name, topics=[])
    assert summary.outcome == "refused" and words in summary.reason
    assert summary.min_clearance_m > 0.7


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"steps.0.within_s": [60, 90]}, "within_s cannot be given with in_s"),
        ({"steps": [{"do": "optimal_approach", "within_s": [90, 60]}]}, "shortest, longest"),
        ({"steps.0.gate_m": 1.9}, "gate_m is 1.9, and must be beyond 2"),
        ({"steps.0.closing_m_s": 0.2}, "capture.closing_m_s"),
        ({"steps.0.keep_out_axes_m": [1.6, 6.6, 1.6]}, "must cover the panels"),
        ({"target.port_axis": [1, 0, 0]}, "inside the panels"),
        ({"target.body_radius_m": 0}, "needs a target"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(softdock.InputError, match=words):
        scenario(ORBIT, **settings)
