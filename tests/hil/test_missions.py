"""Steps, modes and endings."""

import numpy as np
import pytest
from pytest import approx
from support import ROOT, any_start, heading, in_target_frame, plane

import softdock
from hil.scenario.load import load
from hil.simulation import SimulatedFlight

DOCK = {"do": "dock"}


def modes(log):
    names = log["mode"]["mode"]
    return [*names[np.append(True, names[1:] != names[:-1])]]


def assert_at_rest(log):
    truth, valves = log["truth"], log["valves"]
    assert abs(in_target_frame(truth)[0][-1]) > 0.7517 + 0.25
    assert (truth["velocity"][-1], truth["rate"][-1]) == (approx([0] * 3), approx([0] * 3))
    assert not valves["bearings"][-1] and not valves["armed"][-1]
    assert not valves["on_time"][~valves["armed"]].any()


def commanded(tmp_path, orders, overrides=None, seed=0):
    """`orders` maps a time to a command."""
    simulation = SimulatedFlight(load("table-dock", overrides), seed, tmp_path / "log.mcap")

    def operator(mode, *_):
        if orders and mode.t >= min(orders):
            simulation.command(orders.pop(min(orders)))

    return simulation.run(operator), softdock.read_log(tmp_path)


def test_a_run_starts_set_down_and_ends_latched(fly):
    _, log = fly()
    valves, truth = log["valves"], log["truth"]
    assert modes(log) == ["disarmed", "armed", "ready", "running", "docked"]
    assert not truth["velocity"][truth["t"] < 0.7].round(12).any()
    assert valves["latch"][-1] and not valves["armed"][-1] and not valves["latch"][:-20].any()
    assert valves["on_time"][valves["on_time"] > 0].min() >= 0.01
    assert np.diff(truth["t"]).max() < 0.1001


def test_a_seed_fixes_every_message_but_the_timing(fly):
    first, again, other = (fly(seed=seed)[1] for seed in (5, 5, 6))
    for topic in set(first) - {"timing"}:
        for name, array in first[topic].items():
            assert repr(array.tolist()) == repr(again[topic][name].tolist()), f"{topic}.{name}"
    assert first["valves"]["on_time"].tolist() != other["valves"]["on_time"].tolist()


def test_every_step_in_one_mission(fly):
    steps = [
        {"do": "goto", "position_m": [1.4, 1.2], "heading_deg": -90},
        {"do": "spin", "spin_deg_s": -20, "for_s": 25},
        {"do": "fly_around", "position_m": [1.2, 0], "heading_deg": 180, "for_s": 3},
        {"do": "fly_around", "position_m": [-0.6, 0.05]},
        {"do": "hold", "for_s": 5},
        DOCK,
        {"do": "hold", "for_s": 5},
        {"do": "undock"},
        DOCK,
        {"do": "undock"},
    ]
    summary, log = fly({"steps": steps, "timeout_s": 1500})
    assert summary.outcome == "completed", summary.reason
    truth, mode = log["truth"], log["mode"]
    ends = [np.searchsorted(truth["t"], mode["t"][mode["step"] == i][-1]) for i in range(10)]
    local = in_target_frame(truth)[0][ends]
    assert plane(truth["position"][ends[:2]]) == approx(1.4 + 1.2j, abs=0.005)
    assert np.degrees(heading(truth["attitude"][ends[0]])) == approx(-90, abs=1)
    spinning = np.degrees(truth["rate"][ends[0] + 40 : ends[1] - 40, 2])
    assert spinning == approx(-20, abs=1.5) and len(spinning) > 200
    assert local[2:7] == approx([1.2, -0.6 + 0.05j, -0.6 + 0.05j, -0.45, -0.45], abs=0.005)
    assert not log["valves"]["on_time"][mode["mode"] == "docked"].any()
    assert modes(log)[4:] == ["docked", "running", "parking", "safe"]
    assert list(log["event"]["text"]).count("Contact") == 2
    assert_at_rest(log)


def test_a_vehicle_alone_can_play_the_target(fly, tmp_path):
    text = (ROOT / "configs/scenarios/table-dock.toml").read_text().partition("[target]")[0]
    (tmp_path / "alone.toml").write_text(text)
    steps = [{"do": "goto", "position_m": [0, 0]}, {"do": "spin", "spin_deg_s": 3, "for_s": 20}]
    summary, log = fly({"steps": steps}, tmp_path / "alone.toml")
    assert (summary.outcome, summary.min_clearance_m) == ("completed", None)
    assert np.degrees(log["truth"]["rate"][-150:-50, 2]).mean() == approx(3, abs=0.1)
    assert plane(log["truth"]["position"][-200:]) == approx(0, abs=0.005)


