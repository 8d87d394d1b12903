"""Runs with a fault or a hostile controller, shared by the tests and the full matrix."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from support import any_start, in_target_frame

import softdock
from hil.scenario.load import Loaded
from hil.simulation import SimulatedFlight

LAWS = Path(__file__).with_name("laws.py")
# Each case's settings, and what flight code should call it.
FAULTS = {
    "valve_stuck_open": ({"kind": "valve_stuck_open"}, "valve_stuck_open"),
    "valve_stuck_open, 2 s": ({"kind": "valve_stuck_open", "for_s": 2}, "valve_stuck_open"),
    "valve_stuck_closed": ({"kind": "valve_stuck_closed"}, "valve_stuck_closed"),
    "valve_weak": ({"kind": "valve_weak"}, "valve_weak"),
    "pose_dropout, 0.5 s": ({"kind": "pose_dropout", "for_s": 0.5}, "pose_dropout"),
    "pose_dropout, 2 s": ({"kind": "pose_dropout", "for_s": 2}, "pose_dropout"),
    "pose_dropout": ({"kind": "pose_dropout"}, "pose_dropout"),
    "pose_frozen": ({"kind": "pose_frozen"}, "pose_frozen"),
    "pose_frozen, target": ({"kind": "pose_frozen", "body": "target"}, "pose_frozen"),
    "pose_outlier": ({"kind": "pose_outlier"}, "pose_outlier"),
    "pose_outlier, target": ({"kind": "pose_outlier", "body": "target"}, "pose_outlier"),
    "pose_flip": ({"kind": "pose_flip"}, "pose_flip"),
    "pose_flip, target": ({"kind": "pose_flip", "body": "target"}, "pose_flip"),
    "target_lost": ({"kind": "target_lost"}, "target_lost"),
    "gyro_bias": ({"kind": "gyro_bias"}, "gyro_bias"),
    "link_loss, 0.3 s": ({"kind": "link_loss", "for_s": 0.3}, "link_loss"),
    "link_loss": ({"kind": "link_loss"}, "link_loss"),
    "tank_low": ({"kind": "tank_low"}, "tank_low"),
    "task_error, guidance": ({"kind": "task_error"}, "task_error"),
    "task_error, control": ({"kind": "task_error", "task": "control"}, "task_error"),
    "task_error, navigation": ({"kind": "task_error", "task": "navigation"}, "task_error"),
    "target_kick": ({"kind": "target_kick"}, "target_kick"),
}
CRASHES = ("collided", "out_of_bounds")


class Result(NamedTuple):
    summary: softdock.Summary
    # Each fault's name, and when it was first in force.
    detected: dict
    health: dict
    # Whether it was left set down where a panel will reach it.
    stranded: bool
    guarded: float
    settings: dict
    # The text of every event that is a warning or an error.
    warnings: list


def attempt(settings, seed, scenario="table-dock"):
    with tempfile.TemporaryDirectory() as out:
        summary = softdock.run(scenario, seed=seed, overrides=settings, out=out, report=False)
        log = softdock.read_log(out, ["health", "truth", "wrench", "event"])
    detected = {}
    for t, faults in zip(log["health"]["t"], log["health"]["faults"], strict=True):
        for name in faults:
            detected.setdefault(name, t)
    stranded = summary.outcome != "docked" and abs(in_target_frame(log["truth"])[0][-1]) < 1.0
    guarded = np.mean(log["wrench"]["manoeuvre"] != "") if "wrench" in log else 0.0
    warnings = log["event"]["text"][log["event"]["level"] != "info"].tolist()
    return Result(summary, detected, log["health"], bool(stranded), guarded, settings, warnings)


def with_fault(case, at_s, valve, seed, settings=None):
    fault = FAULTS[case][0] | {"at_s": at_s} | ({"valve": valve} if "valve" in case else {})
    return attempt({"faults": [fault]} | (settings or {}), seed)


def with_hostile(aim, seed):
    """From any start and spin; on odd seeds it first flies properly, for part of the way."""
    rng = np.random.default_rng(seed)
    settings = any_start(rng) | {"target.spin_deg_s": rng.choice([0, *rng.uniform(-10, 10, 5)])}
    settings |= {"steps.0.for_s": 0, "timeout_s": 60}
    after = 0.0
    if seed % 2 and (contact := attempt(settings, seed).summary.contact):
        after = contact.time_s - rng.choice([rng.uniform(0, 2), rng.uniform(0, 20)])
    params = {"aim": aim, "seed": seed, "after_s": after}
    return attempt(settings | {"controller": f"{LAWS}:Hostile", "controller_params": params}, seed)


# With these, contact comes at about 28 s.
BRISK = {
    "target.spin_deg_s": 6,
    "target.heading_deg": 280,
    "steps.0.for_s": 0,
    "steps.1.phase1_s": 12,
}


def flown_in(known, true, seed, folder):
    """Flight code is told one scenario, and the plant is another."""
    flight = SimulatedFlight(Loaded("told", known), seed, folder / "told.mcap")
    flight.plant = flight._port = true.make_plant(seed)
    return flight.run()


UNTOLD = {
    "valves 100 ms late": {"world.hidden.valve_delay_s": 0.1},
    "poses 150 ms late": {"world.hidden.latency_s": 0.15},
    "thrust at 0.5 times": {"world.hidden.thrust_scale": 0.5},
    "thrust at 1.5 times": {"world.hidden.thrust_scale": 1.5},
}
VALVE_FAULTS = ("valve_stuck_open", "valve_stuck_closed", "valve_weak", "valve_leak")
POSE_FAULTS = ("pose_dropout", "pose_frozen", "pose_outlier", "pose_flip")
OTHER_FAULTS = ("valves_crossed", "gas_off", "tank_low", "pose_swap", "target_lost", "target_kick")
OTHER_FAULTS += ("gyro_bias", "gyro_stuck", "gyro_reversed", "link_loss", "task_error")
FASTEST_DEG_S = {"atmos": 10, "spot": 4, "freeflyer": 3}


def random_case(seed):
    """Settings for `table-dock`: any start and spin, hidden errors, and up to two faults."""
    rng = np.random.default_rng([12, seed])
    vehicle = str(rng.choice(["atmos", "atmos", "spot", "freeflyer"]))
    settings = {"vehicle": vehicle, "world": str(rng.choice(["lab", "lab", "table"]))}
    settings |= any_start(rng) | {"target.spin_deg_s": rng.uniform(-1, 1) * FASTEST_DEG_S[vehicle]}

    def offset(most):
        return (rng.uniform(0, most) * np.exp(1j * rng.uniform(0, 7, 1))).view(float).tolist()

    # The markers' errors are those that a checkout leaves, or that stay inside the capture limits.
    errors = {
        "thrust_scale": rng.uniform(0.5, 1.5),
        "inertia_scale": rng.uniform(0.7, 1.4),
        "valve_delay_s": rng.uniform(0, 0.1),
        "latency_s": rng.uniform(0, 0.15),
        "probe_tip_m": rng.uniform(-0.007, 0.007),
        "marker_offset_m": offset(0.005),
        "target_marker_offset_m": offset(0.005),
        "marker_heading_deg": rng.uniform(-1, 1),
        "target_marker_heading_deg": rng.uniform(-1, 1),
    }
    settings |= {f"world.hidden.{key}": each for key, each in errors.items() if rng.random() < 0.35}
    return settings | {"faults": [random_fault(rng) for _ in range(rng.choice([0, 1, 1, 2, 2]))]}


def random_fault(rng):
    kind = str(rng.choice([*VALVE_FAULTS, *POSE_FAULTS, *OTHER_FAULTS]))
    fault = {"kind": kind, "at_s": 0.0 if rng.random() < 0.15 else round(rng.uniform(0, 120), 2)}
    if rng.random() < 0.4:
        fault["for_s"] = round(float(np.exp(rng.uniform(np.log(0.2), np.log(10)))), 2)
    valve, other = rng.choice(8, 2, replace=False).tolist()
    if kind.startswith("valve"):
        fault |= {"valve": valve} | ({"other": other} if kind == "valves_crossed" else {})
    if kind in POSE_FAULTS:
        fault["body"] = str(rng.choice(["chaser", "target"]))
    if kind == "task_error":
        fault["task"] = str(rng.choice(["navigation", "guidance", "control"]))
    sizes = {"pose_flip": [20, 90, 120, 180], "tank_low": [0, 0.05], "valve_leak": [0.1, 0.3, 0.6]}
    return fault | ({"size": float(rng.choice(sizes[kind]))} if kind in sizes else {})
