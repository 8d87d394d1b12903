"""A user's estimator feeds guidance and control, or is only scored. It never feeds safety."""

import numpy as np
import pytest
from hazards import CRASHES
from orbit_cases import SHORT_DOCKING
from pytest import approx
from support import ROOT, on_empty_table, same_flight

import softdock
from ground.logs.archive import open_archive
from ground.logs.replay import replay

KALMAN = f"{ROOT}/configs/controllers/kalman.py:Kalman"
GOTO = {"do": "goto", "position_m": [0.4, 0.0], "in_s": 10}


class Biased:
    """The newest pose's position, with an error that grows to `bias` over the first 6 s."""

    def __init__(self, bias):
        self.bias, self.position, self.given = np.array(bias), None, []

    def step(self, sensors):
        self.given.append(sensors)
        for pose in sensors.chaser:
            self.position = pose.position + self.bias * np.clip((sensors.t - 2) / 4, 0, 1)
        return None if self.position is None else {"position": self.position}


def at_end_of_steps(log):
    ended = log["mode"]["t"][log["mode"]["mode"] == "running"][-1]
    return log["truth"]["position"][np.searchsorted(log["truth"]["t"], ended)]


def test_it_is_given_every_raw_reading_and_valve_command_once(fly):
    estimator = Biased([0, 0, 0])
    _, log = fly(scenario=on_empty_table(GOTO), estimator=estimator)
    poses = [pose.position.tolist() for each in estimator.given for pose in each.chaser]
    assert poses == [pose["position"] for cycle in log["sensors"]["chaser"] for pose in cycle]
    assert sum(len(each.gyro) for each in estimator.given) == sum(map(len, log["sensors"]["gyro"]))
    commands = [valves.on_time.tolist() for each in estimator.given for valves in each.valves]
    assert commands == log["valves"]["on_time"][:-1].tolist()


def test_guidance_and_control_fly_on_it_and_both_estimates_are_scored(fly):
    summary, log = fly(scenario=on_empty_table(GOTO), estimator=Biased([0, 0.03, 0]))
    assert summary.success and at_end_of_steps(log)[1] == approx(-0.03, abs=0.004)
    assert list(summary.estimate_rms) == list(summary.filter_rms) == ["position_m"]
    times = log["estimate"]["t"][log["estimate"]["feeds"]]
    for topic, score in (("estimate", summary.estimate_rms), ("nav", summary.filter_rms)):
        own, true = (log[t]["position"][np.isin(log[t]["t"], times)] for t in (topic, "truth"))
        assert score["position_m"] == approx(np.sqrt(((own - true) ** 2).sum(axis=1).mean()))


def test_in_shadow_it_changes_nothing(fly):
    scenario = on_empty_table(GOTO, user_code={"shadow": True})
    summary, log = fly(scenario=scenario, estimator=Biased([0, 0.3, 0]))
    assert same_flight(log, fly(scenario=scenario)[1])
    assert summary.success and summary.estimate_rms["position_m"] > 0.2


def test_the_built_in_filter_says_whether_the_vehicle_has_arrived():
    scenario = on_empty_table(GOTO, guidance={"arrival_s": 3})
    summary = softdock.run(scenario, estimator=Biased([0, 0.08, 0]), log=False)
    assert summary.outcome == "aborted" and "step's goal" in summary.reason


def test_the_guard_is_not_fooled_by_it():
    scenario = on_empty_table({"do": "hold", "for_s": 30}, chaser={"position_m": [1.2, 0]})
    summary = softdock.run(scenario, estimator=Biased([-3, 0, 0]), log=False)
    assert not summary.success and summary.guard_share > 0.1 and summary.min_edge_m > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "wrong",
    [{"position": [-30, 0, 0]}, {"velocity": [-0.5, 0, 0]}, {"target_attitude": [0, 1, 0, 0]}],
    ids=str,
)
def test_in_orbit_one_that_is_far_wrong_is_replaced(wrong):
    summary = softdock.run(
        "orbit-berth", overrides=SHORT_DOCKING, estimator=lambda _: wrong, log=False
    )
    assert summary.fallback and "differed from the built-in filter" in summary.reason
    assert summary.outcome in ("docked", "aborted") and summary.min_clearance_m > 0


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "no estimate for 2 s"),
        ({}, "returned none of position"),
        ({"place": [0, 0, 0]}, "unknown field `place`"),
        ({"position": [np.inf, 0, 0]}, "position = [inf"),
        ({"attitude": [0, 0, 0, 0]}, "attitude = [0.0"),
    ],
)
def test_one_that_fails_is_no_success(answer, words):
    scenario = on_empty_table({"do": "hold", "for_s": 3})
    summary = softdock.run(scenario, estimator=lambda _: answer, log=False)
    assert (summary.outcome, summary.success, summary.fallback) == ("completed", False, True)
    assert summary.faults == ("estimator_failed",) and words in summary.reason


@pytest.mark.parametrize("user_code", [False, True])
def test_a_run_on_one_replays_exactly(tmp_path, user_code):
    softdock.run(on_empty_table(GOTO), estimator=KALMAN, out=tmp_path, report=False)
    replayed = replay(open_archive(tmp_path), {}, None, user_code=user_code)
    assert replayed.identical and replayed.user_code_recorded != user_code


@pytest.mark.slow
@pytest.mark.parametrize("bias", [[0, 0.1, 0], [0, -0.28, 0], [0.1, 0, 0], [-0.06, 0.03, 0]])
def test_it_cannot_make_the_guard_glide_into_the_target(bias):
    near = {"chaser.position_m": [-1.2, 0], "chaser.heading_deg": 0, "steps.1.phase1_s": 8}
    settings = near | {"target.spin_deg_s": 0, "target.heading_deg": 0, "timeout_s": 70}
    summary = softdock.run(overrides=settings, estimator=Biased(bias), log=False)
    assert summary.outcome not in CRASHES, summary.reason
