"""When the table's valve monitor gives a verdict, with the weighing replaced by a script."""

import math

import pytest
from bench import LINK, Stepped, learned, mode, nav
from msgspec.structs import replace
from support import scenario

from fsw.geometry.vectors import ZERO
from fsw.messages import Health, Measured, Valves, ValveTest
from fsw.safety.table.explanations import Explanation, Verdict, Weighed
from fsw.safety.table.monitor import TableMonitorTask

CONFIG = scenario().for_flight()
CLOSED = Valves(0.0, [0.0] * 8, True, True, False)


def weighed(*explanations, sound=-50.0, misfit=1.0):
    """Each explanation is a kind, its valves, its score and its size."""
    listed = [
        Explanation(Verdict(kind, valves), score, 0.0, size)
        for kind, valves, score, size in explanations
    ]
    return Weighed([*listed, Explanation(Verdict(), sound, 0.0)], sound, misfit)


STUCK, DEAD = ("leak", (3,), 0, 1.0), ("dead", (2,), 0, 0.0)


class Scripted(Stepped):
    """It is its own worker. The filter reports a change in every period, unless it is `calm`."""

    def __init__(self, answer):
        super().__init__(TableMonitorTask(CONFIG, lambda _: self))
        self.answer, self.windows, self.nav = answer, [], nav()

    def submit(self, job):
        self.windows.append(job.args[0])

    def poll(self):
        return self.answer

    def fly(
        self, seconds, valves=CLOSED, link=LINK, apart=1.7, calm=False, name="running", **known
    ):
        for _ in range(round(seconds * 10)):
            seen = [Measured(0.0, self.t, ZERO, 0.0, 1e-3, 1e-3, apart)] if apart else []
            changes = 0 if calm else round(self.t * 10)
            out = self.step(
                self.nav, learned(changes=changes, **known), link, mode(name), valves, *seen
            )
        return out[Health]


@pytest.mark.parametrize(
    ("explanation", "fault", "words", "soon"),
    [
        (STUCK, "valve_stuck_open", "valve 3 is stuck open", True),
        (("leak", (3,), 0, 0.3), "valve_leak", "valve 3 leaks", False),
        (DEAD, "valve_stuck_closed", "valve 2 gives no thrust", False),
        (("weak", (2,), 0, 0.5), "valve_weak", "valve 2 is weak", False),
        (("no_thrust", (), 0, 0.0), "no_thrust", "no thrust", False),
        (("turned", (), 0, math.pi / 2), "control_lost", "turned by about 90°", False),
        (("crossed", (5, 6), 0, 0.0), "control_lost", "valves 5 and 6 were crossed", False),
        (("wrong_file", (), 0, 0.0), "control_lost", "does not move as its file says;", False),
    ],
)
def test_a_clear_verdict_is_given_once_it_has_stood(explanation, fault, words, soon):
    monitor = Scripted(weighed(explanation))
    assert not monitor.fly(0.9).faults and bool(monitor.fly(0.3).faults) == soon
    found = monitor.fly(1)
    assert found.faults == [fault] and words in found.reason
    if soon:
        assert monitor.windows[-1].leaks == {3: explanation[3]}


@pytest.mark.parametrize(
    "answer",
    [
        weighed(STUCK, sound=-8),
        weighed(STUCK, ("", (), -4, 0.0)),
        weighed(STUCK, ("dead", (2,), -4, 0.0)),
        weighed(STUCK, sound=-30, misfit=4),
        weighed(DEAD, ("dead", (4,), -3, 0.0)),
        weighed(("low", (2,), 0, 0.9)),
        weighed(("jolt", (), 0, math.inf)),
    ],
)
def test_no_part_is_named_while_a_harmless_cause_explains_it_nearly_as_well(answer):
    assert not Scripted(answer).fly(8).faults


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (weighed(STUCK, ("wrong_file", (), -2, 0.0)), "unexplained_motion"),
        (weighed(STUCK, ("leak", (1,), -2, 1.0)), "unexplained_motion"),
        (weighed(("", (), 0, 0.0), misfit=9), "unexplained_motion"),
        (weighed(("turned", (), 0, 1.0), ("crossed", (1, 2), -2, 0.0)), "control_lost"),
    ],
)
def test_motion_that_is_plainly_wrong_for_no_clear_cause_ends_the_flight_unsure(answer, fault):
    monitor = Scripted(answer)
    assert not monitor.fly(3.5).faults
    found = monitor.fly(1)
    assert (found.faults, found.response, found.stuck_open) == ([fault], "set_down", [])


