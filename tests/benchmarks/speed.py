"""Speed, memory and start-up time of `softdock run`, on one core.

The run is `table-dock`, and then the same after a hold that makes it ten times as long. Each is
repeated in turn and the best is kept, since a shared machine only ever slows a run down.
"""

import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import softdock

REPEATS = 5
COMMAND = [sys.executable, "-m", "softdock"]


def measure(*options):
    """The summary, the process's peak memory in MB, and navigation's mean time in each second."""
    with tempfile.TemporaryDirectory() as out:
        command = [*COMMAND, "run", "--json", "--out", out, *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            summary = json.load(run.stdout)
            usage = os.wait4(run.pid, 0)[2]
        timing = softdock.read_log(out, ["timing"])["timing"]
    assert summary["outcome"] == "docked"
    return summary, usage.ru_maxrss / 1024, timing["mean.navigation"]


def help_time():
    began = time.perf_counter()
    subprocess.run([*COMMAND, "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


def main():
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    hold = round(9.5 * measure()[0]["duration_s"])
    longer = ("--set", f"steps.0.for_s={hold}", "--set", f"timeout_s={hold + 400}")
    rounds = [(measure(), measure(*longer)) for _ in range(REPEATS)]
    for name, runs in zip(
        ("table-dock", "ten times as long"), zip(*rounds, strict=True), strict=True
    ):
        speeds = [summary["duration_s"] / summary["wall_s"] for summary, *_ in runs]
        print(
            f"{name}: {runs[0][0]['duration_s']:.0f} s simulated; times real time, best "
            f"{max(speeds):.0f}, worst {min(speeds):.0f}; peak {max(run[1] for run in runs):.0f} MB"
        )
    tenths = np.min([[t.mean() for t in np.array_split(long[2], 10)] for _, long in rounds], axis=0)
    print(f"a navigation cycle late in the long hold, over one early: {tenths[7] / tenths[1]:.2f}")
    print(f"softdock --help: {min(help_time() for _ in range(REPEATS)):.2f} s")


if __name__ == "__main__":
    main()
