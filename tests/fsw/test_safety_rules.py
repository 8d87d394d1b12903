"""Each rule of the gate, the geofence, the monitor and the guard, on made-up messages."""

import math

import numpy as np
import pytest
from bench import LINK, Stepped, health, learned, mode, nav
from msgspec.structs import replace
from support import scenario

from fsw.geometry.planar import Motion, vector
from fsw.geometry.rotation import IDENTITY, from_heading
from fsw.geometry.vectors import ZERO
from fsw.messages import (
    Breach,
    Covariance,
    Demand,
    Event,
    Failure,
    Health,
    Pose,
    Progress,
    Pulses,
    Reference,
    Sensors,
    Valves,
    Wrench,
)
from fsw.safety.gate import ValveGate
from fsw.safety.table.geofence import Geofence
from fsw.safety.table.glide import Glide
from fsw.safety.table.guard import TableGuard
from fsw.safety.table.monitor import TableMonitorTask
from hil.summary import judge

CONFIG = scenario().for_flight()
MASS, INERTIA = CONFIG.vehicle.mass_kg, CONFIG.vehicle.inertia_kg_m2


def pulses(*on_time):
    return Pulses(0.0, [*on_time, *[0.0] * 7], 1.0, ZERO, ZERO)


def test_the_gate_passes_only_sound_pulses_of_this_cycle_while_armed():
    gate = Stepped(ValveGate(CONFIG.vehicle))

    def fired(*messages):
        return sum(gate.step(*messages)[Valves].on_time)

    assert fired(pulses(0.05)) == 0 and not gate.out[Valves][0].bearings
    assert fired(mode(), pulses(0.05)) == 0.05
    assert fired(mode()) == fired(pulses(0.05)) == fired(mode("safe"), pulses(0.05)) == 0
    for bad in (pulses(0.11), pulses(-0.01), pulses(math.nan), pulses(0.05, 0.05)):
        assert fired(mode(), bad) == 0
    assert len(gate.said("refused")) == 4


def fenced(path, name="running", seconds=10.0, config=CONFIG, heading=0.0):
    """When the geofence first acts on poses at `path(t)`, which is None where there is no pose."""
    fence = Stepped(Geofence(config))
    for period in range(round(seconds * 10)):
        times = (period + np.linspace(-0.9, 0, 10)) / 10
        seen = [(t, path(t)) for t in times.tolist()]
        poses = [
            Pose(t, vector(complex(p)), from_heading(heading)) for t, p in seen if p is not None
        ]
        if Breach in fence.step(Sensors(0.0, poses, [], []), mode(name)):
            return fence.t
    return None


@pytest.mark.parametrize("way", [1, -1, 1j, -1j])
@pytest.mark.parametrize("speed", [0.004, 0.02, 0.1, 0.5])
def test_the_geofence_acts_in_time_to_stop_and_not_much_sooner(way, speed):
    def distance(t):
        return 0.02 + speed * (4 - t)

    t = fenced(lambda t: way * (1.8 - distance(t)))
    # The latency, a period and the landing, and then a skid at a friction of 0.1.
    needed = speed * (0.02 + 0.1 + 0.3) + speed**2 / 2
    assert needed + 0.002 < distance(t) < needed + 0.006 + 0.5 * speed


def test_the_geofence_leaves_more_room_where_no_plan_is_flown_and_none_on_the_ground():
    def path(t):
        return 1.7 + 0.02 * t

    assert fenced(path, "running") - fenced(path, "drifting") == pytest.approx(2, abs=0.15)
    assert fenced(path, "abort") == fenced(path, "drifting") and fenced(path, "armed") is None


@pytest.mark.parametrize(
    "path",
    [
        lambda t: 1.797,
        lambda t: 1.79 - 0.1 * t,
        lambda t: 1.77 + 0.1j * t,
        lambda t: 1.75 + 0.3 * (round(t * 100) % 20 == 0),
        lambda t: 1.75 + 0.3 * (2.05 < t < 2.15),
        lambda t: 1.4 + 0.3 * (t > 2),
        lambda t: math.nan if 2 < t < 3 else 1.75,
        lambda t: 0.2 * t if t < 2 else None,
    ],
)
def test_the_geofence_is_not_fooled_by_rest_outliers_jumps_or_a_long_silence(path):
    assert fenced(path, "abort") is None


