"""Checkout against the software plant, miswired in ways that the vehicle file does not know."""

import math

import pytest
from msgspec.structs import replace
from support import scenario

from fsw.executive.clock import LockstepClock
from fsw.geometry.rotation import from_heading, heading_of
from ground.checkout.diagnosis import as_lines, diagnose
from ground.checkout.procedure import Procedure, forewarn
from hil.flight import Flight
from hil.scenario.load import Loaded


class Miswired(Flight):
    def __init__(self, known, real, room, seed, log):
        self.plant, self.procedure = real.make_plant(seed), Procedure(known)
        read = self.plant.read

        def seen(pose):
            x, y, heading = room(*pose.position[:2], heading_of(pose.attitude))
            return replace(pose, position=(x, y, 0.0), attitude=from_heading(heading))

        self.plant.read = lambda t: replace(s := read(t), chaser=list(map(seen, s.chaser)))
        wiring = Loaded("checkout", known), seed, log, self.plant, LockstepClock()
        super().__init__(*wiring, autostart=False, director=self.procedure)

    def _wrap(self, slot):
        return forewarn(slot)

    def _judge(self, t, mode):
        judged = {"outcome": mode.outcome, "reason": mode.reason, "judged_on": "truth"}
        return judged | {"duration_s": t} | self.plant.findings()


@pytest.fixture
def check_out(tmp_path):
    def run(vehicle="atmos", rewire=lambda _: None, room=lambda *pose: pose, seed=0, **changes):
        known = scenario(vehicle=vehicle, **{"chaser.heading_deg": 40 + 77 * seed}, **changes)
        known = Procedure.scenario(known, sees_target=True)
        rewire(thrusters := list(known.vehicle.thrusters))
        real = replace(known, vehicle=replace(known.vehicle, thrusters=tuple(thrusters)))
        flight = Miswired(known, real, room, seed, tmp_path / f"{vehicle}-{seed}.mcap")
        summary = flight.run()
        assert not flight.plant.floating and not flight.plant.violation
        return summary, diagnose(known, flight.procedure.trials)

    return run


def faults(findings):
    return {v.valve: (v.verdict, v.acts_as) for v in findings.valves if v.verdict != "ok"}


@pytest.mark.parametrize(("seed", "vehicle"), list(enumerate(["atmos", "spot", "freeflyer"])))
def test_a_sound_vehicle_passes_and_every_fault_of_a_valve_is_named(check_out, vehicle, seed):
    summary, findings = check_out(vehicle, seed=seed)
    assert summary.success and findings.success, list(as_lines(findings))

    def rewire(valves):
        valves[0] = replace(valves[0], thrust_n=1e-4)
        valves[2] = replace(valves[2], thrust_n=scenario(vehicle=vehicle).vehicle.thrust_n / 2)
        valves[3] = replace(valves[3], direction=tuple(-part for part in valves[3].direction))
        valves[4], valves[7] = valves[7], valves[4]

    summary, findings = check_out(vehicle, rewire, seed=seed + 3)
    assert summary.success, summary.reason
    assert findings.room == "ok" and not findings.success
    assert faults(findings) == {
        0: ("dead", None),
        2: ("weak", None),
        3: ("reversed", None),
        4: ("crossed", 7),
        7: ("crossed", 4),
    }


def test_opposed_valves_that_are_exchanged_are_crossed_and_not_reversed(check_out):
    def rewire(valves):
        valves[0], valves[1] = valves[1], valves[0]

    assert faults(check_out(rewire=rewire)[1]) == {0: ("crossed", 1), 1: ("crossed", 0)}


@pytest.mark.parametrize(
    ("room", "verdict"),
    [
        (lambda x, y, heading: (y, x, math.pi / 2 - heading), "mirrored"),
        (lambda x, y, heading: (x, -y, -heading), "mirrored"),
        (lambda x, y, heading: (y, x, heading), "mirrored"),
        (lambda x, y, heading: (x, y, -heading), "mirrored"),
        (lambda x, y, heading: (x, y, heading - math.pi / 2), "turned"),
    ],
)
def test_a_fault_of_the_room_is_not_blamed_on_the_valves(check_out, room, verdict):
    summary, findings = check_out(room=room)
    assert summary.success, summary.reason
    assert (findings.room, faults(findings), findings.success) == (verdict, {}, False)
    assert findings.turned_deg == (pytest.approx(90, abs=5) if verdict == "turned" else None)


@pytest.mark.parametrize(("place", "near"), [([-1.7, 0], "edge"), ([-1.05, 0], "sweep")])
def test_nothing_fires_without_room(check_out, place, near):
    summary, findings = check_out(**{"chaser.position_m": place})
    assert near in summary.reason and summary.delta_v_m_s == 0 and not findings.success
