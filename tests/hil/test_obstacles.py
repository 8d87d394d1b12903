"""Flights among obstacles. What was touched, and how near it came, is the referee's word."""

import re

import numpy as np
import pytest
from hazards import CRASHES
from msgspec.structs import replace
from obstacle_cases import against_hostile, has_a_way, random_case
from pytest import approx
from support import on_empty_table, plane

import softdock
from fsw.safety.table.obstacle_room import ObstacleRoom
from hil.plant.table.obstacles import ScriptedObstacle
from hil.plant.table.plant import TablePlant
from hil.scenario.load import load
from hil.simulation import SimulatedFlight

TARGET = {"position_m": [0, 0], "body_radius_m": 0.2, "panel_reach_m": 0.75, "panel_width_m": 0.1}
POCKET = [[-0.6, -0.7], [0.7, -0.7], [0.7, 0.7], [-0.6, 0.7]]
POCKET += [[-0.6, 0.6], [0.6, 0.6], [0.6, -0.6], [-0.6, -0.6]]
DOCK = {"do": "dock"}


def disc(x, y, radius, **more):
    return {"position_m": [x, y], "radius_m": radius, **more}


def wall(low, high, **more):
    return {"outline_m": [[-0.05, low], [0.05, low], [0.05, high], [-0.05, high]], **more}


def goto(x, y, **more):
    return {"do": "goto", "position_m": [x, y], **more}


def hold(seconds):
    return {"do": "hold", "for_s": seconds}


def among(obstacles, start, *steps, timeout_s=70, **more):
    bodies = {"chaser": {"position_m": start}, "obstacles": obstacles}
    return on_empty_table(*steps, world="lab", timeout_s=timeout_s, **bodies, **more)


def path_of(log):
    return plane(log["truth"]["position"])


def said(log, words):
    return any(words in text for text in log["event"]["text"])


def rover(speed, y=0.0):
    return disc(1.5, y, 0.3, velocity_m_s=[-speed, 0], name="rover")


@pytest.mark.parametrize(
    ("obstacles", "start", "step"),
    [
        ([{"outline_m": POCKET}], [0.1, 0], goto(1.4, 0, in_s=40)),
        # 3 cm wider than the vehicle and its margins.
        ([wall(-2, 0.3), wall(0.89, 2)], [-0.7, -0.3], goto(0.7, -0.3)),
    ],
    ids=["out of a pocket", "through a gap"],
)
def test_goto_goes_round(fly, obstacles, start, step):
    summary, log = fly(scenario=among(obstacles, start, step, timeout_s=50), topics=["truth"])
    assert summary.outcome == "completed", summary.reason
    assert summary.min_obstacle_m > 0.02 and not summary.guard_share
    assert path_of(log)[-1] == approx(complex(*step["position_m"]), abs=0.02)


@pytest.mark.parametrize(
    ("obstacles", "step", "words"),
    [
        ([wall(-2, 0.3, name="fence"), wall(0.8, 2, name="gate")], goto(1, -1), "fence.*gate"),
        ([disc(-1, 1, 0.1), disc(1, 1, 0.3)], goto(1, 1.4), "0.10 m from obstacle 1"),
        # The sweep has a limit of this name too.
        ([disc(-0.8, 0, 0.15, name="cone")], DOCK, '"cone" covers the way in to the port'),
    ],
)
def test_a_refusal_names_what_blocks_the_way(obstacles, step, words):
    more = {"target": TARGET} if step == DOCK else {}
    summary = softdock.run(among(obstacles, [-1.5, -1.5], step, **more), log=False)
    assert summary.outcome == "refused" and re.search(words, summary.reason), summary.reason


def test_a_hold_makes_way_and_goes_back(fly):
    summary, log = fly(scenario=among([rover(0.12)], [0, 0], hold(40)), topics=["truth"])
    assert summary.outcome == "completed" and summary.min_obstacle_m > 0.04
    assert abs(path_of(log)[-1]) < 0.02


