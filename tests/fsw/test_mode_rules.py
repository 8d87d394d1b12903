"""Each rule of the mode manager and the command dispatcher, on made-up messages."""

import pytest
from bench import LINK, Stepped, health, nav
from msgspec.structs import replace
from support import scenario

from fsw.environment import ORBIT, TABLE
from fsw.messages import Ack, Command, Mode, Parameter, Progress, ValveTest
from fsw.modes.machine import Machine
from fsw.modes.manager import ModeManager
from fsw.telemetry.relay.wire import GROUND_LOST

DOCK, HOLD, UNDOCK = {"do": "dock"}, {"do": "hold", "for_s": 5}, {"do": "undock"}
BLIND = health("pose_lost", "blind", response="abort")


class Modes(Stepped):
    def __init__(self, *steps, autostart=True, rules=TABLE.rules, **overrides):
        config = scenario(steps=list(steps or [DOCK]), **overrides).for_flight()
        super().__init__(ModeManager(replace(config, autostart=autostart), rules))

    @property
    def now(self):
        return self.out[Mode][-1]

    def wait(self, seconds, *messages):
        return self.repeat(seconds, nav(), LINK, *messages)[Mode]

    def report(self, status, *messages, achieved="", latch=False, phase=""):
        progress = Progress(0.0, self.now.since, phase, status, status, 0.0, latch, achieved)
        return self.wait(0.1, progress, *messages)

    def order(self, name, *messages, **args):
        self.wait(0.1, Command(0.0, name, args), *messages)
        return self.out[Ack][-1]

    def running(self):
        assert self.wait(2).mode == "running"
        return self

    def latched(self):
        assert self.running().report("done", achieved="docked").latch
        return self

    def afloat(self, **args):
        self.wait(1)
        self.order("arm")
        self.order("float", **args)
        self.wait(1)
        return self


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (replace(LINK, connected=False), "not connected"),
        (replace(LINK, emergency_stop=True), "emergency stop"),
        (nav(pose_age=0.8), "poses"),
        (nav(target_age=0.8), "poses"),
        (health("tank_low", response="abort"), "tank_low"),
    ],
)
def test_it_arms_neither_by_itself_nor_when_told_while_a_check_fails(message, words):
    modes = Modes(timeout_s=4)
    assert modes.wait(3, message).mode == "disarmed"
    answer = modes.order("arm", message)
    assert answer.status == "rejected" and words in answer.reason
    end = modes.wait(3, message)
    assert (end.outcome, end.ended) == ("timed_out", True) and words in end.reason


def test_it_watches_the_poses_for_half_a_second_and_starts_only_once_afloat():
    modes = Modes().running()
    first = {each.mode: each.t for each in reversed(modes.out[Mode])}
    assert first["ready"] == 0.5 and first["running"] - first["ready"] >= 0.6 - 1e-9


def test_in_orbit_it_arms_without_seeing_the_target():
    assert Modes(rules=ORBIT.rules).wait(2, nav(target_age=9)).mode == "running"


@pytest.mark.parametrize(("autostart", "last"), [(True, "safe"), (False, "disarmed")])
def test_a_board_that_does_not_arm_is_never_floated(autostart, last):
    modes, deaf = Modes(autostart=autostart), replace(LINK, armed=False)
    modes.wait(1, deaf)
    modes.order("arm", deaf)
    assert modes.order("float", deaf).status == "rejected"
    assert modes.wait(1, deaf).mode == "armed"
    assert modes.wait(3, deaf).mode == last and not any(m.bearings for m in modes.out[Mode])


@pytest.mark.parametrize(("name", "stays"), [("set_down", "armed"), ("disarm", "disarmed")])
def test_what_the_operator_has_stopped_does_not_start_again_by_itself(name, stays):
    modes = Modes()
    assert modes.wait(0.8).mode == "ready"
    modes.order(name)
    assert (modes.wait(5).mode, modes.now.outcome) == (stays, "")


