"""The orbit plant, against conservation laws and closed forms."""

import math

import numpy as np
import pytest
from orbit_cases import PERIOD, N, coasted, least_range, turns
from support import scenario

from fsw.config.kepler import EARTH_RADIUS_M, MU_M3_S2
from fsw.messages import Valves

J2 = 1.08262668e-3
CLOSED = [0.0] * 12


def plant_at(position, name="orbit-berth", **changes):
    start = {"chaser.position_m": position, "chaser.velocity_m_s": [0, 0, 0]}
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    settings = {"world": {"base": "orbit-ideal"}, "dispersions": {}} | start | changes
    return scenario(name, **settings).make_plant(0)


def state(plant):
    truth = plant.truth()
    return np.r_[truth.position, truth.velocity]


def spin_momentum(body):
    return turns(body.attitude).apply(np.dot(body.inertia, body.rate))


@pytest.mark.parametrize("j2", [False, True])
def test_both_bodies_keep_their_energy_and_momentum_on_an_ellipse(j2):
    orbit = {"altitude_km": 300, "apogee_km": 5000, "inclination_deg": 63, "anomaly_deg": -30}
    plant = plant_at([-3000, 800, 500], world__orbit=orbit, world__hidden={"j2": j2})

    def conserved():
        for share in (0, 1):
            r = np.add(plant.centre, np.multiply(share, plant.offset))
            v = np.add(plant.speed, np.multiply(share, plant.velocity))
            far = np.linalg.norm(r)
            bulge = j2 * J2 * (EARTH_RADIUS_M / far) ** 2 * (1.5 * (r[2] / far) ** 2 - 0.5)
            yield v @ v / 2 - MU_M3_S2 / far * (1 - bulge)
            # The bulge leaves only the polar part.
            yield from np.cross(r, v)[2 if j2 else 1 :]

    before = list(conserved())
    plant.advance(900.0)
    assert list(conserved()) == pytest.approx(before, rel=1e-8)


def test_at_short_range_it_follows_clohessy_and_wiltshire():
    plant = plant_at([-30, 8, 10], chaser__velocity_m_s=[0.01, 0.02, -0.01])
    (wanted,) = coasted(state(plant), [1200.0])
    plant.advance(1200.0)
    assert state(plant)[:3] == pytest.approx(wanted[:3], abs=1e-3)
    assert state(plant)[3:] == pytest.approx(wanted[3:], abs=2e-6)


def test_far_away_it_shows_what_they_leave_out():
    """A point on the straight V-bar, 20 km back, is 29 m above the orbit."""
    plant = plant_at([-20_000, 0, 0])
    plant.advance(300.0)
    height = 20_000**2 / (2 * (EARTH_RADIUS_M + 500e3))
    assert state(plant)[2] == pytest.approx(-3 * height * (1 - math.cos(300 * N)), rel=0.01)


def test_drag_and_the_targets_thrust_push_as_closed_forms_say():
    dragged = plant_at([-50, 0, 0], world__hidden={"drag_m_s2": 1e-4})
    left_behind = plant_at([-50, 0, 0], target__thrust={"steady_n": [0.06, 0, 0]})
    angle = 400 * N
    along = 4 * (1 - math.cos(angle)) - 1.5 * angle**2
    wanted = -1e-4 / N**2 * np.array([along, 0, 2 * (math.sin(angle) - angle)]) - (50, 0, 0)
    for plant in (dragged, left_behind):
        plant.advance(400.0)
        assert state(plant)[:3] == pytest.approx(wanted, abs=0.005)


def test_a_tumbling_body_keeps_its_momentum_and_energy_through_a_flip():
    plant = plant_at([-50, 0, 0], target__rate_deg_s=[20, 0.5, 0.5])
    body, least = plant.target, 1.0
    momentum, energy = spin_momentum(body), np.dot(body.rate, np.dot(body.inertia, body.rate))
    for t in range(10, 300, 10):
        plant.advance(t)
        least = min(least, body.rate[0])
    assert least < -0.3
    assert spin_momentum(body) == pytest.approx(momentum, abs=1e-4)
    assert np.dot(body.rate, np.dot(body.inertia, body.rate)) == pytest.approx(energy, rel=1e-7)


