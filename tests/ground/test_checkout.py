"""Checkout against the software plant, miswired in ways that the vehicle file does not know."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hazards import BRISK, flown_in
from msgspec.structs import replace
from support import scenario

from fsw.executive.clock import LockstepClock
from fsw.executive.worker import InlineWorker
from fsw.geometry.rotation import from_heading, heading_of
from ground.checkout.corrections import with_docked_pose, with_figures, write
from ground.checkout.diagnosis import diagnose, is_sound
from ground.checkout.mated import docked_pose
from ground.checkout.procedure import Procedure, forewarn
from ground.checkout.wording import as_lines
from hil.errors import InputError
from hil.flight import Flight
from hil.plant.faults import FaultyPort
from hil.rig.standalone import pushed_together
from hil.scenario.files import bundled
from hil.scenario.load import Loaded, load, sources


class Miswired(Flight):
    def __init__(self, known, real, room, seed, log):
        self.plant, self.procedure = (
            real.make_plant(seed),
            Procedure(known, partial(is_sound, known), InlineWorker()),
        )
        port = FaultyPort(self.plant, real.faults, seed)
        read = port.read

        def seen(pose):
            x, y, heading = room(*pose.position[:2], heading_of(pose.attitude))
            return replace(pose, position=(x, y, 0.0), attitude=from_heading(heading))

        port.read = lambda t: replace(s := read(t), chaser=list(map(seen, s.chaser)))
        wiring = Loaded("checkout", known), seed, log, port, LockstepClock()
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
        run.plant = flight.plant
        assert (
            flight.plant.floater.floating != known.vehicle.bearing_valve
            and not flight.plant.violation
        )
        return summary, diagnose(known, flight.procedure.trials, flight.procedure.spin)

    return run


def faults(findings):
    return {v.valve: (v.verdict, v.acts_as) for v in findings.valves if v.verdict != "ok"}


@pytest.mark.parametrize(("seed", "vehicle"), list(enumerate(["atmos", "spot", "freeflyer"])))
def test_a_sound_vehicle_passes_and_every_fault_of_a_valve_is_named(check_out, vehicle, seed):
    summary, findings = check_out(vehicle, seed=seed)
    assert summary.success and findings.success, findings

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


WRONG = {
    "world.hidden.thrust_scale": 0.5,
    "world.hidden.valve_delay_s": 0.05,
    "world.hidden.latency_s": 0.03,
    "world.hidden.marker_offset_m": [0.02, -0.026],
    "world.hidden.marker_heading_deg": 3,
    "faults": [{"kind": "gyro_reversed"}],
}


@pytest.mark.parametrize("world", ["table", "lab"])
@pytest.mark.parametrize(("seed", "vehicle"), list(enumerate(["atmos", "spot", "freeflyer"])))
def test_it_measures_what_the_files_have_wrong(check_out, vehicle, seed, world):
    summary, findings = check_out(vehicle, seed=seed, world=world, **WRONG)
    assert summary.success and findings.success, findings
    measured, plant, filed = findings.measured, check_out.plant, scenario(vehicle=vehicle).vehicle
    true = np.array(plant.gas.thrusts) / plant.mass * filed.mass_kg
    assert measured.thrust_n == pytest.approx(true, rel=0.15)
    assert np.mean(measured.thrust_n) == pytest.approx(true.mean(), rel=0.05)
    delay = 0.105 + 0.01 * (world == "lab")
    assert measured.valve_delay_s + measured.latency_s == pytest.approx(delay, abs=0.025)
    if filed.gyro:
        assert measured.valve_delay_s == pytest.approx(plant.gas.delay, abs=0.012)
    assert measured.gyro_reversed == filed.gyro == (findings.gyro == "reversed")
    offset = np.add(filed.marker_offset_m, [0.02, -0.026])
    assert measured.marker_offset_m == pytest.approx(offset, abs=0.006)
    # Nozzles that are all off the same way cannot be told from markers that are.
    drawn = [complex(*thruster.direction) for thruster in filed.thrusters]
    nozzles = np.angle(
        sum(push / way for (push, _), way in zip(plant.floater.jets, drawn, strict=True))
    )
    assert measured.marker_heading_deg == pytest.approx(3 - np.degrees(nozzles), abs=2)


def test_a_gyro_in_the_wrong_unit_is_not_fit_to_fly(check_out):
    _, findings = check_out(**{"world.hidden.gyro_scale": 2})
    assert (findings.gyro, findings.success) == ("wrong", False)
    assert "rad/s" in " ".join(as_lines(findings, scenario()))


def test_with_the_gas_off_every_valve_is_dead_and_nothing_is_measured(check_out):
    _, findings = check_out(faults=[{"kind": "gas_off"}])
    assert {valve.verdict for valve in findings.valves} == {"dead"} and not findings.measured


def test_corrected_files_go_beside_the_old_ones_and_never_over_anything(check_out, tmp_path):
    (mine := tmp_path / "cart.toml").write_text(bundled("vehicle")["atmos"].read_text())
    text = bundled("scenario")["table-dock"].read_text().replace('"atmos"', '"cart.toml"')
    (old := tmp_path / "mine.toml").write_text(text)
    corrected = with_figures(load(old, WRONG).scenario, check_out(**WRONG)[1].measured)
    first = write(corrected, sources(old, WRONG), tmp_path / "unused")
    second = write(corrected, sources(first["scenario"], {}), tmp_path / "unused")
    names = [Path(path).name for files in (first, second) for path in files.values()]
    assert names == [f"{stem}-checked{n}.toml" for n in ("", "-2") for stem in ("mine", "cart")]
    assert load(first["scenario"]).scenario == load(second["scenario"]).scenario == corrected
    assert old.read_text() == text and mine.read_text() == bundled("vehicle")["atmos"].read_text()
    assert corrected.world.hidden.thrust_scale == 1 and not corrected.faults


def poses_at_rest(lab, seconds=2):
    plant = lab.make_plant(0)
    seen = plant.read(seconds)
    return seen.chaser, seen.target


@pytest.mark.parametrize("seed", range(3))
def test_a_docked_pose_takes_every_error_of_the_markers_out_of_the_contact(seed, tmp_path):
    rng = np.random.default_rng(seed)
    errors = {"world": "lab", "world.hidden.probe_tip_m": 0.015, **BRISK}
    for body in ("", "target_"):
        errors[f"world.hidden.{body}marker_offset_m"] = rng.uniform(-0.02, 0.02, 2)
        errors[f"world.hidden.{body}marker_heading_deg"] = rng.uniform(-4, 4)
    true = load("table-dock", errors)
    config, mated = true.scenario.for_flight(), pushed_together(true).scenario
    known = with_docked_pose(true.scenario, docked_pose(config, *poses_at_rest(mated)))
    summary = flown_in(known, true.scenario, seed, tmp_path)
    assert summary.outcome == "docked", summary.reason
    assert summary.contact.lateral_m < 0.004 and summary.contact.angle_deg < 0.7


def test_no_docked_pose_is_recorded_unless_both_are_mated_and_at_rest():
    apart, spinning = scenario(**{"target.spin_deg_s": 0}), scenario()
    for lab, words in ((apart, "mated it is at"), (spinning, "the target is moving")):
        with pytest.raises(InputError, match=words):
            docked_pose(lab.for_flight(), *poses_at_rest(lab))


@pytest.mark.parametrize(
    ("seed", "vehicle"), [(0, "atmos"), pytest.param(1, "spot", marks=pytest.mark.slow)]
)
def test_a_vehicle_that_cannot_set_down_brakes_between_trials(check_out, vehicle, seed):
    summary, findings = check_out(vehicle, seed=seed, **{"vehicle.bearing_valve": False})
    assert summary.success and findings.success and findings.measured.marker_offset_m
    assert abs(check_out.plant.chaser.velocity) < 0.02


class ByHand(Miswired):
    """An operator opens the air at arming, and shuts it 2 s after the valves are disarmed."""

    air_until = 0.0

    def _after_cycle(self, t, bus, executive, mode):
        self.air_until = t + 2 if mode.armed else self.air_until
        self.plant.set_relays(t, t < self.air_until, False)
        return mode.ended or bool(self.plant.violation)


@pytest.mark.parametrize("pair", [(4, 5), pytest.param((0, 1), marks=pytest.mark.slow)])
def test_valves_that_cannot_brake_leave_it_to_the_operator_and_are_named(pair):
    faults_ = [{"kind": "valves_crossed", "valve": pair[0], "other": pair[1]}]
    known = scenario(**{"vehicle.bearing_valve": False}, faults=faults_)
    known = Procedure.scenario(known, sees_target=True)
    flight = ByHand(known, known, lambda *pose: pose, 0, None)
    assert flight.run().success and not flight.plant.violation
    assert set(faults(diagnose(known, flight.procedure.trials))) == set(pair)


LARGE = {"vehicle.wheel": {"inertia_kg_m2": 0.047, "torque_n_m": 1.44, "max_rpm": 600}}


@pytest.mark.slow
@pytest.mark.parametrize(("vehicle", "changes"), [("atmos", LARGE), ("reacsa", {})])
def test_a_wheel_and_valves_that_must_rest_do_not_spoil_the_figures(check_out, vehicle, changes):
    summary, findings = check_out(vehicle, **changes, **{"chaser.position_m": [-1.35, -1.1]})
    assert summary.success and findings.success and not summary.faults, findings
    floater, filed = check_out.plant.floater, scenario(vehicle=vehicle).vehicle
    per_mass = filed.mass_kg / floater.mass
    assert findings.measured.thrust_n == pytest.approx(
        np.array(floater.gas.thrusts) * per_mass, rel=0.05
    )
    assert findings.measured.inertia_kg_m2 == pytest.approx(floater.inertia * per_mass, rel=0.03)