def test_without_autostart_nothing_happens_and_no_time_runs_out():
    assert Modes(autostart=False, timeout_s=1).wait(3).mode == "disarmed"


@pytest.mark.parametrize(
    ("response", "follows"),
    [("reallocate", "running"), ("hold", "hold"), ("abort", "abort"), ("set_down", "safe")],
)
def test_each_response_is_carried_out_once(response, follows):
    modes = Modes().running()
    now = modes.wait(2, health("some_fault", response=response))
    assert (now.mode, now.faults) == (follows, ("some_fault",)) and not modes.said("Ignored")
    assert now.ended == (follows == "safe") and now.bearings == now.armed == (follows != "safe")


def test_a_run_ends_only_once_the_vehicle_has_settled():
    modes = Modes().running()
    modes.order("estop")
    assert not modes.wait(0.4).ended and modes.wait(0.3).ended
    assert modes.out[Ack][-1].status == "done"
    assert modes.order("estop").status == "accepted" and not modes.said("Ignored")


def test_a_fault_before_lift_off_ends_nothing():
    modes = Modes(autostart=False)
    assert modes.wait(2, health("blind", response="set_down")).outcome == ""


def test_a_fault_s_hold_ends_with_the_fault_unless_the_operator_takes_it_over():
    for operator in (False, True):
        modes, lost = Modes().running(), health("pose_lost", response="hold")
        assert modes.wait(1, lost).mode == "hold"
        assert modes.order("resume", lost).status == "rejected"
        assert modes.order("goto", lost, position_m=[1.5, 1]).status == "rejected"
        if operator:
            assert modes.order("hold", lost).status == "accepted"
        assert modes.wait(3, health()).mode == ("hold" if operator else "running")
    assert modes.order("hold").status == "rejected"
    assert (modes.order("resume").status, modes.now.mode) == ("done", "running")


def test_the_end_of_a_hold_does_not_resume_an_abort():
    modes = Modes().running()
    modes.wait(1, health("pose_lost", response="hold"))
    modes.order("abort")
    assert modes.wait(1, health()).mode == "abort" and not modes.said("Ignored")


def test_an_ending_that_takes_two_minutes_sets_down_on_a_table_only():
    table, orbit = Modes().running(), Modes(rules=ORBIT.rules).running()
    for modes in (table, orbit):
        modes.order("abort")
        assert modes.wait(119).mode == "abort"
    assert (table.wait(2).mode, orbit.wait(2).mode) == ("safe", "abort")
    assert table.said("not at rest after 120 s") and table.now.reason == "the operator aborted"


def test_an_ending_that_guidance_gives_up_sets_down_on_a_table_only():
    for rules, follows in ((TABLE.rules, "safe"), (ORBIT.rules, "parking")):
        modes = Modes(HOLD, rules=rules).running()
        assert (modes.report("done").mode, modes.now.outcome) == ("parking", "completed")
        assert modes.report("working", health("tank_low", response="abort")).mode == "parking"
        assert modes.report("abandoned").mode == follows
        assert modes.now.outcome == ("aborted" if follows == "safe" else "completed")


@pytest.mark.parametrize(
    ("status", "ending"), [("refused", ("parking", "refused")), ("abandoned", ("abort", "aborted"))]
)
def test_a_step_that_fails_ends_the_run_and_its_word_does_not_count_twice(status, ending):
    modes = Modes(timeout_s=4).running()
    assert (modes.report(status).mode, modes.now.outcome) == ending
    assert (modes.wait(4).mode, modes.now.outcome) == ending and not modes.said("Ignored")
    assert modes.report("done").mode == "safe"


def test_the_latch_closes_only_in_a_step_and_only_if_there_is_one():
    modes = Modes().running()
    assert not modes.report("working").latch and modes.report("working", latch=True).latch
    modes.order("abort")
    assert not modes.report("working", latch=True).latch
    bare = Modes(**{"vehicle.latch": False}).running()
    assert not bare.report("working", latch=True).latch
    assert (bare.report("done", achieved="docked").mode, bare.now.outcome) == ("parking", "docked")


