"""A target that floats: flown by its own software or adrift, and the pair that a docking makes."""

import msgspec
import numpy as np
import pytest
from support import heading, plane, scenario

import softdock
from ground.logs.archive import open_archive
from ground.logs.export import to_csv, to_matlab
from ground.logs.replay import replay

DOCK = {"do": "dock", "check_markers": False, "phase1_s": 9}
NEAR = {"chaser.position_m": [-0.6, 0.2], "chaser.heading_deg": 0, "target.heading_deg": -45}


def hold(seconds):
    return {"do": "hold", "for_s": seconds}


def fly(folder, *steps, **overrides):
    overrides = NEAR | {"steps": [hold(2), *steps]} | overrides
    summary = softdock.run("table-two-vehicles", overrides=overrides, out=folder, report=False)
    return summary, softdock.read_log(summary.log)


def at_rest(truth):
    speeds = (np.abs(plane(truth[name][-1])) for name in ("velocity", "target_velocity"))
    return max(speeds) < 0.003 and abs(np.degrees(truth["target_rate"][-1, 2])) < 0.5


@pytest.fixture(scope="module")
def docking(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("pair") / "run", DOCK)


def test_the_target_spins_by_its_own_valves_and_the_chaser_docks_and_brakes_the_pair(docking):
    summary, log = docking
    assert summary.success and summary.contact.lateral_m < 0.01 and not summary.faults
    truth, contact = log["truth"], summary.contact.time_s
    before = (truth["t"] > 4) & (truth["t"] < contact)
    assert np.degrees(truth["target_rate"][before, 2].mean()) == pytest.approx(5, abs=0.2)
    assert np.abs(plane(truth["target_position"][before]) - (0.3 + 0.2j)).max() < 0.01
    assert at_rest(truth) and log["valves"]["latch"][-1]
    fired = log["target/valves"]["t"][log["target/valves"]["on_time"].any(axis=1)]
    assert fired.min() < 2 and contact - 1 < fired.max() < contact + 1.5
    assert summary.target.outcome == "docked" and summary.target.delta_v_m_s > 0
    # Its filter is of itself, from its own poses.
    assert plane(log["target/nav"]["position"][-1]) == pytest.approx(
        plane(truth["target_position"][-1]), abs=0.005
    )


def test_the_log_of_two_vehicles_is_replayed_and_exported(docking, tmp_path):
    summary, log = docking
    assert replay(open_archive(summary.log), {}, tmp_path, user_code=False).identical
    assert len(softdock.read_log(tmp_path)["target/nav"]["t"]) == len(log["target/nav"]["t"])
    assert "target_nav.csv" in [path.name for path in to_csv(log, tmp_path / "csv")]
    assert to_matlab(log, tmp_path / "mat")[0].stat().st_size


def test_the_chaser_is_told_nothing_of_the_targets_plans():
    other = {"target.steps": [{"do": "goto", "position_m": [1, 1]}], "target.heading_deg": 3}
    told = [
        msgspec.to_builtins(scenario("table-two-vehicles", **each).for_flight())
        for each in ({}, other)
    ]
    assert told[0] == told[1]


def test_a_run_is_no_success_if_the_target_could_not_fly_its_steps(tmp_path):
    steps = [{"do": "goto", "position_m": [1.5, 1.5], "in_s": 1}]
    summary, log = fly(tmp_path / "run", hold(1), **{"target.steps": steps})
    assert summary.outcome == "completed" and not summary.success
    assert summary.target.outcome == "refused" and "no plan for goto" in summary.reason
    assert not log["target/valves"]["bearings"][-1]


def test_a_target_with_no_steps_drifts_with_the_floor_and_may_leave_the_table():
    adrift = {"target.steps": [], "target.position_m": [0, 0], "world": "table", "start": "flying"}
    plant = scenario("table-two-vehicles", **adrift).make_plant(0)
    plant.advance(5.0)
    assert plant.target.position == pytest.approx(plant.tilt * 5.0**2 / 2)
    plant = scenario(
        "table-two-vehicles", **adrift, **{"target.velocity_m_s": [0.5, 0]}
    ).make_plant(0)
    plant.advance(10.0)
    assert "the target's hull crossed the table's edge" in plant.violation.reason
    assert plant.target.position.real == pytest.approx(1.8, abs=1e-4)


