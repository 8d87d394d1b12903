"""What goes wrong on the first day in a lab. Each case is `table-dock`, with only this changed."""

import numpy as np
import pytest
from hazards import BRISK, CRASHES, UNTOLD, attempt, flown_in, random_case
from support import in_target_frame, plane

import softdock
from hil.scenario.load import load
from hil.simulation import SimulatedFlight

LAB = {"world": "lab"}
AHEAD = {"chaser.position_m": [-0.7, 0], "chaser.heading_deg": 0, "target.heading_deg": 0}
AHEAD |= {"target.spin_deg_s": 0.5, "steps": [{"do": "dock"}]}


def faults(*each):
    return {"faults": [{"kind": kind, "at_s": at_s, **more} for kind, at_s, more in each]}


def fault(kind, at_s=0, **more):
    return faults((kind, at_s, more))


def hidden(**errors):
    return {f"world.hidden.{key}": value for key, value in errors.items()}


def said(result, words):
    return any(words in text for text in result.warnings)


def operated(folder, settings, *script):
    """Each line of the script is a time, a command and its arguments."""
    left = list(script)
    flight = SimulatedFlight(load("table-dock", settings), 0, folder / "log.mcap", autostart=False)

    def operator(mode, *_):
        while left and left[0][0] <= mode.t:
            _, name, args = left.pop(0)
            flight.command(name, **args)

    return flight.run(operator), softdock.read_log(folder)


@pytest.mark.parametrize(
    ("settings", "seed", "words", "named"),
    [
        (
            faults(*(("valve_stuck_closed", 0, {"valve": v}) for v in range(8))),
            0,
            "no thrust",
            "no_thrust",
        ),
        (LAB | fault("gas_off", 15) | {"vehicle": "spot"}, 1, "no thrust", "no_thrust"),
        (fault("tank_low", 100, size=0), 0, "tank is empty", "tank_empty"),
        (fault("pose_flip", size=90), 1, "marker frame were turned", "control_lost"),
        (LAB | hidden(marker_heading_deg=-60), 2, "turned by about -", "control_lost"),
        (fault("valves_crossed", valve=5, other=6), 0, "run checkout", "control_lost"),
        (LAB | fault("valves_crossed", valve=0, other=3), 1, "run checkout", "control_lost"),
        (fault("pose_swap"), 0, "names are swapped", "pose_swap"),
        (fault("valve_leak", 15, valve=3), 0, "valve 3 leaks", "valve_leak"),
        (LAB | fault("valve_leak", valve=6, size=0.1), 1, "valve 6 leaks", "valve_leak"),
        (fault("pose_flip", 0.8, size=120, body="target"), 0, "no pose of the target", "pose_jump"),
        (fault("pose_flip", 10, size=120), 0, "no pose of the chaser", "pose_jump"),
    ],
)
def test_what_cannot_be_flown_is_set_down_and_named(settings, seed, words, named):
    result = attempt(settings, seed)
    summary, began = result.summary, settings.get("faults", [{"at_s": 0}])[0]["at_s"]
    assert summary.outcome == "aborted" and words in summary.reason, summary.reason
    assert named in summary.faults and summary.duration_s < began + 13
    assert {name for name in summary.faults if name.startswith("valve")} <= {named}


@pytest.mark.parametrize(("told", "true"), [("freeflyer", "atmos"), ("spot", "freeflyer")])
def test_another_vehicle_s_file_blames_no_valve(told, true, tmp_path):
    known, real = (load("table-dock", {"vehicle": name}).scenario for name in (told, true))
    summary = flown_in(known, real, 0, tmp_path)
    assert summary.outcome == "aborted" and "does not move as its file says" in summary.reason
    assert not any(name.startswith("valve") for name in summary.faults)


@pytest.mark.parametrize(
    ("settings", "seed", "named", "words"),
    [
        (fault("gyro_reversed"), 0, {"gyro_dropped"}, "wrong sign"),
        (LAB | BRISK | fault("gyro_reversed", 15), 0, {"gyro_dropped"}, "gyro"),
        (fault("gyro_stuck", 20), 0, {"gyro_dropped"}, "repeats one sample"),
        (fault("pose_swap", 100, for_s=1), 0, {"pose_swap"}, "changed places"),
        (fault("pose_flip", 108, body="target", size=120, for_s=1), 0, {"pose_jump"}, "target's"),
        (fault("pose_flip", 20, size=120, for_s=3), 2, {"pose_jump", "pose_lost"}, "chaser's"),
        (hidden(target_marker_offset_m=[0, 0.03]), 0, set(), "target's markers are about"),
        (hidden(marker_offset_m=[0, 0.03]), 0, set(), "chaser's markers are about"),
        (hidden(marker_offset_m=[0, -0.03]) | {"target.spin_deg_s": 9}, 1, set(), "chaser's"),
        (hidden(valve_delay_s=0.05), 0, set(), "longer than declared"),
    ],
)
def test_it_says_what_is_wrong_and_docks(settings, seed, named, words):
    result = attempt(settings, seed)
    summary = result.summary
    assert summary.outcome == "docked", summary.reason
    assert summary.contact.lateral_m < 0.01 and summary.delta_v_m_s < 1.2
    assert named <= set(summary.faults) and said(result, words)
    assert all(name.startswith(("pose", "gyro")) and named for name in summary.faults)


