import json
import sys
from pathlib import Path

import numpy as np
import pytest
from hazards import LAWS
from orbit_cases import SHORT_DOCKING
from pytest import approx
from support import ROOT, plane, softdock_cli, wait_for

import softdock

EXAMPLES = ROOT / "configs/controllers"
BRISK = {"target.spin_deg_s": 6, "target.heading_deg": 280, "steps.0.for_s": 0, "timeout_s": 60}
HOLD = {"steps": [{"do": "hold", "for_s": 2}]}


def flown_by_user(log):
    demand = log["demand"]
    return demand["t"][demand["source"] != "built-in"]


@pytest.mark.parametrize("example", ["pd.py:PD", "mpc.py:MPC"])
def test_the_examples_dock_unaided(fly, example):
    summary, log = fly(BRISK | {"controller": f"{EXAMPLES}/{example}"})
    assert summary.success and summary.contact.lateral_m < 0.005
    assert set(log["wrench"]["manoeuvre"]) == {""}
    assert len(log[f"user/{example.partition('.')[0]}"]["t"]) == len(flown_by_user(log)) > 200


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("table-dock", {}),
        ("table-dock", {"world": "lab"}),
        ("table-dock", {"world": "lab", "vehicle": "spot"}),
        ("orbit-berth", SHORT_DOCKING),
    ],
    ids=["table", "lab", "spot", "orbit"],
)
@pytest.mark.parametrize(
    "code", [{"controller": "mpc"}, {"controller": "valves"}, {"estimator": "kalman"}], ids=str
)
def test_each_example_docks_anywhere_with_its_defaults(code, scenario, settings):
    summary = softdock.run(scenario, overrides=settings, in_process=True, log=False, **code)
    assert summary.success and summary.contact.lateral_m < 0.01, summary
    assert summary.guard_share < 0.03


def test_a_guidance_law_is_followed_until_it_is_done(fly):
    step = {"do": "follow", "law": f"{EXAMPLES}/circle.py:Circle", "params": {"radius_m": 0.1}}
    summary, log = fly({"steps": [step]})
    path = plane(log["truth"]["position"]) - (-1.5 - 1j)
    assert summary.outcome == "completed" and summary.duration_s == approx(33, abs=2)
    assert np.abs(path) == approx(0.1, abs=0.005)
    assert np.unwrap(np.angle(path))[-1] == approx(2 * np.pi, abs=0.05)


def test_a_guidance_law_that_aims_off_the_table_or_fails_does_no_harm(fly, tmp_path):
    (tmp_path / "far.py").write_text(
        "class Far:\n"
        "    def step(self, state):\n"
        "        return {'position': [-9, -9, 0 if state.t < 15 else 1 / 0]}\n"
    )
    summary, log = fly({"steps": [{"do": "follow", "law": f"{tmp_path}/far.py:Far"}]})
    assert summary.outcome == "aborted" and summary.faults == ("law_failed",)
    assert 0 < summary.min_edge_m < 0.1 and log["reference"]["position"].min() > -1.8


def test_a_controller_for_one_step_only(fly):
    steps = [{"do": "hold", "for_s": 1}] * 3
    steps[1] = steps[1] | {"controller": f"{LAWS}:Plain"}
    _, log = fly({"steps": steps})
    mode = log["mode"]
    assert flown_by_user(log).tolist() == mode["t"][(mode["step"] == 1)].tolist()


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ("raise", "ZeroDivisionError"),
        ("hang", "no answer in 5 s"),
        ("exit", "exited with status 3"),
        ("crash", "exited with status -6"),
        ("nan", "force = [nan"),
        ("huge", "torque = [0.0, 0.0, 1e+300]"),
        ("short", "wrong shape"),
        ("text", "wrong shape"),
        ("nothing", "must return (force, torque)"),
    ],
)
def test_the_built_in_controller_takes_over_in_the_same_period(fly, how, words):
    law = {"controller": f"{LAWS}:Plain", "controller_params": {"how": how, "at_s": 8}}
    summary, log = fly(BRISK | law)
    assert (summary.outcome, summary.faults) == ("docked", ("controller_failed",))
    assert summary.fallback and not summary.success and words in summary.reason
    assert flown_by_user(log)[-1] == approx(7.9)
    assert np.diff(log["wrench"]["t"]).max() < 0.11
    (told,) = log["event"]["text"][log["event"]["level"] == "error"]
    assert "at 8.00 s" in told and words in told
    assert ("laws.py" in told and "return 1 / 0" in told) or how != "raise"


