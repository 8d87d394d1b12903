"""What a campaign draws, and what it makes of the rows."""

import shlex

import numpy as np
import pytest
from scipy import stats

from ground.campaign import draws, results, statistics
from ground.campaign.job import Row
from ground.campaign.plan import Plan
from ground.campaign.store import Store
from hil.errors import InputError
from hil.scenario.load import load, parse_overrides


def plan(dispersions, scenario="table-dock", **overrides):
    return Plan(scenario, {"dispersions": dispersions} | overrides, 7)


def drawn(plan, count):
    rows = [draws.draw(plan.dispersions, plan.settings, plan.seed, run) for run in range(count)]
    return {key: [row[key] for row in rows] for key in plan.dispersions}


def test_each_form_has_its_distribution_and_a_grid_is_swept_evenly():
    forms = {
        "vehicle.mass_kg": {"normal": [18, 0.5]},
        "chaser.position_m": {"uniform": [[-1.7, 0], [-1.2, 1]]},
        "vehicle": {"choice": ["atmos", "spot"]},
        "faults.0.valve": {"uniform": [0, 7]},
        "target.spin_deg_s": {"grid": [1, 2, 3]},
        "target.heading_deg": {"grid": [0, 90]},
    }
    values = drawn(plan(forms, faults=[{"kind": "valve_weak", "valve": 0}]), 600)
    x, y = np.transpose(values["chaser.position_m"])
    assert stats.kstest(values["vehicle.mass_kg"], stats.norm(18, 0.5).cdf).pvalue > 0.001
    assert stats.kstest(x, stats.uniform(-1.7, 0.5).cdf).pvalue > 0.001
    assert stats.kstest(y, stats.uniform(0, 1).cdf).pvalue > 0.001
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.15
    assert 250 < values["vehicle"].count("spot") < 350
    assert set(values["faults.0.valve"]) == set(range(8))
    points = list(zip(values["target.spin_deg_s"], values["target.heading_deg"], strict=True))
    assert len(set(points[:6])) == 6
    assert points == points[:6] * 100


def test_another_dispersion_leaves_the_rest_alone_and_set_pins_one():
    spin = {"target.spin_deg_s": {"normal": [0, 3]}}
    both = {"vehicle.mass_kg": {"normal": [18, 1]}} | spin
    assert drawn(plan(spin), 5).items() <= drawn(plan(both), 5).items()
    assert drawn(plan(both, **{"vehicle.mass_kg": 19}), 5) == drawn(plan(spin), 5)


def test_the_command_gives_the_settings_that_were_flown():
    forms = {"vehicle.mass_kg": {"normal": [15, 1]}, "vehicle": {"choice": ["atmos", "spot"]}}
    campaign = plan(forms, description='it\'s "ours"')
    for job in map(campaign.job, range(4)):
        _, _, source, _, seed, *rest = shlex.split(campaign.command(job.row("docked", "")))
        vehicle = load(source, parse_overrides(rest[1::2])).scenario.vehicle
        assert int(seed) == job.seed
        assert vehicle.mass_kg == job.settings["vehicle"]["mass_kg"] == job.drawn["vehicle.mass_kg"]
        assert vehicle.pwm_hz == {"atmos": 10, "spot": 5}[job.drawn["vehicle"]]


def test_a_draw_that_cannot_be_flown_is_a_row():
    row = plan({"vehicle.mass_kg": {"grid": [-1]}}).job(0)
    assert (row.outcome, "mass_kg" in row.reason) == ("invalid", True)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"target.spin_deg": {"normal": [0, 1]}}, "did you mean spin_deg_s"),
        ({"target.spin_deg_s": {"nromal": [0, 1]}}, "did you mean normal"),
        ({"target.spin_deg_s": {"normal": [0, -1]}}, "sigma must not be negative"),
        ({"target.spin_deg_s": {"uniform": [2, 1]}}, "low must not be more than high"),
        ({"target.spin_deg_s": {"grid": []}}, "must be a list of values"),
        ({"chaser.position_m": {"uniform": [0, 1]}}, "each a list of 2 numbers"),
        ({"target": {"spin_deg_s": {"normal": [0, 1]}}}, "must be in quotes"),
    ],
)
def test_a_bad_dispersion_is_named(form, message):
    with pytest.raises(InputError, match=message):
        plan(form)


@pytest.mark.parametrize(("successes", "runs"), [(0, 5), (7, 10), (1000, 1000)])
def test_the_interval_is_the_exact_binomial_one(successes, runs):
    exact = stats.binomtest(successes, runs).proportion_ci()
    assert statistics.interval(successes, runs) == pytest.approx(tuple(exact), abs=1e-9)


def test_the_driver_is_found_when_failure_lies_at_both_ends():
    rng = np.random.default_rng(0)
    rows = []
    for run, (idle, spin) in enumerate(rng.uniform(-1, 1, (200, 2)).tolist()):
        values = {"idle": idle, "name": "ab"[run % 2], "spin": spin}
        rows.append(
            Row(run=run, seed=0, drawn=values, outcome="", reason="", success=spin**2 < 0.7)
        )
    first, *others = statistics.Columns(rows).drivers()
    assert (first.setting, first.p_value < 1e-6) == ("spin", True)
    assert min(driver.p_value for driver in others) > 0.01


@pytest.mark.parametrize(
    ("scenario", "measures"),
    [
        ("table-dock", ("contact.closing_m_s", "contact.lateral_m", "contact.angle_deg")),
        ("orbit-flyby", ("grasp.time_s", "grasp.miss_m", "grasp.speed_m_s", "grasp.reach_m")),
    ],
)
def test_runs_that_lack_measures_are_counted_and_drawn(scenario, measures, tmp_path):
    campaign = Plan(scenario, {}, 0)
    flown = {"measures": dict.fromkeys(measures, 0.01), "path": [[0.0] * 7, [1.0] * 7]}
    with Store.open(tmp_path, campaign, 3) as store:
        store.add(campaign.job(2).row("docked", "", success=True, **flown))
        store.add(campaign.job(0).row("crashed", "it died"))
        store.add(campaign.job(1).row("invalid", "it has no mass"))
        summary = results.conclude(campaign, store)
    assert [summary[name] for name in ("runs", "flown", "successes")] == [3, 2, 1]
    assert summary["percentiles"][measures[0]]["max"] == 0.01
    assert len(list(tmp_path.glob("*.png"))) == 3
