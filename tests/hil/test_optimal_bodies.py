"""`optimal_approach` with any target and among obstacles, judged by the plant's referee."""

import numpy as np
import pytest
from pytest import approx
from support import in_target_frame, on_empty_table

import softdock
from hil.plant.table.bodies import Body
from hil.plant.table.obstacles import ScriptedObstacle
from hil.scenario.load import load
from hil.simulation import SimulatedFlight

TOPICS = ["truth", "plan", "event", "wrench"]
OPTIMAL = {"do": "optimal_approach"}
L_SHAPE = [[-0.4, -0.4], [0.5, -0.4], [0.5, -0.1], [-0.1, -0.1], [-0.1, 0.5], [-0.4, 0.5]]
USUAL = {"body_radius_m": 0.2, "panel_reach_m": 0.5, "panel_width_m": 0.1, "position_m": [0.8, 0.8]}


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def wall(left, right, name="wall"):
    return {"name": name, "outline_m": box(left, -0.6, right, -0.55)}


SQUARE = box(-0.2, -0.2, 0.2, 0.2)


def case(target=USUAL, step=None, start=(-1.5, -1.4), **settings):
    target = {"position_m": [0, 0], "heading_deg": 120, "spin_deg_s": 8} | target
    chaser = {"position_m": list(start), "heading_deg": 90}
    settings |= {"world": "lab", "timeout_s": 400, "target": target, "chaser": chaser}
    return on_empty_table(OPTIMAL | (step or {}), **settings)


def said(log, words):
    return any(words in text for text in log["event"]["text"])


def docks_unaided(fly, scenario):
    summary, log = fly(scenario=scenario, topics=TOPICS)
    assert summary.outcome == "docked", summary.reason
    assert summary.contact.lateral_m < 0.01 and summary.contact.angle_deg < 2
    assert set(log["wrench"]["manoeuvre"]) == {""} and not said(log, "try again")
    return summary, log


def test_it_docks_in_the_notch_of_an_l_with_the_probe_off_the_x_axis(fly):
    target = {"outline_m": L_SHAPE, "port_m": [0.3, -0.1], "spin_deg_s": -12}
    docks_unaided(fly, case(target, vehicle={"base": "atmos", "probe_heading_deg": 130}))


@pytest.mark.slow
@pytest.mark.parametrize(
    "target",
    [
        {"body_radius_m": 0.25, "port_m": [-0.25, 0], "port_heading_deg": 140},
        {"outline_m": SQUARE, "port_m": [0.2, 0.1], "panel_reach_m": 0.7, "panel_width_m": 0.1},
        # No thrust could turn with this one outside the circle that holds it.
        {"outline_m": box(-0.12, -0.7, 0.12, 0.7), "spin_deg_s": 22},
    ],
)
def test_it_docks_with_other_targets(fly, target):
    docks_unaided(fly, case(target))


@pytest.mark.slow
def test_the_gate_is_on_the_port_axis_at_the_distance_asked_for(fly):
    target, step = {"outline_m": SQUARE, "port_m": [0.15, 0.2]}, {"gate_m": 0.6, "dock": False}
    summary, log = fly(scenario=case(target, step | {"in_s": 25}), topics=TOPICS)
    truth = log["truth"]
    there = in_target_frame(truth)[0][np.searchsorted(truth["t"], log["plan"]["times"][-1][-1])]
    assert summary.outcome == "completed"
    assert there == approx(0.15 + 1j * np.sqrt(0.6**2 - 0.15**2), abs=0.01)


@pytest.mark.slow
def test_it_docks_with_a_target_that_spins_under_its_own_thrust(fly):
    summary, _ = fly({"steps.1": OPTIMAL}, "table-two-vehicles", topics=[])
    assert summary.outcome == "docked" and summary.contact.lateral_m < 0.01


@pytest.mark.slow
def test_it_leaves_a_cup_that_opens_away_from_the_target(fly):
    outside = [[-1.1, 0], [-0.4, 0], [-0.4, -1.2], [-1.1, -1.2]]
    inside = [[-1.1, -1.15], [-0.45, -1.15], [-0.45, -0.05], [-1.1, -0.05]]
    cup = case(start=(-0.85, -0.6), obstacles=[{"outline_m": outside + inside}])
    summary, log = docks_unaided(fly, cup)
    assert summary.min_obstacle_m > 0.02
    assert all(legs == ["least fuel"] for legs in map(list, log["plan"]["legs"]))


def test_a_wall_across_the_table_is_named_in_the_refusal(fly):
    summary, _ = fly(scenario=case(obstacles=[wall(-2, 2)]), topics=[])
    assert summary.outcome == "refused" and 'blocked by the obstacle "wall"' in summary.reason


@pytest.mark.slow
def test_a_gap_too_narrow_for_its_plans_is_passed_by_the_ordinary_planner(fly):
    walls = [wall(-2, -0.29, "left"), wall(0.29, 2, "right")]
    _, log = docks_unaided(fly, case(start=(-0.3, -1.3), obstacles=walls))
    assert list(log["plan"]["legs"][0]) != ["least fuel"]


@pytest.mark.slow
def test_it_waits_for_an_obstacle_to_leave_the_port(fly):
    slow = {"position_m": [0.1, 0.95], "radius_m": 0.1, "velocity_m_s": [0, -0.003]}
    still = USUAL | {"heading_deg": 0, "spin_deg_s": 0}
    _, log = docks_unaided(fly, case(still, obstacles=[slow]))
    assert said(log, "Waiting for the way to clear")


@pytest.mark.slow
def test_it_plans_again_when_a_tracked_obstacle_sets_off_into_its_path(fly, monkeypatch):
    cart = {"name": "cart", "position_m": [-1.5, 1.2], "radius_m": 0.15, "tracked": True}
    scenario = case(step={"in_s": 45}, obstacles=[cart])
    truth = docks_unaided(fly, scenario)[1]["truth"]
    meeting = complex(*truth["position"][np.searchsorted(truth["t"], 28), :2])

    def at(self, t):
        velocity = (meeting - self.start.position) / 20 * (t > 8)
        return Body(self.start.position, 0.0, velocity).after(t - 8, 0j, 0.0)

    monkeypatch.setattr(ScriptedObstacle, "at", at)
    monkeypatch.setattr(ScriptedObstacle, "top_speed", 0.2)
    summary, log = docks_unaided(fly, scenario)
    assert said(log, 'too near the obstacle "cart": planning again')
    assert summary.min_obstacle_m > 0.03


@pytest.mark.slow
def test_an_abort_while_it_rounds_a_wall_touches_nothing(tmp_path):
    scenario = case(USUAL | {"spin_deg_s": 18}, {"in_s": 30}, (-0.5, -1.4), obstacles=[wall(-2, 1)])
    flight = SimulatedFlight(load(scenario), 0, tmp_path / "log.mcap")

    def operator(mode, *_):
        if mode.mode == "running" and mode.t >= 14:
            flight.command("abort")

    summary = flight.run(operator)
    assert summary.outcome == "aborted" and 0.01 < summary.min_obstacle_m < 0.15


def test_a_gate_nearer_than_contact_is_named():
    scenario = case({"outline_m": SQUARE, "port_m": [0.15, 0.2]}, {"gate_m": 0.46})
    with pytest.raises(softdock.InputError, match=r"gate_m is 0\.46, and must be beyond 0\.474"):
        load(scenario)