def test_a_particular_cause_soon_wins_over_a_wrong_file_in_general():
    assert (
        "turned"
        in Scripted(weighed(("turned", (), 0, 1.0), ("wrong_file", (), -1, 0.0))).fly(3).reason
    )


@pytest.mark.parametrize(
    "how",
    [
        {"valves": replace(CLOSED, bearings=False)},
        {"valves": replace(CLOSED, latch=True)},
        {"link": replace(LINK, connected=False)},
        {"apart": 0.46},
        {"apart": None},
        {"calm": True},
    ],
)
def test_nothing_is_weighed_unless_the_vehicle_is_free_seen_obeyed_and_suspect(how):
    monitor = Scripted(weighed(STUCK))
    assert not monitor.fly(4, **how).stuck_open and not monitor.windows


@pytest.mark.parametrize(
    "known",
    [
        {"valve_scale": [0.8] + [1.0] * 7},
        {"valve_scale": [0.2] * 8},
        {"drift": (0.007, 0, 0)},
        {"angular_drift": (0, 0, 0.01)},
    ],
)
def test_an_odd_estimate_is_suspicion_enough(known):
    assert Scripted(weighed(DEAD)).fly(3, calm=True, **known).dead == [2]


def test_a_valve_whose_estimate_sinks_is_suspect():
    monitor = Scripted(weighed(DEAD))
    monitor.fly(2, calm=True)
    assert monitor.fly(3, calm=True, valve_scale=[0.93] + [1.0] * 7).dead == [2]


def test_a_window_holds_six_seconds_and_none_from_before_a_gap_a_jolt_or_a_verdict():
    monitor = Scripted(weighed(("", (), 0, 0.0)))
    monitor.fly(10)
    assert 5.8 < monitor.t - monitor.windows[-1].measured[0].taken < 6.2
    monitor.fly(1, apart=None)
    monitor.fly(2)
    assert monitor.windows[-1].measured[0].taken > 10.8
    monitor.answer = weighed(("jolt", (), 0, 12.5))
    monitor.fly(1)
    assert monitor.windows[-1].measured[0].taken >= 12.5
    monitor.answer = weighed(DEAD)
    monitor.fly(2.2)
    assert monitor.windows[-1].measured[0].taken > 14.5 and not monitor.windows[-1].columns[2].any()


def test_an_answer_about_a_window_that_has_been_dropped_is_not_used():
    monitor = Scripted(None)
    monitor.fly(2)
    monitor.fly(0.1, link=replace(LINK, connected=False))
    monitor.answer = weighed(("wrong_file", (), 0, 0.0))
    assert len(monitor.windows) == 1 and monitor.fly(2.3).response != "set_down"


def test_a_valve_that_closes_again_is_no_longer_opposed():
    monitor = Scripted(weighed(STUCK))
    assert monitor.fly(1.3).stuck_open == [3]
    monitor.answer = weighed(("closed", (3,), 0, 1.0))
    assert monitor.fly(1.2).stuck_open == [] and monitor.windows[-1].leaks == {3: 1.0}


def test_no_thrust_on_the_chaser_while_the_target_jumps_about_is_a_swap():
    monitor = Scripted(weighed(("no_thrust", (), 0, 0.0)))
    monitor.fly(0.5)
    assert "names are swapped" in monitor.fly(2, target_changes=4).reason
    count = len(monitor.windows)
    assert monitor.fly(3, target_changes=4) and len(monitor.windows) == count