DECLARED = {"target.marker_offset_m": [0.01, 0.03], "target.marker_heading_deg": 40}
DECLARED |= {"vehicle.marker_offset_m": [-0.03, 0.02], "vehicle.marker_heading_deg": -90}


@pytest.mark.parametrize(
    "settings",
    [
        BRISK | DECLARED | {"vehicle.gyro_reversed": True},
        {"world.poses.latency_s": 0.45},
        hidden(extra_on_time_s=0.008),
        {"vehicle": "freeflyer", "target.spin_deg_s": 2, "world.poses.latency_s": 0.3},
        *(AHEAD | hidden(probe_tip_m=error) for error in (-0.01, 0.005, 0.01)),
        AHEAD | LAB | hidden(probe_tip_m=0.01, latency_s=0.15) | {"vehicle": "spot"},
        AHEAD | hidden(probe_tip_m=-0.01) | {"vehicle.latch_switch": True},
        LAB | BRISK | {"world.poses.noise_m": 0.001, "world.hidden.noise_scale": 0.1},
        BRISK | {"world.poses": {"noise_m": 3e-5, "noise_deg": 0.02}} | hidden(noise_scale=10),
        *(LAB | {"vehicle": name} for name in ("atmos", "spot", "freeflyer")),
    ],
)
def test_it_docks_with_no_alarm(settings):
    result = attempt(settings, 0)
    assert result.summary.outcome == "docked", result.summary.reason
    assert result.summary.contact.lateral_m < 0.01 and not result.summary.faults
    assert not said(result, "try again") and (result.guarded == 0 or "world" not in settings)


@pytest.mark.parametrize("seed", range(2))
def test_the_fast_spin_docks_in_the_lab(seed):
    result = attempt(LAB, seed, "table-fast-spin")
    assert (result.summary.outcome, result.warnings) == ("docked", [])
    assert result.summary.contact.lateral_m < 0.01


@pytest.mark.slow
def test_figures_that_are_wrong_and_untold_cost_little_gas():
    usual = attempt({}, 3).summary.delta_v_m_s
    for name, settings in UNTOLD.items():
        summary = attempt(settings, 3).summary
        assert (summary.outcome, summary.faults) == ("docked", ()), name
        assert summary.delta_v_m_s < 1.5 * usual, name


def test_an_extra_on_time_is_learned_and_the_thrusts_stay_true(tmp_path):
    loaded = load("table-dock", LAB | hidden(extra_on_time_s=0.008))
    flight = SimulatedFlight(loaded, 0, tmp_path / "log.mcap")
    summary, learned = flight.run(), softdock.read_log(tmp_path, ["learned"])["learned"]
    assert (summary.outcome, summary.faults) == ("docked", ())
    true = np.array(flight.plant.gas.thrusts) / flight.plant.mass * 17.8 / 1.4
    assert learned["extra_on_time"][-20] == pytest.approx(0.008, abs=0.002)
    assert learned["valve_scale"][-20] == pytest.approx(true, rel=0.2)
    assert learned["valve_scale"][-20].mean() == pytest.approx(true.mean(), rel=0.1)
    assert (np.abs(np.log(learned["valve_scale"] / true)) < np.log(2)).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_filter_does_not_run_away_when_the_floor_is_far_rougher_than_it_expects(fly, seed):
    rough = hidden(disturbance_m_s2=0.003, yaw_disturbance_rad_s2=0.03, gaps_per_min=20)
    steps = {"steps": [{"do": "goto", "position_m": [-1.4, 0.5], "in_s": 20}]}
    summary, log = fly(LAB | rough | steps, seed=seed, topics=["learned"])
    assert log["learned"]["changes"][-1] > 0 and summary.outcome == "completed", summary.reason
    assert 0.5 < log["learned"]["valve_scale"].min() < log["learned"]["valve_scale"].max() < 2
    assert np.abs(log["learned"]["gyro_bias"]).max() < 0.02


