"""A verdict says who flew, and whether the job was done."""

import json
import time

import numpy as np
import pytest
from hazards import LAWS
from laws import Hostile, Plain, idle, pd
from orbit_cases import SHORT_DOCKING
from pytest import approx
from support import ROOT, on_empty_table, softdock_cli

import softdock
from ground.console.run import Run
from ground.logs.archive import open_archive
from hil.lab.suitability import for_hardware
from hil.scenario.load import load

GOTO = {"do": "goto", "position_m": [0.5, 0.3], "in_s": 12}
NAN_AT_2_S = {"controller": Plain, "controller_params": {"how": "nan", "at_s": 2}}


def test_a_fallback_is_no_success_in_the_terminal_the_summary_and_the_console(tmp_path):
    settings = "--set", 'steps=[{do="hold", for_s=5}]', "--set", "controller_params.how=raise"
    done = softdock_cli("run", "--controller", f"{LAWS}:Plain", *settings, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (done.returncode, summary["success"], summary["fallback"]) == (1, False, True)
    run = Run(open_archive(tmp_path), "run")
    level, banner = run.frame(summary["duration_s"])["banner"]
    for text in (done.stdout, summary["reason"], banner):
        assert "ZeroDivisionError" in text and "built-in one took over" in text
    assert level == "bad" and banner.startswith("No success")
    # Long after the fault itself has cleared.
    assert run.frame(5.0)["banner"] == (
        "bad",
        "Your controller failed, and the built-in controller is flying",
    )


@pytest.mark.parametrize(
    "step",
    [
        GOTO,
        {"do": "goto", "position_m": [0, 0], "heading_deg": 90, "in_s": 10},
        {"do": "spin", "spin_deg_s": 36, "for_s": 8},
        {"do": "follow", "law": lambda state: {"position": [0.3, 0, 0]}, "for_s": 10},
    ],
    ids=lambda step: step["do"],
)
def test_a_step_is_complete_only_if_the_vehicle_gets_there(step):
    scenario = on_empty_table(step, world="floor", guidance={"arrival_s": 3})
    lazy, good = (softdock.run(scenario, controller=law, log=False) for law in (idle, pd))
    assert good.success and not good.fallback
    assert (lazy.success, lazy.outcome) == (False, "aborted") and "step's goal" in lazy.reason


def test_a_controller_that_lags_is_waited_for(fly):
    def sluggish(state, reference):
        return 17.8 * (0.05 * (reference.position - state.position) - 0.5 * state.velocity), [0] * 3

    summary, log = fly(scenario=on_empty_table(GOTO, world="floor"), controller=sluggish)
    ended = log["mode"]["t"][log["mode"]["mode"] == "running"][-1]
    there = log["truth"]["position"][np.searchsorted(log["truth"]["t"], ended)]
    assert summary.success and ended > 25
    assert np.linalg.norm(there - [0.5, 0.3, 0]) == approx(0.048, abs=0.003)


@pytest.mark.parametrize(
    "step",
    [
        {"do": "exercise", "swing_deg": 30},
        {"do": "spin", "spin_deg_s": 30, "for_s": 9.38},
        {"do": "follow", "law": f"{ROOT}/configs/controllers/circle.py:Circle"},
    ],
    ids=lambda step: step["do"],
)
def test_standing_still_is_no_way_to_fly_a_closed_path(step):
    def stays(state, reference):
        return -17.8 * (state.position + 2 * state.velocity), -state.rate

    scenario = on_empty_table(step, world="floor")
    lazy, good = (
        softdock.run(scenario, controller=law, in_process=True, log=False) for law in (stays, pd)
    )
    assert good.success and (lazy.outcome, lazy.success) == ("completed", False)
    assert "hardly better than by standing still" in lazy.reason


def test_a_guidance_law_that_never_gives_a_position_has_failed():
    summary = softdock.run(on_empty_table({"do": "follow", "law": lambda _: None}), log=False)
    assert summary.outcome == "aborted" and "before it had given any position" in summary.reason


@pytest.mark.parametrize("waste", ["noise", "every valve", "random valves"])
def test_in_orbit_wasting_gas_while_the_guard_docks_is_no_success(waste):
    rng = np.random.default_rng(0)

    def law(state, reference):
        if waste == "noise":
            return 12 * rng.uniform(-1, 1, 3), [0, 0, 0]
        return {"on_time": [0.01] * 12 if waste == "every valve" else rng.uniform(0, 0.04, 12)}

    summary = softdock.run("orbit-tumble", controller=law, log=False)
    assert (summary.outcome, summary.success, summary.fallback) == ("docked", False, True)


def test_in_orbit_the_guard_docks_an_idle_law_and_that_is_no_success():
    summary = softdock.run("orbit-berth", overrides=SHORT_DOCKING, controller=idle, log=False)
    assert (summary.outcome, summary.success, summary.fallback) == ("docked", False, True)
    assert "the guard gave 100 % of the thrust" in summary.reason


def test_in_orbit_too_a_step_needs_the_vehicle_at_its_goal():
    step = {"do": "hold", "position_m": [-12, 0, 0], "for_s": 1}
    settings = SHORT_DOCKING | {"steps": [step], "user_code.guard": False, "guidance.arrival_s": 5}
    summary = softdock.run("orbit-berth", overrides=settings, controller=idle, log=False)
    assert summary.outcome == "aborted" and float(summary.reason.split()[3]) == approx(5, abs=0.3)


def test_the_summarys_figures_are_those_of_the_log(fly):
    def law(state, reference):
        time.sleep(0.03 * (state.t == 2.0))
        return Hostile("target").step(state, reference)

    summary, log = fly({"timeout_s": 15}, controller=law)
    times = log["mode"]["t"][log["mode"]["mode"] == "running"]

    def during(topic, field):
        return log[topic][field][np.isin(log[topic]["t"], times)]

    errors = during("truth", "position") - during("reference", "position")
    assert summary.guard_share == approx(np.mean(during("wrench", "manoeuvre") != "")) != 0
    assert summary.tracking_rms_m == approx(np.sqrt((errors**2).sum(axis=1).mean()))
    assert summary.controller_time_s == log["call"]["duration"].max() >= 0.03
    assert f"The guard flew {100 * summary.guard_share:.1f} % of the periods" in str(summary)


def test_the_guard_can_be_switched_off():
    settings = {"user_code.guard": False}
    summary = softdock.run(overrides=settings, controller=Hostile("target"), log=False)
    assert (summary.outcome, summary.guard_share) == ("collided", 0)
    assert "The guard was switched off" in str(summary)


def test_with_the_fallback_off_a_failure_ends_the_run(fly):
    scenario = on_empty_table(GOTO, user_code={"fallback": False}, **NAN_AT_2_S)
    summary, log = fly(scenario=scenario)
    assert (summary.outcome, summary.fallback) == ("aborted", False) and "nan" in summary.reason
    assert log["mode"]["t"][log["mode"]["mode"] == "running"][-1] == approx(2.0)


@pytest.mark.parametrize(("key", "value"), [("guard", False), ("fallback", False), ("delay_s", 1)])
def test_hardware_keeps_its_protection(key, value):
    with pytest.raises(softdock.InputError, match=f"user_code.{key}, which only a simulation"):
        for_hardware(load("table-dock", {f"user_code.{key}": value}))


def test_the_built_in_controller_earns_nothing_while_a_first_answer_is_awaited():
    scenario = on_empty_table(GOTO | {"position_m": [0.1, 0], "in_s": 5})
    settings = {"user_code": {"delay_s": 10, "missed_deadlines": 100}}
    summary = softdock.run(scenario | settings, controller=pd, log=False)
    assert summary.fallback and "the built-in controller gave 100 %" in summary.reason


def test_nor_does_an_idle_law_get_the_credit_for_a_coast():
    """The burns are so small that leaving them out stays inside the guard's tube."""
    step = {"do": "transfer", "position_m": [-29.5, 0, 0], "in_s": 100, "attitude": "fixed"}
    settings = SHORT_DOCKING | {"chaser.position_m": [-30, 0, 0], "steps": [step]}
    settings |= {"world": "orbit-ideal", "start": "flying"}
    lazy, good = (
        softdock.run("orbit-berth", overrides=settings, controller=law, in_process=True, log=False)
        for law in (idle, "pd")
    )
    assert good.success and (lazy.outcome, lazy.success) == ("completed", False)
    assert "steered the coast" in lazy.reason