@pytest.mark.parametrize(
    ("how", "trials"), [({}, 6), ({"apart": 0.9}, 0), ({"name": "drifting"}, 0)]
)
def test_a_suspect_is_fired_a_few_times_where_that_is_safe(how, trials):
    monitor = Scripted(weighed(("low", (2,), 0, 0.4), sound=-3))
    monitor.fly(12, **how)
    assert [(test.valve, test.on_time) for test in monitor.out[ValveTest]] == [(2, 0.1)] * trials


@pytest.mark.parametrize(
    ("scales", "sigma", "fires", "faults"),
    [
        ([0.5], 0.05, True, ["valve_weak"]),
        ([0.05], 0.05, True, ["valve_stuck_closed"]),
        ([0.5], 0.05, False, []),
        ([0.5], 0.2, True, []),
        ([0.5, 0.5], 0.05, True, []),
        ([0.1], 0.2, True, []),
        ([0.25], 0.05, True, []),
        ([0.7], 0.08, True, []),
    ],
)
def test_the_filter_names_a_valve_only_if_it_alone_is_surely_low_after_a_retrial(
    scales, sigma, fires, faults
):
    monitor, valves = (
        Scripted(weighed(("", (), 0, 0.0))),
        replace(CLOSED, on_time=[0.01 * fires] * 8),
    )
    known = {"valve_scale": [*scales, *[1.0] * 8][:8], "valve_sigma": [sigma, sigma, *[0.02] * 6]}
    assert not monitor.fly(3, valves, calm=True, **known).faults
    assert monitor.fly(2, valves, calm=True, **known).faults == faults
    assert monitor.out[ValveTest][0].valve == 0 and monitor.out[ValveTest][1].t > 0.9
    assert not Scripted(monitor.answer).fly(6, valves, **known).faults


def test_with_too_few_valves_left_control_is_lost():
    monitor = Scripted(weighed(("dead", (0,), 0, 0.0)))
    assert monitor.fly(2.2).response == "reallocate"
    monitor.answer = weighed(("dead", (2,), 0, 0.0))
    assert "cannot control every axis" in monitor.fly(2.2).reason


def test_thrust_that_does_the_wrong_thing_is_not_used_to_get_clear():
    for kind, rival, response in (("wrong_file", -20, "set_down"), ("leak", -2, "abort")):
        valves = (3,) if kind == "leak" else ()
        monitor = Scripted(weighed((kind, valves, 0, 1.0), ("leak", (1,), rival, 1.0)))
        monitor.nav = nav(-0.9)
        assert monitor.fly(4.5).response == response


def test_the_motion_is_weighed_no_oftener_than_is_needed_and_never_from_before_lift_off():
    monitor = Scripted(weighed(("", (), 0, 0.0), sound=0))
    monitor.fly(1, replace(CLOSED, bearings=False))
    monitor.fly(6, calm=True, drift=(0.007, 0, 0))
    assert 3 <= len(monitor.windows) <= 5 and monitor.windows[0].measured[0].taken > 1.5


def test_the_filter_names_no_valve_while_something_else_is_pushing():
    monitor, valves = Scripted(weighed(("", (), 0, 0.0))), replace(CLOSED, on_time=[0.01] * 8)
    known = {"valve_scale": [0.5, *[1.0] * 7], "angular_drift": (0, 0, 0.02)}
    assert not monitor.fly(8, valves, calm=True, **known).faults


@pytest.mark.parametrize(
    "answer",
    [
        weighed(("low", (2,), 0, 0.4), sound=-0.5),
        weighed(("low", (2,), 0, 0.9), sound=-3),
        weighed(DEAD),
    ],
)
def test_no_valve_is_fired_on_a_mere_guess_or_when_the_verdict_is_clear(answer):
    monitor = Scripted(answer)
    assert monitor.fly(2) and not monitor.out[ValveTest]
