"""The figures for missions in orbit: python tests/benchmarks/orbit.py PART

PART is berth, flyby, spiral, table, faults or window. `flyby`, `spiral`, `table` and
`faults` take a number of seeds after their name.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import orbit_cases as cases

import softdock


def fly(scenario, seed=0, overrides=None, topics=()):
    with tempfile.TemporaryDirectory() as out:
        summary = softdock.run(scenario, seed=seed, overrides=overrides, out=out, report=False)
        return summary, softdock.read_log(out, topics) if topics else None


def tally(summaries):
    return ", ".join(f"{n} {name}" for name, n in Counter(s.outcome for s in summaries).items())


def berth():
    """The whole command, with its log and report; then with three laps, for its memory."""
    for laps in (1, 3):
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "softdock", "run", "orbit-berth", "--json"]
            command += ["--out", out, "--set", f"steps.2.laps={laps}", "--set", "timeout_s=30000"]
            began = time.perf_counter()
            with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
                summary = json.load(run.stdout)
                usage = os.wait4(run.pid, 0)[2]
            took, size = time.perf_counter() - began, Path(summary["log"]).stat().st_size
        contact = summary["contact"]
        print(
            f"{laps} laps: {summary['outcome']} after {summary['duration_s'] / 3600:.2f} h, "
            f"{contact['lateral_m'] * 1000:.1f} mm and {contact['angle_deg']:.2f}° off; "
            f"loop {summary['wall_s']:.0f} s, command {took:.0f} s "
            f"({usage.ru_utime + usage.ru_stime:.0f} s of CPU); "
            f"peak memory {usage.ru_maxrss / 1024:.0f} MB; log {size / 1e6:.0f} MB"
        )


def flyby(seeds=100):
    summaries, drifts = [], []
    for seed in range(seeds):
        summary, log = fly("orbit-flyby", seed, topics=["truth", "progress"])
        summaries.append(summary)
        if "adjust" in log["progress"]["phase"]:
            starts = (cases.begins(log, phase) for phase in ("adjust", "coast"))
            drifts += [cases.least_range(cases.state_at(log["truth"], t)) for t in starts]
    grasps = [summary.grasp for summary in summaries if summary.outcome == "captured"]
    close = sum(grasp.miss_m < 0.1 and grasp.speed_m_s < 0.01 for grasp in grasps)
    print(
        f"{tally(summaries)}; {close} within 10 cm and 1 cm/s; at worst "
        f"{max(grasp.miss_m for grasp in grasps) * 1000:.0f} mm and "
        f"{max(grasp.speed_m_s for grasp in grasps) * 1000:.1f} mm/s; "
        f"with the thrusters dead, no nearer than {min(drifts):.2f} m for an orbit"
    )


def spiral(seeds=5):
    for name in ("spiral-in", "spiral-cross", "circle-in", "circle-cross"):
        print(f"orbit-{name}-track:", fly(f"orbit-{name}-track")[0].tracking)
    for seed in range(seeds):
        unfed, fed = (
            fly("orbit-spiral-estimated", seed, {"steps.0.feed_forward": what})[0]
            for what in ("path", "all")
        )
        before, after = unfed.tracking.largest_error_m, fed.tracking.largest_error_m
        print(f"seed {seed}: {before:.3f} m, and fed forward {after:.3f} m ({after / before:.2f})")


def table(seeds=10):
    runs = (fly("table-orbit", s, topics=["truth", "progress", "emulation"]) for s in range(seeds))
    summaries, errors = zip(*((run, cases.off_free_motion(log)) for run, log in runs), strict=True)
    print(f"{tally(summaries)}; at most {max(errors) * 1000:.1f} mm from the scaled free motion")


def faults(seeds=4):
    """Each seed within a second after each of three times. Valves are taken in turn."""
    print("| fault | detected | outcomes | least range on the drift after an abort |")
    print("| --- " * 4 + "|")
    for name, fault in cases.FAULTS.items():
        runs = []
        for seed, at_s in enumerate(cases.TIMES * seeds):
            valve = {"valve": seed % 12} if "valve" in fault else {}
            changes = cases.with_fault(name, at_s + random.Random(seed).random(), **valve)
            runs.append(fly("orbit-berth", seed, changes)[0])
        detected = sum(fault["kind"] in run.faults for run in runs)
        drifts = [run.passive_safety.final_m for run in runs if run.outcome == "aborted"]
        least = f"{min(drift or 0 for drift in drifts):.1f} m" if drifts else ""
        print(f"| {name} | {detected} of {len(runs)} | {tally(runs)} | {least} |", flush=True)


def window():
    """The earliest that a fault ends in a collision, of each half second in the last twelve."""
    contact = fly("orbit-berth", 0, cases.SHORT_DOCKING)[0].contact.time_s
    for name in ("valve_stuck_open", "link_loss, 3 s", "target_kick", "task_error, navigation"):
        for lead in (half / 2 for half in range(24, 0, -1)):
            run = fly("orbit-berth", 0, cases.with_fault(name, contact - lead))[0]
            if run.outcome == "collided":
                print(f"{name}: {lead:g} s before contact; {run.reason}", flush=True)
                break
        else:
            print(f"{name}: never")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (berth, flyby, spiral, table, faults, window)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*map(int, sys.argv[2:]))
