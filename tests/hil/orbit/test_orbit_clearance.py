"""Going round the keep-out, and the optimal approach's abort, judged on the plant's truth."""

import math

import numpy as np
import pytest
from orbit_cases import PERIOD, SWEEP, least_range, mission, state_at

from fsw.guidance.orbit.laws.retreat import AbortTest
from hil.scenario.load import load
from hil.simulation import SimulatedFlight

SLOW = pytest.mark.slow


def transfer(goal, duration, **more):
    return {"do": "transfer", "position_m": goal, "in_s": duration} | more


def glideslope(goal, first, last):
    return {"do": "glideslope", "position_m": goal, "start_m_s": first, "end_m_s": last}


def flown(fly, start, step, keep_out, **changes):
    changes |= mission(start, step) | {"guidance.margin_m": keep_out - SWEEP}
    summary, log = fly(changes, "orbit-berth", topics=["truth", "plan", "event"])
    return summary, log, np.linalg.norm(log["truth"]["position"], axis=1)


@pytest.mark.parametrize(
    ("start", "step", "keep_out"),
    [
        ([0, 0, 12], transfer([0, 0, -9], 100), 5),
        pytest.param([400, 0, 0], transfer([-100, 0, 0], 300), 50, marks=SLOW),
        pytest.param([400, 0, 0], glideslope([-100, 0, 0], 2, 0.4), 50, marks=SLOW),
        pytest.param([0, 20.5, 0], transfer([0, -20.5, 0], 200), 20, marks=SLOW),
        pytest.param([8, 8, 8], glideslope([-5, -5, -5], 0.3, 0.05), 5, marks=SLOW),
        pytest.param([90, 0, 0], transfer([-40, 0, 0], 250, attitude="fixed"), 20, marks=SLOW),
    ],
)
def test_a_step_that_would_cross_the_keep_out_goes_round(fly, start, step, keep_out):
    summary, log, ranges = flown(fly, start, step, keep_out)
    assert summary.outcome == "completed" and ranges.min() > keep_out
    assert any("going round" in text for text in log["event"]["text"])
    arrival = log["plan"]["times"][0][-1]
    assert math.dist(state_at(log["truth"], arrival)[:3], step["position_m"]) < 0.5
    assert arrival == pytest.approx(step.get("in_s", arrival), rel=0.15)
    assert least_range(state_at(log["truth"])) > keep_out - 0.1


@SLOW
def test_a_hop_over_the_target_still_takes_half_an_orbit(fly):
    world, vehicle = {"base": "orbit", "sensors": {"rate_hz": 2}}, {"base": "servicer", "pwm_hz": 2}
    hop = {"do": "hop", "to_m": -60}
    summary, log, ranges = flown(fly, [60, 0, 0], hop, 50, world=world, vehicle=vehicle)
    assert summary.outcome == "completed" and ranges.min() > 50 and summary.delta_v_m_s < 0.8
    assert math.dist(state_at(log["truth"], PERIOD / 2 + 15)[:3], (-60, 0, 0)) < 0.5


@SLOW
def test_from_inside_the_keep_out_it_backs_out_before_it_goes_round(fly):
    summary, log, ranges = flown(fly, [0, 0, -3], transfer([0, 0, 10], 60), 5)
    beside = np.hypot(*log["truth"]["position"][:, :2].T) > 1
    assert summary.outcome == "completed" and ranges[beside].min() > 5


@SLOW
def test_with_no_time_to_go_round_it_is_refused_from_where_it_stands(fly):
    summary, _, ranges = flown(fly, [55, 0, 0], transfer([-55, 0, 0], 55), 50)
    assert summary.outcome == "refused" and ranges.min() > 54
    assert "no way round the keep-out of 50.0 m" in summary.reason and "55 s" in summary.reason


def approach(position, attitude, rate, duration):
    target = {"target.attitude_deg": attitude, "target.rate_deg_s": rate}
    return target | {"chaser.position_m": position, "steps.0.in_s": duration}


def aborted(changes, when):
    flight = SimulatedFlight(load("orbit-tumble", changes), 0, None)

    def operator(mode, *_):
        if mode.mode == "running" and mode.t >= when:
            flight.command("abort")

    return flight.run(operator)


def test_an_optimal_approach_is_refused_if_its_abort_would_hit_a_panel(monkeypatch):
    hasty = approach([10.3, -0.8, 0.6], [163, -125, 6], [1.4, 1.0, 9.2], 40)
    summary = aborted(hasty, 28.4)
    assert summary.outcome == "refused" and "an abort would be" in summary.reason
    monkeypatch.setattr(AbortTest, "__call__", lambda *_: "")
    assert aborted(hasty, 28.4).outcome == "collided"


@SLOW
@pytest.mark.parametrize("when", [50.7, 56])
def test_an_abort_from_a_plan_that_only_just_passed_touches_nothing(when):
    summary = aborted(approach([11.7, -1, -0.1], [-52, -111, -9], [0.4, 1.6, 8.2], 60), when)
    assert summary.outcome == "aborted" and summary.min_clearance_m > 0.05