@pytest.mark.slow
def test_after_undocking_the_target_goes_on_with_its_steps_once_the_chaser_is_clear(tmp_path):
    summary, log = fly(tmp_path / "run", DOCK, hold(2), {"do": "undock"}, hold(6))
    modes = log["target/mode"]["mode"]
    visited = [mode for mode, before in zip(modes[1:], modes, strict=False) if mode != before]
    assert visited[2:] == ["running", "drifting", "hold", "running", "abort", "safe"]
    assert summary.success and at_rest(log["truth"])
    late = log["truth"]["t"] > summary.duration_s - 6
    assert np.degrees(np.ptp(np.unwrap(heading(log["truth"]["target_attitude"][late])))) > 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"world": "table", "target.vehicle": "spot"},
        {"target.vehicle.mass_kg": 60, "target.vehicle.inertia_kg_m2": 2},
        {"target.steps": [], "target.spin_deg_s": 4, "target.velocity_m_s": [0.02, 0]},
        {
            "vehicle.probe_heading_deg": 90,
            "chaser.heading_deg": -90,
            "target.port_m": [-0.141, -0.141],
            "target.heading_deg": -90,
            "target.panel_reach_m": 0,
        },
    ],
)
def test_the_pair_is_braked_whatever_the_target(changes, tmp_path):
    summary, log = fly(tmp_path / "run", {"do": "dock", "check_markers": False}, **changes)
    assert summary.success and not summary.faults and at_rest(log["truth"])
    assert summary.duration_s - summary.contact.time_s < 25


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"faults": [{"kind": "gas_off", "at_s": 38}]},
        {"guidance.brake_pair": False},
        {"timeout_s": 40},
    ],
)
def test_a_pair_that_cannot_be_held_is_set_down_on_the_table_and_stays_latched(changes, tmp_path):
    tilted = {"world.hidden.tilt_m_s2": 0.004}
    summary, log = fly(tmp_path / "run", DOCK, hold(200), **tilted, **changes)
    assert summary.contact and summary.outcome in ("aborted", "timed_out")
    assert log["valves"]["latch"][-1] and not log["valves"]["bearings"][-1]
    assert at_rest(log["truth"])


def two(target, *steps, **settings):
    start = {"chaser": {"position_m": [-1.6, 0]}, "target": {"vehicle": "atmos"} | target}
    return (
        {"vehicle": "atmos", "world": "lab", "timeout_s": 100, "steps": list(steps)}
        | start
        | settings
    )


@pytest.mark.slow
@pytest.mark.parametrize(("wall", "outcome"), [(0.95, "docked"), (0.45, "aborted")])
def test_a_pair_brakes_harder_before_a_wall_or_else_sets_down(wall, outcome):
    target = {"position_m": [-1.0, 0], "velocity_m_s": [0.06, 0]}
    side = {"position_m": [wall, 0], "outline_m": [[0, -1], [0.1, -1], [0.1, 1], [0, 1]]}
    heavy = {"vehicle": {"base": "atmos", "mass_kg": 150, "inertia_kg_m2": 3}}
    quiet = {"world.hidden.tilt_m_s2": 0, "world.size_m": [12, 4]}
    flight = two(target | heavy, {"do": "dock", "check_markers": False}, obstacles=[side])
    summary = softdock.run(flight, overrides=quiet, log=False)
    assert summary.contact and summary.outcome == outcome and summary.min_obstacle_m > 0.01


@pytest.mark.slow
def test_a_pair_comes_to_rest_outside_the_lane_of_a_moving_obstacle():
    rover = {"position_m": [-0.3, 1.7], "radius_m": 0.1, "velocity_m_s": [0, -0.025]}
    flight = two({"steps": [hold(90)]}, DOCK, hold(40), obstacles=[rover], timeout_s=120)
    summary = softdock.run(flight, log=False)
    assert summary.success and summary.duration_s > 70 and summary.min_obstacle_m > 0.02


@pytest.mark.slow
def test_the_chaser_waits_for_a_target_that_is_on_its_way_and_leaves_time_to_brake():
    way = [{"do": "goto", "position_m": [0.5, 0.6], "in_s": 16}, hold(80)]
    target = {"position_m": [0.3, -1.2], "steps": way}
    summary = softdock.run(two(target, hold(6), {"do": "dock"}, timeout_s=70), log=False)
    assert summary.success and summary.contact.time_s > 17