def test_a_pulse_gives_its_impulse_and_a_shorter_one_than_the_valve_allows_gives_none():
    plant = plant_at([-50, 0, 0])
    plant.write(Valves(0.0, [0.1, 0.009, *CLOSED[2:]], True, True, False))
    plant.advance(0.2)
    assert state(plant)[3] == pytest.approx(20 * 0.1 / 400, rel=1e-3)
    assert plant.truth().rate == pytest.approx((0, 0, -20 * 0.1 * 0.5 / 120))


def test_the_camera_sees_only_its_field_and_its_noise_grows_with_range():
    for misalignment, seen in ((19, True), (21, False)):
        plant = plant_at([-50, 0, 0], world="orbit", chaser__attitude_deg=[0, 0, misalignment])
        assert bool(plant.read(0.0).target) is seen
    for far in (10, 300):
        plant = plant_at([-far, 0, 0], world="orbit")
        ranges = [math.hypot(*plant.read(frame / 5).target[0].position) for frame in range(300)]
        assert np.std(ranges) == pytest.approx(0.002 + 0.001 * far, rel=0.15)


def test_the_sun_is_fixed_among_the_stars():
    plant = plant_at([-50, 0, 0], world__sun=[1, 0, 0])
    sun = plant.read(500.0).sun
    angle = 500 * N
    wanted = math.cos(angle), 0, -math.sin(angle)
    assert turns(plant.truth().attitude).apply(sun) == pytest.approx(wanted, abs=1e-5)


def beside_the_grasp_point(reach, slip):
    point = np.array([0.253653, 2.090770, 0.253653])
    position = point * (1 + reach / np.linalg.norm(point))
    spin = np.add(np.radians([2.886751] * 3), (0, N, 0))
    velocity = np.add(np.cross(spin, position), (0, slip, 0))
    return plant_at(position.tolist(), "orbit-flyby", chaser__velocity_m_s=velocity.tolist())


@pytest.mark.parametrize(("reach", "slip"), [(1.71, 0.0), (1.5, 0.021)])
def test_the_arm_misses_a_point_that_is_too_far_or_too_fast(reach, slip):
    plant = beside_the_grasp_point(reach, slip)
    plant.write(Valves(0.0, CLOSED, True, True, True))
    assert not plant.latched


def test_joined_bodies_keep_their_momentum():
    plant = beside_the_grasp_point(1.69, 0.019)

    def momenta():
        turning = 240 * np.cross(plant.offset, plant.velocity)
        turning += spin_momentum(plant.chaser) + spin_momentum(plant.target)
        return np.multiply(1000, plant.speed) + np.multiply(400, plant.velocity), turning

    linear, angular = momenta()
    plant.write(Valves(0.0, CLOSED, True, True, True))
    assert plant.latched and momenta()[0] == pytest.approx(linear, abs=1e-6)
    plant.advance(120.0)
    assert momenta()[1] == pytest.approx(angular, rel=1e-6)


def test_a_panel_that_sweeps_through_the_chaser_between_two_samples_is_a_collision():
    plant = plant_at([4.45, 0, 0], chaser__attitude_deg=[0, 0, 0], target__rate_deg_s=[0, 0, 90])
    plant.advance(2.0)
    assert plant.violation.outcome == "collided" and "panel" in plant.violation.reason
    assert 0.9 < plant.t < 1.0


def test_passive_safety_is_the_least_range_of_the_drift():
    plant = plant_at([-100, 20, 0], chaser__velocity_m_s=[0, 0, 0.05])
    wanted = least_range(state(plant))
    plant.advance(20.0)
    safety = plant.findings()["passive_safety"]
    assert safety.least_m == pytest.approx(wanted, abs=0.05) and not safety.unsafe_s


def test_passive_safety_finds_the_instant_of_a_burn_at_which_a_failure_would_hit():
    """Half of the burn onto an inspection ellipse is a hop onto the target."""
    plant = plant_at([-100, 0, 0])
    for cycle in range(3):
        plant.advance(cycle / 5)
        plant.write(Valves(plant.t, [*CLOSED[:8], 0.184, 0.184, 0.0, 0.0], True, True, False))
        plant.advance(cycle / 5 + 0.1)
    plant.advance(10.0)
    safety = plant.findings()["passive_safety"]
    assert safety.final_m == pytest.approx(PERIOD * 0.0552 / math.tau, abs=1)
    assert safety.least_m < 0.1 and 0.1 <= safety.failure_at_s <= 0.4