@pytest.mark.parametrize(
    "fault",
    [
        BLIND,
        health("target_gone", response="abort"),
        health("pose_lost", response="hold"),
        health("control_lost", response="set_down"),
    ],
)
def test_a_latched_vehicle_stays_latched(fault):
    modes = Modes(DOCK, HOLD).latched()
    assert (modes.wait(3, fault).mode, modes.now.latch) == ("docked", True)
    end = modes.report("done", fault)
    assert (end.outcome, end.latch, end.ended, end.armed) == ("docked", True, True, False)


def test_it_lets_go_if_it_can_see_and_must_abort_or_if_it_is_carried_to_the_edge():
    low = health("tank_low", response="abort")
    fence = health("blind", "geofence", response="set_down")
    assert Modes(DOCK, HOLD).latched().wait(1, low).mode == "abort"
    assert Modes(DOCK, HOLD).latched().wait(1, fence).mode == "safe"
    bare = Modes(DOCK, HOLD, **{"vehicle.latch": False}).running()
    assert bare.report("done", achieved="docked").mode == "docked"
    assert bare.wait(1, BLIND).mode == "abort"


def test_it_does_not_undock_blind():
    modes, lost = Modes(DOCK, HOLD, UNDOCK).latched(), health("pose_lost", response="hold")
    assert (modes.report("done", lost).mode, modes.now.outcome) == ("docked", "")
    assert (modes.report("done", health()).mode, modes.now.latch) == ("running", False)
    end = Modes(DOCK, HOLD, UNDOCK).latched().report("done", BLIND)
    assert (end.outcome, end.latch, end.ended) == ("aborted", True, True)
    assert Modes(DOCK, HOLD, HOLD).latched().report("done", BLIND).step == 2


@pytest.mark.parametrize(("fault", "latch"), [(BLIND, True), (health(), False)])
def test_a_timeout_opens_the_latch_only_if_it_can_see(fault, latch):
    end = Modes(DOCK, HOLD, timeout_s=5).latched().wait(3, fault)
    assert (end.outcome, end.latch, end.ended) == ("timed_out", latch, latch)


def test_in_orbit_an_abort_arms_again_a_board_that_has_disarmed():
    for rules, expected in ((ORBIT.rules, {True, False}), (TABLE.rules, {True})):
        modes = Modes(rules=rules).running()
        modes.order("abort")
        assert {modes.wait(0.1).armed for _ in range(4)} == {True}
        assert {modes.wait(0.1, replace(LINK, armed=False)).armed for _ in range(4)} == expected


def test_a_command_is_done_only_when_its_effect_is_there():
    modes, deaf = Modes(autostart=False), replace(LINK, armed=False)

    def status():
        return modes.out[Ack][-1].status

    modes.wait(1, deaf)
    modes.order("arm", deaf)
    assert modes.wait(1, deaf) and status() == "accepted"
    assert modes.wait(0.1) and status() == "done"
    modes.order("float")
    assert modes.wait(0.3) and status() == "accepted"
    assert "lifting" in modes.order("goto", position_m=[1.5, 1]).reason
    assert modes.wait(0.5) and status() == "done"
    for ending, answer in (("done", "done"), ("refused", "failed")):
        modes.order("goto", position_m=[1.5, 1])
        assert modes.report("working").goal == (1.5, 1, None) and status() == "accepted"
        assert modes.report(ending).goal is None and status() == answer
    modes.order("start")
    modes.order("hold")
    assert modes.report("working", phase="stopping") and status() == "accepted"
    assert modes.report("working", phase="holding") and status() == "done"
    modes.order("abort")
    assert modes.report("done") and modes.wait(0.3) and status() == "accepted"
    assert modes.wait(0.5) and status() == "done"