@pytest.mark.parametrize("allowed", [0, 3])
def test_in_real_time_a_hang_is_over_once_its_deadlines_are_used_up(tmp_path, allowed):
    law = {"controller": f"{LAWS}:Plain", "controller_params": {"how": "hang", "at_s": 0}}
    law["user_code.missed_deadlines"] = allowed
    softdock.run(overrides=HOLD | law, out=tmp_path, realtime=True, report=False)
    log = softdock.read_log(tmp_path)
    running = log["mode"]["t"][log["mode"]["mode"] == "running"]
    assert (
        log["failure"]["t"][0] == running[1 + allowed] and "was late" in log["failure"]["text"][0]
    )
    assert set(running) <= set(log["wrench"]["t"])


def test_the_seed_still_fixes_the_run_and_users_topics_are_logged(fly):
    first, second = (fly(HOLD | {"controller": f"{LAWS}:Chatty"})[1] for _ in range(2))
    assert first["valves"]["on_time"].tolist() == second["valves"]["on_time"].tolist()
    assert first["user/mine"]["chance"].tolist() == second["user/mine"]["chance"].tolist()
    assert first["user/mine"]["where"][-1] == approx([-1.4, -1, 0], abs=0.02)


def test_a_controller_beside_its_scenario_with_prints_and_a_traceback(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/gains.py").write_text("GAIN = 0\n")
    (tmp_path / "lab/my_law.py").write_text(
        "from gains import GAIN\n"
        "class MyLaw:\n"
        "    def __init__(self, gain): print('hello', gain)\n"
        "    def step(self, state, reference): return 1 / GAIN\n"
    )
    text = (ROOT / "configs/scenarios/table-dock.toml").read_text()
    text = f'controller = "my_law.py:MyLaw"\n{text}\n[controller_params]\ngain = 0.4\n'
    (tmp_path / "lab/mine.toml").write_text(text)
    short = 'steps=[{do="hold", for_s=1}]'
    result = softdock_cli("run", "lab/mine.toml", "--set", short, "--json", cwd=tmp_path)
    assert json.loads(result.stdout)["faults"] == ["controller_failed"]
    assert "hello 0.4" in result.stderr and 'my_law.py", line 4' in result.stderr


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (None, "there is no file"),
        ("class Law(:", "line 1"),
        ("class Other: pass", "has no attribute 'Law'"),
        ("class Law: pass", "has no method step"),
        ("\nimport no_such_module", "no_such_module' (law.py, line 2)"),
        ("raise SystemExit(7)", "exited with status 7"),
    ],
)
def test_code_that_cannot_load_is_bad_input(fly, tmp_path, source, words):
    if source:
        (tmp_path / "law.py").write_text(source)
    with pytest.raises(softdock.InputError) as caught:
        fly({"controller": f"{tmp_path}/law.py:Law"})
    assert words in str(caught.value) and "law.py" in str(caught.value)


def test_the_manuals_program_speaks_the_protocol_with_no_softdock(fly, tmp_path):
    page = (ROOT / "docs/your-own-code.md").read_text()
    program = tmp_path / "program"
    source = page.split("#!/usr/bin/env python3")[1].split("```")[0]
    program.write_text(f"#!{sys.executable}{source}")
    program.chmod(0o755)
    summary, log = fly(HOLD | {"controller": str(program)})
    assert (summary.outcome, summary.faults) == ("completed", ()) and len(flown_by_user(log)) > 15


def test_no_process_is_left_behind(fly, tmp_path):
    (tmp_path / "law.py").write_text(
        "import os, time\n"
        "class Law:\n"
        "    def __del__(self): time.sleep(100)\n"
        "    def step(self, state, reference):\n"
        "        self.telemetry = {'me': {'pid': os.getpid()}}\n"
        "        return [0, 0, 0], [0, 0, 0]\n"
    )
    _, log = fly(HOLD | {"controller": f"{tmp_path}/law.py:Law"})
    assert wait_for(lambda: not Path(f"/proc/{log['user/me']['pid'][0]}").exists())