def test_the_geofence_acts_on_a_hull_over_the_edge_and_on_poses_that_stop_on_the_way_there():
    assert fenced(lambda t: 1.81) < 0.5
    assert 2 < fenced(lambda t: 1.42 + 0.1 * t if t < 2 else None) < 3.2


def test_the_geofence_knows_where_the_markers_are_and_where_the_table_is():
    moved = {"vehicle.marker_offset_m": [0.1, 0], "vehicle.marker_heading_deg": 90}
    config = scenario(**moved, **{"world.centre_m": [0.2, 0]}).for_flight()
    assert fenced(lambda t: 2.05, config=config, heading=math.pi / 2) is None
    assert fenced(lambda t: 1.95, config=config, heading=-math.pi / 2) is not None


class Monitor(Stepped):
    def __init__(self, config=CONFIG):
        super().__init__(TableMonitorTask(config))
        self.see()

    def see(self, *messages, seconds=0.1):
        return self.repeat(seconds, nav(), learned(), LINK, mode(), *messages)[Health]


@pytest.mark.parametrize(
    ("message", "faults", "response"),
    [
        (nav(pose_age=0.36), [], "carry_on"),
        (nav(pose_age=0.4), ["pose_dropout"], "carry_on"),
        (nav(pose_age=1.1), ["pose_dropout", "pose_lost"], "hold"),
        (nav(pose_age=4.1), ["pose_dropout", "pose_lost", "blind"], "set_down"),
        (nav(target_age=1.1), ["target_lost"], "hold"),
        (nav(target_age=10.1), ["target_lost", "target_gone"], "abort"),
        (learned(rejected=1), ["pose_outlier"], "carry_on"),
        (learned(target_flipped=1), ["pose_flip"], "carry_on"),
        (learned(frozen=1), [], "carry_on"),
        (learned(jumped=True), ["pose_jump"], "carry_on"),
        (learned(target_jumped=True), ["pose_jump"], "carry_on"),
        (learned(jumped=True, swapped=True), ["pose_swap"], "carry_on"),
        (learned(gyro="stuck"), ["gyro_dropped"], "carry_on"),
        (replace(LINK, connected=False), ["link_loss"], "carry_on"),
        (replace(LINK, armed=False), ["board_disarmed"], "set_down"),
        (replace(LINK, tank=0.09), ["tank_low"], "abort"),
        (replace(LINK, tank=0.0), ["tank_low", "tank_empty"], "set_down"),
        (Failure(0.0, "controller", "it failed"), ["controller_failed"], "carry_on"),
        (Failure(0.0, "law", "it failed"), ["law_failed"], "abort"),
        (Failure(0.0, "guidance", "it failed"), ["task_error"], "set_down"),
        (Breach(0.0, 0.02, 0.03), ["geofence"], "set_down"),
    ],
)
def test_each_sign_gives_its_fault_is_told_once_and_only_a_grave_one_lasts(
    message, faults, response
):
    monitor = Monitor()
    found = monitor.see(message, seconds=0.5)
    assert (found.faults, found.response) == (faults, response)
    assert len(monitor.said("Fault")) == len(faults)
    assert (monitor.out[Event] or [Event(0, "", "")])[-1].level == "error" or response != "set_down"
    assert monitor.see(seconds=0.5).faults == faults
    grave = response in ("abort", "set_down")
    assert monitor.see(seconds=2).response == (response if grave else "carry_on")
    assert monitor.see(mode("armed"), seconds=2).faults == []


def test_a_board_need_not_be_armed_before_lift_off():
    assert not Monitor().see(replace(LINK, armed=False, connected=False), mode("armed")).faults


