"""Runs with a fault or a hostile controller, shared by the tests and the full matrix."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from support import any_start, in_target_frame

import softdock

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


def attempt(settings, seed, scenario="table-dock"):
    with tempfile.TemporaryDirectory() as out:
        summary = softdock.run(scenario, seed=seed, overrides=settings, out=out, report=False)
        log = softdock.read_log(out, ["health", "truth", "wrench"])
    detected = {}
    for t, faults in zip(log["health"]["t"], log["health"]["faults"], strict=True):
        for name in faults:
            detected.setdefault(name, t)
    stranded = summary.outcome != "docked" and abs(in_target_frame(log["truth"])[0][-1]) < 1.0
    guarded = np.mean(log["wrench"]["manoeuvre"] != "") if "wrench" in log else 0.0
    return Result(summary, detected, log["health"], bool(stranded), guarded, settings)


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
