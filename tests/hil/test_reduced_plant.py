"""The reduced plant of the learning environments, held to the full one."""

import numpy as np
import pytest
from scipy.stats import ks_2samp
from support import on_empty_table, scenario

from fsw.control.pulse_limits import limiter_for
from fsw.messages import Valves
from hil.plant.table.reduced.build import as_built
from hil.plant.table.reduced.plant import ReducedPlant

HOLD = {"do": "hold", "for_s": 1}
# The two plants draw these differently, so only their spread can be compared.
NO_RANDOM_PUSHES = {"world.hidden.disturbance_m_s2": 0, "world.hidden.yaw_disturbance_rad_s2": 0}


def afloat(**changes):
    start = {"position_m": [0.3, -0.2], "heading_deg": 40, "velocity_m_s": [0.02, 0.01]}
    settings = on_empty_table(HOLD, world="lab", start="flying", chaser=start)
    return scenario(settings, **{"world.size_m": [30, 30]} | changes)


def reduced(flown, count, full=None):
    """With `full`, each table has the hidden errors that one of those plants drew."""
    rng = np.random.default_rng(0)
    build = as_built(flown.vehicle, flown.world.hidden, count, rng)
    for table, plant in enumerate(full or ()):
        floater, thrusts = plant.floater, np.array(plant.gas.thrusts)
        lines, arms = np.array(floater.jets).T
        build.push[:, table] = lines * thrusts / floater.mass
        build.turn[:, table] = arms.real * thrusts / floater.inertia
        build.tilt[table] = plant.tilt
        size, vector, phase = np.array(floater._floor._slope._waves).T
        build.slope_size[:, table], build.slope_vector[:, table] = size, vector
        build.slope_phase[:, table] = phase.real
    plant, chaser = ReducedPlant(flown.vehicle, build, rng), flown.chaser
    start = complex(*chaser.position_m), complex(*chaser.velocity_m_s)
    plant.restart(np.arange(count), build, *start, np.radians(chaser.heading_deg))
    return plant


def fly_full(plant, vehicle, commands):
    """Valves that must rest are limited by flight code's gate, as they are in a flight."""
    limiter = limiter_for(vehicle)
    for period, on_time in enumerate(commands.tolist()):
        t = period * vehicle.period
        if limiter:
            on_time = [on * (on >= vehicle.min_pulse_s) for on in on_time]
            limiter.sent(t, on_time := limiter.limited(t, on_time))
        plant.write(Valves(t, on_time, True, True, False))
        plant.advance((period + 1) * vehicle.period)
    return plant.chaser


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"vehicle": "spot"},
        {"vehicle": "freeflyer", "world.hidden.thrust_scale": 0.5},
        {"vehicle": "reacsa", "world.hidden.wheel_friction": 0, "world.hidden.wheel_drag": 0},
        {"vehicle.throttleable": True},
        {"vehicle.max_pulse_s": 0.25, "vehicle.min_off_s": 0.12},
        {"world.hidden.valve_delay_s": 0.24, "world.hidden.drag_per_s": 0.02},
        {"vehicle.pwm_hz": 25, "world.hidden.slope_m_s2": 0.003},
    ],
    ids=str,
)
def test_the_same_commands_give_the_same_motion(changes):
    flown, rng = afloat(**NO_RANDOM_PUSHES | changes), np.random.default_rng(1)
    vehicle, count = flown.vehicle, 4
    # Five seconds of pulses: closed, too short to fire, of any length, and of the whole period.
    shape = round(5 / vehicle.period), len(vehicle.jets), count
    commands = np.clip(rng.uniform(-2, 1.5, shape), 0, 1) * vehicle.period
    commands[rng.random(shape) < 0.05] = 0.5 * vehicle.min_pulse_s
    full = [flown.make_plant(seed) for seed in range(count)]
    plant = reduced(flown, count, full)
    delta_v = sum(plant.step(on_time) for on_time in commands)
    for table, other in enumerate(full):
        true = fly_full(other, vehicle, commands[..., table])
        assert abs(plant.position[table] - true.position) < 1e-3
        assert abs(plant.velocity[table] - true.velocity) < 4e-4
        assert plant.heading[table] == pytest.approx(true.heading, abs=np.radians(0.5))
        assert plant.rate[table] == pytest.approx(true.rate, abs=np.radians(0.2))
        assert delta_v[table] == pytest.approx(other.delta_v, rel=3e-3)
        assert other.delta_v > 0.05


@pytest.mark.parametrize(
    ("changes", "valves"),
    [
        ({}, [0, 4]),
        ({}, []),
        ({"world.hidden.tilt_m_s2": 0, "world.hidden.slope_m_s2": 0}, []),
        (NO_RANDOM_PUSHES | {"world.hidden.tilt_m_s2": 0}, []),
    ],
    ids=["the vehicle", "the floor", "its random pushes", "its slope"],
)
def test_hidden_errors_spread_the_motion_as_in_the_full_plant(changes, valves):
    flown, commands = afloat(**changes), np.zeros((30, 8))
    commands[:5, valves] = 0.06
    full = [fly_full(flown.make_plant(seed), flown.vehicle, commands) for seed in range(300)]
    plant = reduced(flown, 3000)
    for on_time in commands:
        plant.step(np.tile(on_time[:, None], 3000))
    velocity, rate = (
        np.array([getattr(body, name) for body in full]) for name in ("velocity", "rate")
    )
    for ours, theirs in ((plant.velocity.real, velocity.real), (plant.rate, rate)):
        assert ours.std() == pytest.approx(theirs.std(), rel=0.12)
        assert not theirs.std() or ks_2samp(ours, theirs).pvalue > 0.002


def test_a_table_that_starts_again_keeps_no_pulse_and_disturbs_no_other():
    flown = afloat(**NO_RANDOM_PUSHES, **{"world.hidden.valve_delay_s": 0.15})
    plant, other = reduced(flown, 2), reduced(flown, 2)
    for each in (plant, other):
        each.step(np.full((8, 2), 0.1) * (np.arange(8) == 0)[:, None])
    build = as_built(flown.vehicle, flown.world.hidden, 1, np.random.default_rng(5))
    plant.restart(np.array([1]), build, 0j, 0j, 0.0)
    used, unchanged = (each.step(np.zeros((8, 2))) for each in (plant, other))
    assert used[1] == 0 < used[0] == unchanged[0] and plant.position[0] == other.position[0]