def test_a_frozen_pose_a_lasting_bias_and_a_kick_are_named():
    assert "pose_frozen" in Monitor().see(learned(frozen=1), nav(pose_age=0.5)).faults
    monitor, biased = Monitor(), learned(gyro_bias=(0, 0, 0.03))
    monitor.see(seconds=3)
    assert not monitor.see(biased, seconds=0.5).faults
    assert monitor.see(biased, seconds=1).faults == ["gyro_bias"]
    for after, faults in ((nav(), []), (nav(spin=0.03), ["target_kick"])):
        assert Monitor().see(after, learned(target_changes=1), seconds=1.5).faults == faults
    moved = nav(target_velocity=(0.02, 0, 0))
    assert Monitor().see(moved, learned(target_changes=1), seconds=1.5).faults == ["target_kick"]
    assert not Monitor().see(moved, seconds=1.5).faults


def test_with_no_gauge_the_tank_is_counted_from_the_pulses():
    monitor = Monitor(scenario(**{"vehicle.tank_m_s": 0.1}).for_flight())
    firing = Valves(0.0, pulses(0.1).on_time, True, True, False), replace(LINK, tank=None)
    assert not monitor.see(*firing, seconds=1).faults
    assert monitor.see(*firing, seconds=1).faults == ["tank_low"]


@pytest.mark.parametrize(
    ("state", "response"),
    [
        (nav(-1.4), "set_down"),
        (nav(-0.9), "abort"),
        (nav(-1.06, 0.1), "abort"),
        (nav(-1.0, -0.2), "abort"),
        (nav(-1.75, -0.1), "abort"),
    ],
)
def test_it_sets_down_only_where_it_will_rest_clear_of_the_panels_and_the_edge(state, response):
    monitor = Monitor()
    assert monitor.see(state, Failure(0.0, "control", "")).response == response
    assert monitor.see(state, seconds=39).response == response
    assert monitor.see(state, seconds=2).response == "set_down"


@pytest.mark.parametrize(
    "message", [Breach(0.0, 0.02, 0.03), replace(LINK, tank=0.0), replace(LINK, armed=False)]
)
def test_with_no_way_to_get_clear_it_sets_down_at_once_and_says_to_stop_the_target(message):
    found = Monitor().see(nav(-0.9, pose_age=5), message)
    assert found.response == "set_down" and "stop the target" in found.reason
    assert "no pose" not in found.reason and "stop the" not in Monitor().see(message).reason


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"delay": 0.055}, "50 ms longer"),
        ({"valve_scale": [0.5] * 8}, "about 50%"),
        ({"valve_scale": [1.5] * 8}, "about 150%"),
        ({"marker_offset": (0.03, 0, 0)}, "chaser's markers are about 30 mm"),
        ({"target_marker_offset": (0, 0.03, 0)}, "target's markers are about 30 mm"),
        ({"delay": 0.02}, ""),
        ({"delay": 0.1, "delay_sigma": 0.03}, ""),
        ({"valve_scale": [0.4] * 8, "valve_sigma": [0.1] * 8}, ""),
    ],
)
def test_a_figure_that_has_proved_wrong_is_told_once_and_is_no_fault(figures, words):
    monitor = Monitor()
    assert not monitor.see(learned(**figures), seconds=5).faults and not monitor.out[Event]
    monitor.see(learned(**figures), seconds=20)
    assert [words in event.text for event in monitor.out[Event]] == [True] * bool(words)


@pytest.mark.parametrize(("planned", "warned"), [(0.0, True), (0.03, False)])
def test_gas_far_over_the_plan_s_is_a_warning(planned, warned):
    monitor, reference = (
        Monitor(),
        Reference(0.0, ZERO, ZERO, (planned, 0, 0), IDENTITY, ZERO, ZERO),
    )
    monitor.see(reference, Valves(0.0, pulses(0.1).on_time, True, True, False), seconds=15)
    assert bool(monitor.said("far over the plan's")) == warned


def guarded(state, push=0j, turn=0.0, *messages, sigma=0.0, source="mine.py:Law", guard=None):
    """The guard's wrench, for a demand of these accelerations."""
    matrix = (np.eye(6) * sigma**2 / 2).tolist()
    demand = Demand(0.0, vector(complex(push) * MASS), (0.0, 0.0, turn * INERTIA), source)
    given = state, learned(), Covariance(0.0, matrix, matrix), mode(), demand, *messages
    return (guard or Stepped(TableGuard(CONFIG))).step(*given)[Wrench]


