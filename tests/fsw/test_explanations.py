"""The weighing names what a plant really did, when random pulses are fired with no control."""

import cmath

import numpy as np
import pytest
from bench import learned
from msgspec.structs import replace
from support import heading, plane, scenario

from fsw.geometry.planar import vector
from fsw.geometry.thrusters import effectiveness
from fsw.messages import Measured, Valves
from fsw.safety.table.evidence import Window
from fsw.safety.table.explanations import weigh
from hil.plant.faults import FaultyPort


def best(seed, *faults, bump=0j, leaks=None, **hidden):
    settings = {f"world.hidden.{key}": value for key, value in hidden.items()}
    lab = scenario(world="lab", start="flying", faults=list(faults), **settings)
    plant, rng, measured, sent = lab.make_plant(seed), np.random.default_rng(seed), [], []
    port = FaultyPort(plant, lab.faults, seed)
    for period in range(40):
        t = period / 10
        if poses := port.read(t).chaser:
            place = plane(np.array([pose.position for pose in poses])).mean()
            facing = cmath.phase(np.exp(1j * heading(np.array([p.attitude for p in poses]))).sum())
            taken = np.mean([pose.t for pose in poses]) - 0.02
            measured.append(Measured(t, taken, vector(place), facing, 1e-4, 4e-4, None))
        sent.append(Valves(t, (0.05 * (rng.random(8) < 0.25)).tolist(), True, True, False))
        port.write(sent[-1])
        if period == 20:
            plant.floater.body = replace(plant.chaser, velocity=plant.chaser.velocity + bump)
    known = learned(delay=0.015, extra_on_time=0.01, droop=0.055)
    columns = effectiveness(lab.vehicle).T
    return weigh(Window(measured, sent, lab.vehicle, known, columns, leaks or {})).explanations[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("faults", "how", "verdict", "size"),
    [
        ([], {}, ("", ()), None),
        ([], {"valve_delay_s": 0.13}, ("", ()), None),
        ([], {"thrust_scale": 0.6}, ("", ()), None),
        ([], {"bump": 0.04j}, ("jolt", ()), 2.2),
        ([{"kind": "valve_stuck_open", "valve": 4, "at_s": 3}], {}, ("leak", (4,)), 1.0),
        ([{"kind": "valve_leak", "valve": 1}], {}, ("leak", (1,)), 0.3),
        (
            [{"kind": "valve_leak", "valve": 1, "for_s": 2}],
            {"leaks": {1: 0.3}},
            ("closed", (1,)),
            1,
        ),
        ([{"kind": "valve_stuck_closed", "valve": 6}], {}, ("dead", (6,)), 0.0),
        ([{"kind": "gas_off", "at_s": 1}], {}, ("no_thrust", ()), None),
        ([{"kind": "valves_crossed", "valve": 2, "other": 5}], {}, ("crossed", (2, 5)), None),
        ([], {"marker_heading_deg": 70}, ("turned", ()), 1.22),
    ],
)
def test_the_likeliest_explanation_is_the_true_one(seed, faults, how, verdict, size):
    found = best(seed, *faults, **how)
    # A few pulses show which valve has lost its thrust, but not always that it has lost all.
    assert found.verdict == verdict or (verdict[0], found.verdict) == ("dead", ("low", verdict[1]))
    assert size is None or found.size == pytest.approx(size, abs=0.2)
