import math

import numpy as np
import pytest
from bench import run_tasks
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pytest import approx
from support import any_start, normalised_errors, plane, scenario, turn

from fsw.geometry.rotation import from_heading, heading_of
from fsw.messages import Learned, Nav
from fsw.navigation.innovation import ChangeDetector
from fsw.navigation.kalman import scalar_update, update
from fsw.navigation.table.innovation import PoseGate
from fsw.navigation.table.task import TableNavigationTask
from hil.plant.table.plant import TablePlant

GOOD_CAMERAS = {"world.poses": {"noise_m": 3e-5, "noise_deg": 0.02}}
TOPICS = ("truth", "nav", "covariance", "learned")


@given(st.integers(0, 2**32), st.sampled_from([3, 4]))
def test_the_update_is_the_textbook_one(seed, rows):
    rng = np.random.default_rng(seed)
    root, h, residual = rng.normal(size=(9, 9)), rng.normal(size=(4, 9)), rng.normal(size=4)
    p, r = root @ root.T, np.array([[2, 0.5, 0, 0], [0.5, 3, 0, 0], [0, 0, 4, 0], [0, 0, 0, 5]])
    h, residual, r = h[:rows], residual[:rows], r[:rows, :rows]
    s = h @ p @ h.T + r
    gain = p @ h.T @ np.linalg.inv(s)
    change, covariance, white = update(p, h, tuple(residual), (2, 3, 4, 5)[:rows], 0.5)
    assert change == approx(gain @ residual)
    assert covariance == approx(p - gain @ h @ p, abs=1e-9)
    assert np.dot(white, white) == approx(residual @ np.linalg.solve(s, residual))


@given(st.integers(0, 2**32), st.floats(0.01, 100))
def test_the_update_by_one_number_is_the_textbook_one_too(seed, variance):
    root, h, upper = (
        np.random.default_rng(seed).normal(size=(3, 3)),
        np.eye(1, 3),
        np.triu_indices(3),
    )
    p = root @ root.T
    expected = p @ h.T @ np.linalg.inv(h @ p @ h.T + variance)
    gain, covariance = scalar_update(tuple(p[upper]), variance)
    assert gain == approx(expected[:, 0])
    assert covariance == approx((p - expected @ h @ p)[upper], abs=1e-9)


@pytest.mark.parametrize("mean", [-3.0, 1.0, 2.5])
def test_the_change_test_is_quiet_in_noise_and_trips_when_walds_formula_says(mean):
    detector, rng, delays = ChangeDetector(2, 0.5, 16.0), np.random.default_rng(0), []
    assert not any(detector.trips(0.0, *pair) for pair in rng.normal(size=(20_000, 2)).tolist())
    for _ in range(200):
        delays.append(next(n for n in range(1, 999) if detector.trips(0.0, 0.0, rng.normal(mean))))
    assert np.mean(delays) == approx(16.0 / (abs(mean) - 0.5), rel=0.15)


@pytest.mark.parametrize("gyro", [True, False])
@pytest.mark.slow
def test_the_error_is_what_the_covariance_says(fly, gyro):
    """On a floor and a target as restless as real ones. The delays and the room are as declared."""
    world = {"base": "lab", "poses": {"noise_m": 0.001, "noise_deg": 0.2}}
    world["hidden"] = {"latency_s": 0, "pose_bias_m": 0, "spike_share": 0, "bunched_share": 0}
    runs = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        settings = {"world": world, "vehicle.gyro": gyro, "target.spin_deg_s": rng.uniform(-10, 10)}
        runs.append(normalised_errors(fly(settings | any_start(rng), seed=seed, topics=TOPICS)[1]))
    # The process noise has to cover the range of real floors, so on this one it is a little high.
    for body in ("chaser", "target"):
        assert 0.5 < np.mean([run[body].mean() for run in runs]) < 1.3
        by_axis = np.concatenate([run[f"{body} by axis"] for run in runs])
        assert ((by_axis.mean(axis=0) > 0.3) & (by_axis.mean(axis=0) < 1.6)).all()
        assert (by_axis < 9).mean() > 0.99


def test_it_learns_the_gyro_bias_and_the_drift(fly):
    _, log = fly({"world.hidden.tilt_m_s2": 0.004} | GOOD_CAMERAS, topics=TOPICS)
    assert log["learned"]["gyro_bias"][-10, 2] == approx(0.0025, abs=1e-4)
    assert abs(plane(log["learned"]["drift"][-300:-20]).mean()) == approx(0.004, rel=0.05)


