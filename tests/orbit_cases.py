"""What the orbit tests and benchmark share: short missions, faults, and a model of their own."""

import math

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

# At 500 km.
N = 1.1067834e-3
PERIOD = math.tau / N
CW = np.eye(6, k=3)
CW[3, 5], CW[4, 1], CW[5, 2], CW[5, 3] = 2 * N, -(N**2), 3 * N**2, -2 * N

SHORT_DOCKING = {
    "chaser.position_m": [-7.0, 0.0, 0.0],
    "chaser.velocity_m_s": [0.0, 0.0, 0.0],
    "steps": [{"do": "dock"}],
    "dispersions": {},
}
# With its centre beyond this, no part of the chaser can touch that target.
SWEEP = 4.0 + 0.6
# When a fault begins: going round to the port axis, and inside the sweep 1.5 m and 0.2 m short.
TIMES = (30.0, 75.0, 95.0)

FAULTS = {
    "valve_stuck_open": {"kind": "valve_stuck_open", "valve": 0},
    "valve_stuck_closed": {"kind": "valve_stuck_closed", "valve": 2},
    "valve_weak": {"kind": "valve_weak", "valve": 2},
    "pose_dropout, 0.5 s": {"kind": "pose_dropout", "for_s": 0.5},
    "pose_dropout, 20 s": {"kind": "pose_dropout", "for_s": 20},
    "target_lost": {"kind": "target_lost"},
    "pose_frozen": {"kind": "pose_frozen"},
    "pose_outlier": {"kind": "pose_outlier"},
    "pose_flip": {"kind": "pose_flip"},
    "gyro_bias": {"kind": "gyro_bias"},
    "link_loss, 3 s": {"kind": "link_loss", "for_s": 3},
    "tank_low": {"kind": "tank_low"},
    "task_error, navigation": {"kind": "task_error", "task": "navigation"},
    "task_error, guidance": {"kind": "task_error", "task": "guidance"},
    "task_error, control": {"kind": "task_error", "task": "control"},
    "target_kick": {"kind": "target_kick"},
}


def with_fault(name, at_s, **changes):
    return SHORT_DOCKING | {"faults": [FAULTS[name] | {"at_s": at_s} | changes]}


def mission(position, *steps):
    """Changes to `orbit-berth`: these steps, from rest there."""
    return SHORT_DOCKING | {"chaser.position_m": list(position), "steps": list(steps)}


def coasted(state, times):
    return np.array([expm(CW * t) @ state for t in times])


def state_at(truth, t=math.inf):
    row = min(np.searchsorted(truth["t"], t - 1e-6), len(truth["t"]) - 1)
    return np.r_[truth["position"][row], truth["velocity"][row]]


def least_range(state):
    """Of a drift, over an orbit."""
    step, least = expm(CW * PERIOD / 10_000), math.inf
    for _ in range(10_001):
        least, state = min(least, math.hypot(*state[:3])), step @ state
    return least


def turns(quaternions):
    return Rotation.from_quat(np.roll(quaternions, -1, axis=-1))


def begins(log, phase):
    return log["progress"]["t"][log["progress"]["phase"] == phase][0]


def off_free_motion(log):
    """The farthest that `table-orbit`'s vehicle is from the textbook hop and ellipse, in metres."""
    (step,), truth = log.settings["steps"], log["truth"]
    length, pace, (start, _, _) = step["length_scale"], step["time_scale"], step["start_m"]
    stop, phases, t = step["steps"][0]["to_m"], log["progress"]["phase"], log["progress"]["t"]
    # An impulse is at the middle of its burn. The hop's second runs on into the ellipse's.
    t0 = log["emulation"]["t"][0]
    first = (t0 + begins(log, "hop")) / 2
    second = (first + PERIOD / 2 / pace + begins(log, "inspection")) / 2
    flown = (truth["t"] >= t0) & (truth["t"] <= t[phases == "inspection"][-1])
    wanted = []
    for now in truth["t"][flown]:
        if now < second:
            angle, size = np.clip(N * pace * (now - first), 0, math.pi), (stop - start) / 2
            wanted.append((start + size * (1 - math.cos(angle)), size / 2 * math.sin(angle)))
        else:
            angle = N * pace * (now - second)
            wanted.append((stop * math.cos(angle), -stop / 2 * math.sin(angle)))
    on_table = np.array(wanted) * (1, -1) / length
    return np.linalg.norm(truth["position"][flown, :2] - on_table, axis=1).max()
