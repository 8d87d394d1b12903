"""The environments' speed beside the full stack's, and how the example's policy trains and flies.

Usage: learning.py speed | example [RUNS]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import gymnasium
import numpy as np
from support import heading, plane, softdock_cli, turn

import softdock.envs
from ground.campaign import draws
from ground.campaign.plan import Plan

TABLES, STEPS, REPEATS = 8192, 100, 5
LAB = {"world": "lab"}
SCENARIOS = {"softdock/GoTo-v0": "table-goto", "softdock/Dock-v0": "table-dock"}


def periods_a_second(scenario):
    summary = softdock.run(scenario, overrides=LAB, log=False)
    assert summary.success
    return 10 * summary.duration_s / summary.wall_s


def steps_a_second(tables):
    """With random actions, and with episodes ending and starting again all the while."""
    actions = [tables.action_space.sample() for _ in range(STEPS)]
    began = time.perf_counter()
    for action in actions:
        tables.step(action)
    return STEPS * TABLES / (time.perf_counter() - began)


def speed():
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for name, scenario in SCENARIOS.items():
        kinds = "wrench", "on_off"
        made = [gymnasium.make_vec(name, TABLES, overrides=LAB, actions=kind) for kind in kinds]
        for tables in made:
            tables.reset(seed=0)
        # In turn, keeping the best, since a shared machine only ever slows a run down.
        rounds = [(periods_a_second(scenario), *map(steps_a_second, made)) for _ in range(REPEATS)]
        full, *reduced = np.max(rounds[1:], axis=0)
        for kind, steps in zip(kinds, reduced, strict=True):
            print(
                f"{name}, {kind}: {steps:,.0f} steps a second, {steps / full:.0f} times {full:.0f}"
            )


def errors(folder, goal, degrees):
    """The largest in the last step, which the policy flies. The ending is the built-in law's."""
    log = softdock.read_log(folder, ["truth", "mode"])
    mode, truth = log["mode"], log["truth"]
    held = np.isin(truth["t"], mode["t"][(mode["mode"] == "running") & (mode["step"] == 1)])
    distance = abs(plane(truth["position"]) - complex(*goal))
    angle = abs(np.degrees(turn(heading(truth["attitude"]) - np.radians(degrees))))
    if not held.any():
        return np.inf, np.inf, np.inf
    away = truth["t"][(distance > 0.05) | (angle > 5)]
    return distance[held].max(), angle[held].max(), away.max(initial=0)


def flight(scenario, run):
    plan = Plan(scenario, {}, 0)
    drawn = draws.draw(plan.dispersions, plan.settings, 0, run)
    with tempfile.TemporaryDirectory() as out:
        summary = softdock.run(scenario, seed=run, overrides=drawn, out=out, report=False)
        missed = errors(out, drawn["steps.0.position_m"], drawn["steps.0.heading_deg"])
    return summary.success, *missed, summary.guard_share, summary.delta_v_m_s


def example(runs=100):
    with tempfile.TemporaryDirectory() as folder:
        softdock_cli("new", "mine", "--from", "ppo", cwd=folder)
        began, scenario = time.monotonic(), str(Path(folder, "mine.toml"))
        subprocess.run([sys.executable, "mine.py"], cwd=folder, check=True)
        print(f"trained in {time.monotonic() - began:.0f} s")
        with ProcessPoolExecutor() as pool:
            flown = np.array(list(pool.map(flight, [scenario] * runs, range(runs))))
        success, distance, angle, arrived, guarded, delta_v = flown.T
        within = (success * (distance <= 0.05) * (angle <= 5)).sum()
        print(
            f"{within:.0f} of {runs} within 5 cm and 5°;"
            f" worst {1000 * distance.max():.1f} mm and {angle.max():.2f}°; there after a median of"
            f" {np.median(arrived):.1f} s; delta-v {np.median(delta_v):.2f} m/s; the guard acted in"
            f" {np.count_nonzero(guarded)} runs, for a mean share of {guarded.mean():.2%} and at"
            f" most {guarded.max():.2%}"
        )
        out = Path(folder, "hil")
        summary = json.loads(softdock_cli("run", scenario, "--hil", "--json", "--out", out).stdout)
        distance, angle, _ = errors(out, (1.0, 0.6), -30)
        print(
            f"through the firmware: success {summary['success']}, {1000 * distance:.1f} mm and"
            f" {angle:.2f}°, guard share {summary['guard_share']:.2%},"
            f" {summary.get('missed_deadlines', 0)} missed deadlines"
        )


if __name__ == "__main__":
    {"speed": speed, "example": example}[sys.argv[1]](*map(int, sys.argv[2:]))