@pytest.mark.parametrize(
    "settings",
    [
        {"world.poses.latency_s": 0.15},
        {"world.hidden.bunching_s": 0.3},
        {"vehicle.marker_offset_m": [0.1, -0.08], "vehicle.gyro": False},
        {"world.poses.rate_hz": 240},
        {"world.poses.rate_hz": 10},
    ],
)
def test_late_bunched_and_offset_poses_do_not_bias_it(fly, settings):
    summary, log = fly({"target.spin_deg_s": 10} | settings, topics=TOPICS)
    errors = normalised_errors(log)
    assert summary.outcome == "docked"
    assert np.median(errors["chaser"]) < 2.5
    assert np.median(errors["target"]) < 2.5


def test_it_follows_a_change_of_spin_and_velocity(fly):
    change = {"at_s": 8, "spin_deg_s": -4, "spin_up_deg_s2": 0.2, "velocity_m_s": [0.02, 0]}
    _, log = fly({"target.changes": [change], "steps": [{"do": "hold", "for_s": 15}]})
    nav = log["nav"]
    late = (nav["t"] > 12) & (nav["t"] < 16)
    assert np.degrees(nav["target_rate"][late, 2]) == approx(
        -4 + 0.2 * (nav["t"][late] - 8), abs=0.1
    )
    assert plane(nav["target_velocity"][late]) == approx(0.02, abs=0.001)
    assert np.degrees(nav["target_angular_acceleration"][late, 2][-1]) == approx(0.2, abs=0.03)


def coasting(spoil):
    """The worst errors, for a vehicle that drifts and spins while its poses are spoilt."""
    settings = scenario(**{"chaser.velocity_m_s": [0.03, 0], "target.position_m": [0, 1.5]})
    parts = settings.vehicle, settings.world, settings.chaser, settings.target, settings.capture
    plant, truths = TablePlant(*parts, seed=1, floating=True), {}
    plant.floater.body = replace(plant.chaser, rate=1.0)

    def cycles():
        for cycle in range(500):
            sensors = plant.read(cycle / 50)
            truths[sensors.t] = plant.chaser
            poses = {body: spoil(getattr(sensors, body)) for body in ("chaser", "target")}
            yield [replace(sensors, **poses) if cycle > 50 else sensors]

    out = run_tasks([TableNavigationTask(settings.for_flight())], cycles())
    navs, learned = out[Nav], out[Learned][-1]
    misses = [abs(complex(*n.position[:2]) - truths[n.t].position) for n in navs[100:]]
    turns = [abs(turn(heading_of(n.attitude) - truths[n.t].heading)) for n in navs[100:]]
    return max(misses), max(turns), learned


@pytest.mark.parametrize(
    "change",
    [
        lambda pose: {"position": (pose.position[0] + 0.3, pose.position[1], 0.0)},
        lambda pose: {"attitude": from_heading(heading_of(pose.attitude) + math.pi)},
        lambda pose: {"position": (0.0, 0.0, 0.0)},
    ],
)
def test_it_rejects_outliers_through_many_wraps(change):
    rng = np.random.default_rng(0)
    miss, twist, learned = coasting(
        lambda poses: [replace(p, **change(p)) if rng.random() < 0.05 else p for p in poses]
    )
    assert miss < 0.001 and twist < math.radians(0.2)
    assert 20 < learned.rejected + learned.flipped < 80
    assert 20 < learned.target_rejected + learned.target_flipped < 80


def test_it_coasts_through_poses_that_are_not_numbers():
    nan = (math.nan, math.nan, math.nan)
    miss, twist, _ = coasting(
        lambda ps: [replace(p, position=nan) if 5 < p.t < 6 else p for p in ps]
    )
    assert miss < 0.002 and twist < math.radians(0.3)


def test_a_pose_that_no_vehicle_could_have_reached_is_not_believed_because_it_lasts():
    def moved(pose):
        return replace(
            pose, position=(pose.position[0] + 0.1 * (2 < pose.t < 8), *pose.position[1:])
        )

    miss, _, learned = coasting(lambda poses: list(map(moved, poses)))
    assert miss < 0.04 and not (learned.jumped or learned.target_jumped)
    assert learned.rejected == approx(600, abs=5) == learned.target_rejected


@pytest.mark.parametrize(("position", "heading"), [(complex("nan"), 0.0), (0j, float("nan"))])
def test_an_estimate_that_is_not_a_number_rejects_poses_and_so_starts_again(position, heading):
    gate = PoseGate(scenario().world.poses)
    gate.restart(0.0)
    count, *_ = gate.mean_innovation(
        [(0.1, 0.0, 0j, 0.0)], 0.1, (position, 0j, heading, 0.0), (1, 1)
    )
    assert count == 0 and gate.wants_restart(0.1)
