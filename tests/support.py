"""What several test files share."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from hil.scenario.load import load

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "softdock"]


def softdock_cli(*arguments, cwd=None):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)


def scenario(name="table-dock", **overrides):
    return load(name, overrides).scenario


def recording(name):
    """A file of other people's data, which is kept beside the checkout and not in it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the recording {name} is not beside the checkout")
    return path


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def plane(vectors):
    return vectors[..., 0] + 1j * vectors[..., 1]


def heading(attitudes):
    return 2 * np.arctan2(attitudes[..., 3], attitudes[..., 0])


def turn(angle):
    return np.angle(np.exp(1j * angle))


def in_target_frame(state):
    """Position and velocity, as complex numbers."""
    back = np.exp(-1j * heading(state["target_attitude"]))
    position = plane(state["position"] - state["target_position"]) * back
    velocity = plane(state["velocity"] - state["target_velocity"]) * back
    return position, velocity - 1j * state["target_rate"][:, 2] * position


def any_start(rng):
    """With the hull at least 5 cm from the edge and the sweep, and often exactly that."""
    while True:
        position = rng.uniform(-1.75, 1.75, 2)
        kind = rng.integers(5)
        if kind == 0:
            position *= 1.002 / np.hypot(*position)
        elif kind == 1:
            position[rng.integers(2)] = rng.choice([-1.75, 1.75])
        elif kind == 2:
            position = np.sign(position) * 1.75
        if np.hypot(*position) > 1.0019:
            return {
                "chaser.position_m": position.tolist(),
                "chaser.heading_deg": rng.uniform(0, 360),
                "target.heading_deg": rng.uniform(0, 360),
            }


def normalised_errors(log):
    """The filter's squared error over its own covariance, per degree of freedom, at each sample."""
    t = np.intersect1d(log["truth"]["t"], log["covariance"]["t"])
    nav, truth, covariance = (
        {name: array[np.searchsorted(log[topic]["t"], t)] for name, array in log[topic].items()}
        for topic in ("nav", "truth", "covariance")
    )
    found = {"t": t}
    for body, prefix in (("chaser", ""), ("target", "target_")):
        position, velocity, rate = (
            nav[prefix + name] - truth[prefix + name] for name in ("position", "velocity", "rate")
        )
        angle = turn(heading(nav[f"{prefix}attitude"]) - heading(truth[f"{prefix}attitude"]))
        error = np.c_[position[:, :2], angle, velocity[:, :2], rate[:, 2]]
        weighted = np.linalg.solve(covariance[body], error[..., None])[..., 0]
        found[body] = (error * weighted).sum(axis=1) / 6
        found[f"{body} by axis"] = error**2 / covariance[body].diagonal(axis1=1, axis2=2)
    return found


def on_empty_table(*steps, **settings):
    """A scenario as a dict."""
    start = {"chaser": {"position_m": [0.0, 0.0]}, "steps": list(steps)}
    return {"vehicle": "atmos", "world": "table"} | start | settings


def same_flight(one, other):
    """Whether two logs have the same truth, estimates and pulses, bit for bit."""
    topics = "truth", "nav", "reference", "wrench", "valves", "mode"
    return all(
        repr(one[topic][field].tolist()) == repr(other[topic][field].tolist())
        for topic in topics
        for field in one[topic]
    )
