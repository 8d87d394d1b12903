"""When navigation runs: `navigation.rate_hz` and `navigation.fuse_early`."""

import numpy as np
import pytest
from hazards import BRISK, with_fault
from support import normalised_errors, on_empty_table

import softdock
from ground.campaign import job
from ground.campaign.plan import Plan
from ground.logs.archive import open_archive
from ground.logs.replay import replay

LOWEST = {"navigation.rate_hz": 1}
HOLD = on_empty_table({"do": "hold", "for_s": 3})


@pytest.mark.parametrize(
    ("vehicle", "asked", "given"),
    [("atmos", 10, 10), ("atmos", 25, 30), ("atmos", 100, 100), ("spot", 1, 5), ("reacsa", 20, 20)],
)
def test_it_is_rounded_up_to_a_multiple_of_the_control_rate(fly, vehicle, asked, given):
    summary, log = fly({"navigation.rate_hz": asked, "vehicle": vehicle}, HOLD)
    assert summary.success and not summary.faults
    assert np.diff(log["nav"]["t"]) == pytest.approx(1 / given)
    # Whenever they were made, the filter's reports are there for each cycle of control.
    for topic in ("covariance", "learned"):
        assert set(log["valves"]["t"][2:]) <= set(log[topic]["t"])
    # A real gyro does not slow down because it is read less often.
    samples = [sample["t"] for each in log["sensors"]["gyro"] for sample in each]
    assert 0 < np.diff(samples).min() <= np.diff(samples).max() < 0.0201


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("table-dock", BRISK | {"world": "lab"}),
        ("table-dock", {"world": "lab", "vehicle": "spot", "timeout_s": 120}),
        ("table-reacsa", {}),
        ("table-two-vehicles", {}),
    ],
    ids=["atmos", "spot", "wheel", "two vehicles"],
)
def test_it_docks_at_the_control_rate_with_no_alarm(fly, scenario, changes):
    summary, _ = fly(changes | LOWEST, scenario, topics=[])
    assert summary.success and not summary.faults and summary.contact.lateral_m < 0.008


def test_the_filter_is_honest_at_the_control_rate(fly):
    errors = normalised_errors(fly(BRISK | LOWEST, topics=["truth", "nav", "covariance"])[1])
    assert 0.2 < np.median(errors["chaser"]) < 1.5 and 0.2 < np.median(errors["target"]) < 1.5


@pytest.mark.parametrize("changes", [LOWEST, {"navigation.fuse_early": True}], ids=str)
def test_a_valve_that_sticks_open_is_still_found_within_a_second(changes):
    result = with_fault("valve_stuck_open", 10.0, 2, 0, changes)
    assert result.detected["valve_stuck_open"] < 11 and result.health["stuck_open"][-1] == [2]


def test_fusing_early_moves_the_filters_work_out_of_the_cycle_of_control(fly):
    ages = []
    for early in (False, True):
        summary, log = fly(BRISK | {"world": "lab", "navigation.fuse_early": early})
        assert summary.success and not summary.faults and summary.contact.lateral_m < 0.008
        assert set(log["valves"]["t"][2:]) <= set(log["learned"]["t"])
        nav = log["nav"]
        ages.append(np.median(nav["pose_age"][np.isin(nav["t"], log["valves"]["t"])]))
    assert ages[1] - ages[0] == pytest.approx(0.02, abs=0.003)


def test_a_campaign_flies_the_rate_that_its_scenario_gives(tmp_path):
    used = []
    for changes in (BRISK, BRISK | LOWEST):
        row = job.fly(Plan("table-dock", changes | {"dispersions": {}}, 0).job(0), tmp_path)
        used.append(softdock.run(seed=row.seed, overrides=changes, log=False).delta_v_m_s)
        assert row.measures["delta_v_m_s"] == used[-1]
    assert used[0] != used[1]


def test_a_log_replays_at_its_own_rate_only(fly):
    archive = open_archive(fly(LOWEST, HOLD, topics=[])[0].log)
    assert replay(archive, {"navigation.rate_hz": 10}, None, user_code=False).identical
    with pytest.raises(softdock.InputError, match="navigation must stay at 10 Hz"):
        replay(archive, {"navigation.rate_hz": 50}, None, user_code=False)