def test_the_guard_keeps_three_sigmas_further_off():
    near = nav(-1.04)
    assert guarded(near, 0.05).manoeuvre == guarded(near, 0.05, sigma=0.005).manoeuvre == ""
    edge = nav(-1.76)
    assert guarded(edge, -0.02, sigma=0.001).manoeuvre == ""
    assert guarded(edge, -0.02, sigma=0.01).manoeuvre != ""
    assert guarded(edge, 0.05, sigma=0.01).manoeuvre == ""


def test_the_guard_counts_pulses_that_are_still_on_their_way():
    state, late = nav(-1.7), learned(delay=0.15, pending_velocity=(-0.07, 0, 0))
    assert guarded(state, -0.05).manoeuvre == ""
    assert guarded(state, -0.05, 0.0, late).force[0] > 0


def test_the_guard_acts_before_the_geofence_would():
    wrench = guarded(nav(-1.8 + 0.17, -0.15), -0.01)
    assert wrench.manoeuvre and wrench.force[0] > 0


def test_the_guard_steadies_a_user_s_fast_turn_and_keeps_its_force():
    fast = nav(rate=1.1)
    wrench = guarded(fast, 0.02j, 0.3)
    assert wrench.manoeuvre == "steady" and wrench.torque[2] < 0
    assert wrench.force == pytest.approx((0, 0.02 * MASS, 0))
    assert guarded(fast, 0j, -0.3).manoeuvre == guarded(nav(rate=0.5), 0j, 0.3).manoeuvre == ""
    assert guarded(fast, 0j, 0.3, source="built-in").manoeuvre == ""
    assert guarded(nav(rate=1.1, spin=1.0), 0j, 0.3).manoeuvre == ""


@pytest.mark.parametrize(
    ("state", "messages", "allowed"),
    [
        (nav(-0.455, 0.02), (), True),
        (nav(-0.455, 0.02), (mode(step=0),), False),
        (nav(-0.455 + 0.015j, 0.02), (), False),
        (nav(-0.455, 0.02, heading=0.06), (), False),
        (nav(-0.455, 0.02 + 0.04j), (), False),
        (nav(-0.455, 0.06), (), False),
    ],
)
def test_the_guard_allows_contact_only_in_a_docking_step_and_within_limits(
    state, messages, allowed
):
    wrench = guarded(state, 0j, 0.0, *messages)
    assert (wrench.manoeuvre == "") == allowed and (allowed or wrench.force[0] < 0)


def test_once_the_latch_is_closing_only_the_glide_passes():
    state, seating = nav(-0.46, 0.02), Progress(0.0, 0.0, "", "working", "", 0.0, True)
    assert guarded(state, -0.1, 0.0).manoeuvre == ""
    assert guarded(state, 0.01, 0.1, seating).manoeuvre == ""
    assert guarded(nav(-0.45), 0.005, 0.0, seating).manoeuvre == ""
    for stopped, push in ((nav(-0.47), 0.005), (nav(-0.45), -0.005), (nav(-0.45), 0.12)):
        assert guarded(stopped, push, 0.0, seating).manoeuvre == "glide"
    for push, turn in ((-0.1, 0.0), (0.1j, 0.0), (0j, 0.6)):
        assert guarded(state, push, turn, seating).manoeuvre == "glide"
        assert guarded(state, push, turn, mode("docked")).manoeuvre == "glide"


@pytest.mark.parametrize(
    ("state", "glides"),
    [
        (nav(-0.46, 0.02), True),
        (nav(-0.48, 0.02), False),
        (nav(-0.46, 0.002), False),
        (nav(-0.46 + 0.018j, 0.02), False),
    ],
)
def test_an_abort_too_late_to_stop_glides_in_once_and_then_leaves(state, glides):
    guard = Stepped(TableGuard(CONFIG))
    guarded(state, guard=guard)
    ways = [guarded(state, -0.1, 0.0, mode("abort"), guard=guard).manoeuvre for _ in range(30)]
    assert (ways[:10] == ["glide"] * 10) == glides and "glide" not in ways[15:]
    assert len(guard.out[Event]) <= 1 and (len(guard.out[Event]) == 1 or not glides)


