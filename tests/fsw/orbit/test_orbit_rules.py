"""The rules of the guard and the monitor in orbit, on made-up messages."""

import math

import pytest
from bench import LINK, Stepped, learned, mode, nav
from msgspec.structs import replace
from support import scenario

from fsw.geometry.rotation import IDENTITY
from fsw.geometry.vectors import ZERO
from fsw.messages import Demand, Health, Reference, Wrench
from fsw.safety.orbit.guard import OrbitGuard
from fsw.safety.orbit.monitor import OrbitMonitorTask

CONFIG = scenario("orbit-tumble").for_flight()
HERE = nav(-3.0)
PATH = Reference(0.0, (-3.001, 0.0, 0.0), ZERO, ZERO, IDENTITY, ZERO, ZERO)
BUILT_IN = Demand(0.0, (0.1, 0.0, 0.0), ZERO)


def guarded(force, torque=ZERO, reference=PATH):
    demand = Demand(0.0, force, torque, "mine.py:Law")
    return Stepped(OrbitGuard(CONFIG)).step(HERE, reference, BUILT_IN, demand)[Wrench]


def test_a_user_s_demand_passes_only_while_it_stays_in_the_tube():
    assert guarded((1.0, 0.0, 0.0)).force == (1.0, 0.0, 0.0)
    for wrench in (guarded((0.0, 400.0, 0.0)), guarded(ZERO, (0.0, 0.0, 400.0))):
        assert (wrench.manoeuvre, wrench.force, wrench.torque) == ("return", BUILT_IN.force, ZERO)


def test_in_a_coast_only_the_user_s_torque_is_flown():
    coast = replace(PATH, position=HERE.position, coasting=True)
    wrench = guarded((1.0, 0.0, 0.0), (0.0, 0.0, 0.1), coast)
    assert (wrench.force, wrench.torque) == (BUILT_IN.force, (0.0, 0.0, 0.1))


def test_with_no_demand_nothing_is_flown_and_with_no_path_only_the_built_in_one():
    guard = Stepped(OrbitGuard(CONFIG))
    assert not guard.step(HERE, PATH)
    mine = Demand(0.0, (1.0, 0.0, 0.0), ZERO, "mine.py:Law")
    assert Stepped(OrbitGuard(CONFIG)).step(HERE, BUILT_IN, mine)[Wrench].force == BUILT_IN.force


def watched(seconds, heading=0.0, seen_at=0.0, link=LINK):
    monitor = Stepped(OrbitMonitorTask(CONFIG), 0.2)
    known = learned(valve_scale=[1.0] * 12)
    for period in range(round(seconds / 0.2)):
        state = nav(-3.0, heading=heading, target_age=period * 0.2 - seen_at)
        found = monitor.step(state, known, link, mode())[Health]
    return found


@pytest.mark.parametrize(
    ("seconds", "heading", "seen_at", "faults"),
    [
        (2, 0.0, 0.0, ["pose_dropout"]),
        (10, 0.0, 0.0, ["pose_dropout", "target_lost"]),
        (10, math.pi, 0.0, []),
        (10, 0.0, -1.0, []),
    ],
)
def test_the_target_is_missed_only_where_it_has_been_seen_and_should_be(
    seconds, heading, seen_at, faults
):
    assert watched(seconds, heading, seen_at).faults == faults


def test_only_the_emergency_stop_ends_the_attempt_to_get_clear():
    deaf = replace(LINK, armed=False)
    assert watched(0.4, link=deaf).response == "abort"
    assert watched(0.4, link=replace(deaf, emergency_stop=True)).response == "set_down"