def test_it_is_set_down_out_of_a_slow_obstacles_lane(fly):
    summary, log = fly(scenario=among([rover(0.01)], [0, 0], hold(1)), topics=["truth"])
    assert summary.outcome == "completed" and abs(path_of(log)[-1].imag) > 0.3 + 0.25


def test_so_is_a_vehicle_that_a_fault_sets_down(fly):
    blind = [{"kind": "pose_dropout", "at_s": 3}]
    summary, log = fly(scenario=among([rover(0.008)], [0, 0.4], hold(20), faults=blind))
    assert "blind" in summary.faults and abs(path_of(log)[-1].imag) > 0.3 + 0.25


def hide(monkeypatch, since, until=np.inf):
    read = TablePlant.read

    def blinkered(self, t):
        return replace(read(self, t), obstacles=None) if since <= t < until else read(self, t)

    monkeypatch.setattr(TablePlant, "read", blinkered)


def test_it_does_not_arm_until_each_tracked_obstacle_is_seen(fly, monkeypatch):
    hide(monkeypatch, 0, 3)
    summary, log = fly(scenario=among([rover(0.01, 1.5)], [0, 0], hold(1)))
    assert summary.outcome == "completed" and said(log, 'no pose of the obstacle "rover"')
    assert log["mode"]["t"][log["mode"]["armed"]][0] > 3


@pytest.mark.parametrize(
    ("speed", "since", "outcome"), [(0.01, 2, "aborted"), (-0.3, 5, "completed")]
)
def test_a_lost_obstacle_is_a_fault_unless_it_has_left(monkeypatch, speed, since, outcome):
    hide(monkeypatch, since)
    summary = softdock.run(among([rover(speed, 1.5)], [0, 0], hold(8)), log=False)
    assert summary.outcome == outcome, summary.reason
    assert summary.faults == (("obstacle_lost", "obstacle_gone") if outcome == "aborted" else ())


@pytest.mark.slow
def test_it_plans_again_when_a_tracked_obstacle_stops_in_its_way(fly, monkeypatch):
    at = ScriptedObstacle.at
    monkeypatch.setattr(ScriptedObstacle, "at", lambda self, t: at(self, min(t, 8.0)))
    crossing = disc(0.3, -0.8, 0.2, velocity_m_s=[0, 0.1])
    summary, log = fly(scenario=among([crossing], [-1.5, 0], goto(1.5, 0), timeout_s=60))
    assert summary.outcome == "completed" and summary.min_obstacle_m > 0.02, summary.reason
    assert said(log, "did not foresee") and not summary.guard_share


@pytest.mark.slow
def test_it_waits_for_a_moving_obstacle_to_clear_the_only_door():
    obstacles = [wall(-2, -0.45), wall(0.45, 2), disc(0.35, 0, 0.25, velocity_m_s=[0, 0.02])]
    summary = softdock.run(among(obstacles, [-0.6, 0], goto(1.2, 0)), log=False)
    assert summary.outcome == "completed" and summary.min_obstacle_m > 0.02, summary.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spin", "obstacles"),
    [
        (0, [disc(-1.35, 0, 0.2)]),
        (4, [disc(x, y, 0.2) for x, y in ((0, 1.05), (0, -1.05), (1.05, 0), (-1.05, 0))]),
    ],
    ids=["on the stand-off", "all round the sweep"],
)
def test_it_docks_and_gets_out_again_past_obstacles(spin, obstacles):
    steps, target = (DOCK, hold(3), {"do": "undock"}), TARGET | {"spin_deg_s": spin}
    case = among(obstacles, [-1.3, -1.3], *steps, target=target, timeout_s=130)
    summary = softdock.run(case, log=False)
    assert summary.outcome == "completed" and summary.contact, summary.reason
    assert summary.min_obstacle_m > 0.02


@pytest.mark.slow
def test_a_latched_vehicle_leaves_before_it_is_carried_into_an_obstacle():
    target = TARGET | {"spin_deg_s": 6}
    case = among([disc(0, 0.6, 0.15)], [1.2, -1.2], DOCK, hold(60), target=target, timeout_s=140)
    summary = softdock.run(case, log=False)
    assert summary.outcome == "aborted" and "obstacle 0" in summary.reason and summary.contact