def test_with_no_controller_the_guard_flies_the_retreat_and_only_then():
    matrix = np.zeros((6, 6)).tolist()
    given = nav(-0.7, 0.02), learned(), Covariance(0.0, matrix, matrix)
    broken = health("task_error", response="abort")
    guard = Stepped(TableGuard(CONFIG))
    assert not guard.step(mode("abort"), broken)
    assert not guard.step(*given, mode("abort"), health()) and not guard.step(mode("safe"), broken)
    assert guard.step(mode("abort"), broken)[Wrench].force[0] < 0


def test_the_truth_must_agree_that_it_has_docked():
    plant = scenario().make_plant(0)
    for latching in (True, False):
        judged = judge(plant, "docked", "latched in the port", latching=latching)
        assert judged["outcome"] == "aborted" and "nothing held it" in judged["reason"]


def test_the_gate_and_the_monitor_need_no_message_to_have_come():
    assert Stepped(ValveGate(CONFIG.vehicle)).step(mode())[Valves].on_time == [0.0] * 8
    assert Stepped(TableMonitorTask(CONFIG)).step()[Health].faults == []


def test_the_operator_is_told_why_the_board_disarmed_and_of_each_failure_of_their_code():
    deaf = replace(LINK, armed=False, note="it was reset")
    assert "it was reset" in Monitor().see(deaf).reason
    assert "emergency stop" in Monitor().see(replace(deaf, emergency_stop=True)).reason
    assert not Monitor().see(deaf, mode(armed=False)).faults
    monitor = Monitor()
    for text in ("one", "two"):
        monitor.see(Failure(0.0, "controller", text))
    assert [event.level for event in monitor.out[Event]] == ["error", "error"]


def test_only_a_set_down_in_the_sweep_says_to_stop_the_target():
    assert "stop the" not in Monitor().see(nav(-0.9), replace(LINK, tank=0.05)).reason
    assert "pose_frozen" not in Monitor().see(learned(rejected=1), nav(pose_age=0.5)).faults


def test_the_geofence_is_as_steady_at_a_fast_pwm_rate():
    fence, rng = (
        Stepped(Geofence(scenario(**{"vehicle.pwm_hz": 50}).for_flight()), 0.02),
        np.random.default_rng(0),
    )
    for _ in range(1000):
        pose = Pose(fence.t, (1.77 + rng.normal(0, 0.001), 0.0, 0.0), IDENTITY)
        assert Breach not in fence.step(Sensors(0.0, [pose, pose], [], []), mode())


def test_the_guard_counts_only_the_thrust_that_the_valves_can_give():
    assert guarded(nav(-1.4), 100j).manoeuvre == ""
    assert guarded(nav(rate=1.1), 100j, 0.3).force[1] == pytest.approx(2 * 1.4)


def test_a_demand_that_would_spoil_a_contact_that_cannot_be_avoided_gets_the_glide():
    assert guarded(nav(-0.455, 0.02), 0.15j, 1.0).manoeuvre == "glide"
    working = Progress(0.0, 0.0, "", "working", "", 0.0, False)
    assert guarded(nav(-0.6, 0.02), -0.1, 0.0, working).manoeuvre == ""
    assert guarded(nav(-1.4), 0.05, 0.0, mode("docked", step=0)).manoeuvre == ""


def test_a_glide_must_have_room_to_reach_a_closing_speed_within_the_limits():
    glide = Glide(CONFIG, 0.02)
    assert glide.works(Motion(-0.4505 + 0j, 0.02 + 0j), 0.1, 1.0)
    assert glide.works(Motion(-0.485 + 0j, 0.05 + 0j), 0.1, 1.0)
    assert not glide.works(Motion(-0.455 + 0j, 0.05 + 0j), 0.1, 1.0)


def test_a_retreat_turns_with_the_target():
    matrix = np.zeros((6, 6)).tolist()
    given = nav(-0.5, -0.1j, spin=0.2), learned(), Covariance(0.0, matrix, matrix), mode("abort")
    wrench = Stepped(TableGuard(CONFIG)).step(*given, health("task_error"))[Wrench]
    assert wrench.manoeuvre == "retreat" and wrench.torque[2] > 0