def test_without_a_latch_it_touches_and_backs_out(fly):
    summary, log = fly({"vehicle.latch": False, "target.spin_deg_s": 8})
    assert summary.outcome == "docked" and summary.contact.lateral_m < 0.005
    assert not log["valves"]["latch"].any()
    assert_at_rest(log)


@pytest.mark.parametrize("seed", range(12))
def test_an_abort_at_any_moment_ends_clear_and_at_rest(fly, tmp_path, seed):
    rng = np.random.default_rng(seed)
    settings = any_start(rng) | {"target.spin_deg_s": [3, -10, 15, 0][seed % 4]}
    contact = fly(settings, seed=seed, topics=[])[0].contact.time_s
    when = [rng.uniform(0, contact), contact - rng.uniform(0.5, 10), contact - 0.2][seed % 3]
    summary, log = commanded(tmp_path, {when: "abort"}, settings, seed)
    assert summary.outcome == "aborted", summary.reason
    assert modes(log)[-2:] == ["abort", "safe"]
    assert_at_rest(log)


def test_an_abort_backs_out_along_the_port_axis(fly, tmp_path):
    settings = {"target.spin_deg_s": -10}
    when = fly(settings, topics=[])[0].contact.time_s - 2
    summary, log = commanded(tmp_path, {when: "abort"}, settings)
    local = in_target_frame(log["truth"])[0][log["truth"]["t"] > when]
    assert summary.contact is None
    assert np.abs(local[np.abs(local) < 1.0].imag).max() < 0.01


def test_setting_down_is_at_once(tmp_path):
    summary, log = commanded(tmp_path, {20: "set_down"})
    assert summary.outcome == "aborted" and summary.duration_s < 21
    assert modes(log)[-2:] == ["running", "safe"]
    assert_at_rest(log)


def test_hold_and_resume_and_a_command_out_of_turn(tmp_path):
    summary, log = commanded(tmp_path, {10: "resume", 100: "hold", 130: "resume"})
    truth = log["truth"]
    assert summary.outcome == "docked"
    assert modes(log)[3:] == ["running", "hold", "running", "docked"]
    assert np.abs(truth["velocity"][(truth["t"] > 120) & (truth["t"] < 130)]).max() < 0.003
    assert "Rejected resume: not possible in mode running" in log["event"]["text"]


@pytest.mark.parametrize(
    ("settings", "outcome", "words"),
    [
        (
            {
                "steps": [{"do": "fly_around", "position_m": [-0.6, 0], "for_s": 999}],
                "timeout_s": 150,
            },
            "timed_out",
            "step 1",
        ),
        ({"timeout_s": 12}, "refused", "timeout"),
        ({"vehicle.tank_m_s": 0.2}, "aborted", "tank"),
        ({"steps": [{"do": "goto", "position_m": [0.9, 0]}]}, "refused", "0.90 m from the target"),
        (
            {"steps": [{"do": "goto", "position_m": [-1.4, 1], "in_s": 3}]},
            "refused",
            "of the thrust",
        ),
        (
            {"target.position_m": [1.4, 0], "target.heading_deg": 180, "target.spin_deg_s": 0},
            "refused",
            "edge",
        ),
    ],
)
def test_other_endings_are_at_rest_too(fly, settings, outcome, words):
    summary, log = fly(settings)
    assert summary.outcome == outcome and words in summary.reason, summary.reason
    assert_at_rest(log)


def test_a_timeout_that_cuts_the_choice_short_still_docks(fly):
    summary, _ = fly({"timeout_s": 45}, topics=[])
    assert summary.outcome == "docked" and summary.duration_s < 45


@pytest.mark.parametrize("spin", [0, 3, -8])
def test_a_start_inside_the_sweep_gets_out_first(fly, spin):
    start = {"chaser.position_m": [-0.7, 0.1], "target.heading_deg": 0, "target.spin_deg_s": spin}
    assert fly(start, topics=[])[0].outcome == "docked"


def test_the_referee_overrules_flight_code(fly):
    summary, log = fly({"chaser.velocity_m_s": [-0.8, 0]})
    assert (summary.outcome, summary.success) == ("out_of_bounds", False)
    assert log["truth"]["position"][-1, 0] == approx(-1.8)
    assert log["truth"]["t"][-1] == summary.duration_s
