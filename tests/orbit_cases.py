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
    """The farthest that `table-orbit`'s vehicle is from the textbook hop and ellipse, in metres.

    Each begins when the burn onto it has given half of its speed.
    """
    (step,), t, scaled = log.settings["steps"], log["truth"]["t"], log["emulation"]["t"]
    length, rate = step["length_scale"], N * step["time_scale"]
    start, stop = step["start_m"][0] / length, step["steps"][0]["to_m"] / length
    size, down = (stop - start) / 2, -log["truth"]["velocity"][:, 1]

    def burn(after, speed):
        row = np.flatnonzero((t > after) & (down > speed / 2))[0]
        return np.interp(speed / 2, down[row - 1 : row + 1], t[row - 1 : row + 1])

    first = burn(scaled[0], rate * size / 2)
    second = burn(first + 3 / rate, rate * -stop / 2)
    hop, lap = np.clip(rate * (t - first), 0, math.pi), rate * (t - second)
    x = np.where(t < second, start + size * (1 - np.cos(hop)), stop * np.cos(lap))
    y = np.where(t < second, -size / 2 * np.sin(hop), stop / 2 * np.sin(lap))
    errors = np.linalg.norm(log["truth"]["position"][:, :2] - np.c_[x, y], axis=1)
    return errors[(t >= scaled[0]) & (t <= scaled[-1])].max()