@pytest.mark.parametrize(
    ("name", "args"), [("pulse", {"valve": 0}), ("goto", {"position_m": [1.5, 1]}), ("arm", {})]
)
def test_what_would_disturb_a_step_is_rejected(name, args):
    assert "mode running" in Modes().running().order(name, **args).reason


def test_a_command_that_is_overtaken_fails():
    modes = Modes(autostart=False).afloat()
    modes.order("goto", position_m=[1.5, 1])
    modes.order("set_down")
    modes.wait(0.1)
    assert [a.status for a in modes.out[Ack] if a.name == "goto"] == ["accepted", "failed"]


@pytest.mark.parametrize("name", ["set_down", "disarm", "estop"])
def test_a_stop_during_the_steps_ends_the_run(name):
    modes = Modes().running()
    modes.order(name)
    assert (modes.now.mode, modes.now.outcome, modes.now.bearings) == ("safe", "aborted", False)


def test_on_the_ground_only_the_emergency_stop_ends_the_run():
    for name, outcome in (("set_down", ""), ("estop", "aborted")):
        modes = Modes(autostart=False)
        modes.wait(1)
        modes.order(name)
        assert modes.now.outcome == outcome


def test_an_ideal_case_skips_the_checks_and_the_ending_unless_it_waits_for_the_operator():
    modes = Modes(HOLD, start="flying")
    assert (modes.step()[Mode].mode, modes.wait(1).ended) == ("running", False)
    assert modes.report("done").ended and not modes.said("Ignored")
    waiting = Modes(HOLD, autostart=False, start="flying").afloat()
    waiting.order("start")
    assert not waiting.report("done").ended


def test_it_does_not_arm_before_there_is_an_estimate():
    modes = Modes()
    assert modes.repeat(2, LINK)[Mode].mode == "disarmed"


def test_a_fault_that_is_flown_through_stops_nothing():
    weak = health("valve_weak", response="reallocate")
    assert Modes().wait(2, weak).mode == "running"


def test_a_board_that_disarms_in_flight_is_not_armed_again_by_the_modes():
    deaf = replace(LINK, armed=False)
    orbit, ready = Modes(rules=ORBIT.rules).running(), Modes(autostart=False).afloat()
    assert all(orbit.wait(0.1, deaf).armed for _ in range(4))
    assert ready.wait(5, deaf).mode == "ready"


def test_with_no_latch_blindness_keeps_nothing_in_the_port():
    lost, bare = health("pose_lost", response="hold"), {"vehicle.latch": False}
    assert Modes(timeout_s=3).running().wait(3, lost).mode == "parking"
    modes = Modes(DOCK, HOLD, UNDOCK, **bare).running()
    modes.report("done", achieved="docked")
    assert modes.report("done", lost).mode == "running"


def test_a_pulse_is_done_after_its_period_and_only_one_is_on_its_way():
    modes = Modes(autostart=False).afloat()
    pulse = Command(0.0, "pulse", {"valve": 1})
    modes.wait(0.1, pulse, pulse)
    assert [ack.status for ack in modes.out[Ack][-2:]] == ["accepted", "rejected"]
    assert modes.wait(0.1) and modes.out[Ack][-1].status == "done"
    assert len(modes.out[ValveTest]) == 1


def test_a_setting_is_passed_on_and_a_lost_ground_link_is_named():
    modes = Modes().running()
    modes.wait(0.1, Command(0.0, "set", {"name": "guidance.thrust_share", "value": 0.5}))
    assert modes.out[Parameter][0].value == 0.5 and modes.now.mode == "running"
    assert "ground link" in modes.wait(0.1, Command(0.0, "abort", id=GROUND_LOST)).reason


def test_a_trigger_that_the_mode_does_not_allow_changes_nothing_and_is_reported():
    machine = Machine()
    assert not machine.fire("start") and machine.mode == "disarmed"
    assert "Ignored start" in machine.outbox[0].text