def test_drifting_with_no_control_it_sets_down_before_the_edge(tmp_path):
    script = (1, "arm", {}), (2, "float", {"hold": False})
    summary, log = operated(tmp_path, hidden(marker_offset_m=[-0.02, -0.02]), *script)
    assert summary.faults == ("geofence",) and 0 < summary.min_edge_m < 0.1
    assert log["truth"]["velocity"][-1] == pytest.approx([0, 0, 0])


def test_an_ending_that_makes_no_progress_sets_down(monkeypatch):
    """With the diagnosis out of action, as for a fault that it does not know."""
    monkeypatch.setattr(
        "fsw.safety.table.valve_monitor.TableValveMonitor.update", lambda *_, **__: None
    )
    stuck = AHEAD | hidden(tilt_m_s2=0, thrust_scale=0) | {"target.spin_deg_s": 0}
    result = attempt(stuck | fault("tank_low", 3), 0)
    assert result.summary.outcome == "aborted" and said(result, "no nearer to rest")
    assert result.summary.duration_s < 20


def test_it_lets_go_of_a_target_that_would_carry_it_off_the_table(fly):
    carried = {"target.position_m": [1.45, 0], "target.heading_deg": 280}
    summary, log = fly(carried | {"steps": [{"do": "dock"}, {"do": "hold", "for_s": 60}]})
    assert summary.contact and "toward the table's edge" in summary.reason
    assert summary.faults == () and abs(in_target_frame(log["truth"])[0][-1]) > 1.0


def test_latched_it_stays_latched_when_it_goes_blind(fly):
    steps = {"steps": [{"do": "dock"}, {"do": "hold", "for_s": 15}]}
    contact = attempt(AHEAD, 0).summary.contact.time_s
    summary, log = fly(AHEAD | steps | fault("pose_dropout", contact + 2), topics=["valves"])
    assert summary.outcome == "docked" and "blind" in summary.faults
    assert log["valves"]["latch"][log["valves"]["t"] > contact].all()


def test_the_operator_can_take_over_a_fault_s_hold(tmp_path):
    script = [(1, "arm", {}), (2, "float", {}), (3, "start", {}), (7, "hold", {})]
    _, log = operated(tmp_path, fault("pose_dropout", 5, for_s=2.5), *script, (15, "abort", {}))
    assert "rejected" not in log["ack"]["status"]
    assert set(log["mode"]["mode"][(log["mode"]["t"] > 6.2) & (log["mode"]["t"] < 15)]) == {"hold"}


def test_it_waves_off_outside_the_corridor():
    tight = {"capture.lateral_m": 1e-5, "timeout_s": 30}
    result = attempt(AHEAD | tight, 0)
    assert said(result, "off the port axis") and result.summary.contact is None


def test_it_gives_up_past_a_port_that_is_not_there():
    missed = attempt(AHEAD | hidden(probe_tip_m=-0.045), 0).summary
    assert missed.outcome == "aborted" and "past the port" in missed.reason and not missed.contact


def test_a_latch_switch_that_stays_open_is_no_docking(monkeypatch):
    monkeypatch.setattr("hil.plant.table.plant.LATCH_REACH_M", -1.0)
    result = attempt(AHEAD | {"vehicle.latch_switch": True, "timeout_s": 200}, 0)
    assert result.summary.outcome == "aborted" and "did not latch" in result.summary.reason


def test_a_retreat_is_planned_again_when_the_estimate_jumps(fly):
    """The target is unseen while it is kicked, so its estimate jumps when it is seen again."""
    kicked = faults(("target_lost", 24, {"for_s": 2.5}), ("target_kick", 24.1, {"size": 1.5}))
    summary, log = fly(BRISK | kicked | {"timeout_s": 40}, seed=1, topics=["reference", "nav"])
    reference, nav = log["reference"], log["nav"]
    estimate = plane(nav["position"][np.searchsorted(nav["t"], reference["t"])])
    assert summary.outcome not in CRASHES
    assert np.abs(plane(reference["position"]) - estimate).max() < 0.055


def test_in_orbit_a_slow_or_late_camera_and_a_wrong_gyro_scale_still_dock():
    late = {"world.sensors.latency_s": 0.4} | hidden(latency_s=0.05, gyro_scale=1.02)
    for settings in ({"world.sensors.rate_hz": 1}, late):
        summary = attempt(settings, 0, "orbit-tumble").summary
        assert summary.outcome == "docked" and summary.contact.lateral_m < 0.012, summary.reason


@pytest.mark.parametrize("seed", [*range(12), 268, 296])
@pytest.mark.slow
def test_a_sample_of_the_random_search_ends_harmlessly(seed):
    summary = attempt(random_case(seed), seed).summary
    assert summary.outcome not in CRASHES, summary.reason