@pytest.mark.slow
@pytest.mark.parametrize(
    "step",
    [
        {"do": "spin", "spin_deg_s": 10, "for_s": 20},
        {"do": "exercise", "swing_m": 0.02, "swing_deg": 5},
    ],
    ids=lambda step: step["do"],
)
def test_a_step_that_stays_in_one_place_makes_way(step):
    summary = softdock.run(among([rover(0.035)], [0, 0], step, timeout_s=120), log=False)
    assert summary.outcome == "completed" and summary.min_obstacle_m > 0.04, summary.reason


@pytest.mark.slow
def test_a_flown_target_makes_way_too():
    target = {"vehicle": "atmos", "position_m": [0, 0], "steps": [hold(25)]}
    summary = softdock.run(among([rover(0.08)], [-1.6, 1.6], hold(22), target=target), log=False)
    assert summary.outcome == "completed", summary.reason


def test_a_scaled_orbit_through_a_fixed_obstacle_is_refused():
    obstacle = {"obstacles": [disc(1.0, 0, 0.1, name="post")]}
    summary = softdock.run("table-orbit", overrides=obstacle, log=False)
    assert summary.outcome == "refused" and "post" in summary.reason


@pytest.mark.slow
def test_the_bundled_scenario_goes_round_and_docks(fly):
    summary, log = fly(scenario="table-obstacles", topics=["event"])
    assert summary.outcome == "docked" and said(log, "avoiding"), summary.reason


@pytest.mark.slow
@pytest.mark.parametrize(("aim", "seed"), [("obstacle", 4), ("obstacle", 5004), ("target", 10)])
def test_a_hostile_controller_touches_no_obstacle(aim, seed):
    summary, clearances = against_hostile(aim, seed, random_case(seed), timeout_s=25)
    assert summary.outcome not in CRASHES, summary.reason
    assert clearances[:-1].min() > 0.01 and (aim == "target" or clearances.min() < 0.08)


def test_it_would_if_the_guard_did_not_look(monkeypatch):
    monkeypatch.setattr(ObstacleRoom, "in_stop", lambda *_: 1.0)
    assert against_hostile("obstacle", 4, random_case(4), 25)[0].outcome == "collided"


def test_the_guard_dodges_for_a_controller_that_sits_still():
    class Idle:
        def step(self, state, reference):
            return -20 * state.velocity, [0, 0, 0]

    summary = softdock.run(among([rover(0.1)], [0, 0], hold(20)), controller=Idle(), log=False)
    assert summary.outcome not in CRASHES and summary.guard_share > 0, summary.reason


@pytest.mark.parametrize(("radius", "way"), [(0.3, False), (0.05, True)])
def test_the_benchmarks_judge_can_tell(radius, way):
    obstacles = [disc(0, 1.3, radius), disc(0, -1.3, radius)]
    still = {"target.spin_deg_s": 0, "target.heading_deg": 0, "chaser.position_m": [1.5, 0]}
    assert has_a_way(still | {"obstacles": obstacles, "timeout_s": 70}) == way


@pytest.mark.slow
def test_the_operators_goto_goes_round_and_then_makes_way(tmp_path):
    case = among(
        [disc(-0.6, 0, 0.1), disc(0, 4.5, 0.2, velocity_m_s=[0, -0.04])], [-1.2, 0], hold(1)
    )
    flight = SimulatedFlight(
        load(case | {"timeout_s": 400}), 0, tmp_path / "log.mcap", autostart=False
    )
    script = [
        (1, "arm", {}),
        (2, "float", {}),
        (3, "goto", {"position_m": [0, 0]}),
        (125, "abort", {}),
    ]

    def watch(mode, *_):
        if script and script[0][0] <= mode.t:
            _, name, arguments = script.pop(0)
            flight.command(name, **arguments)

    summary, log = flight.run(watch), softdock.read_log(tmp_path, ["ack", "event"])
    assert "failed" not in log["ack"]["status"] and said(log, "Making way for obstacle 1")
    assert summary.outcome not in CRASHES and summary.min_obstacle_m > 0.02
