"""The world `lab`, figures that are wrong, and the random search, as the manual's tables.

Usage: first_day.py lab | untold | search [RUNS]
"""

import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from hazards import CRASHES, UNTOLD, attempt, random_case

LAB = [("table-dock", vehicle) for vehicle in ("atmos", "spot", "freeflyer")]
LAB += [("table-fast-spin", "atmos")]


def flown(settings, seed, scenario="table-dock"):
    result = attempt(settings, seed, scenario)
    return result.summary, result.stranded, result.warnings


def lab(pool, runs=50):
    for scenario, vehicle in LAB:
        settings = [{"world": "lab", "vehicle": vehicle}] * runs
        results = list(pool.map(flown, settings, range(runs), [scenario] * runs))
        contacts = [summary.contact for summary, *_ in results if summary.outcome == "docked"]
        alarms = [(s.seed, s.faults, said) for s, _, said in results if s.faults or said]
        lateral = 1000 * max(contact.lateral_m for contact in contacts)
        print(
            f"| `{scenario}`, `{vehicle}` | {len(contacts)} of {runs} | {lateral:.1f} mm, "
            f"{max(contact.angle_deg for contact in contacts):.2f}° | {len(alarms)} | "
            f"{np.median([summary.delta_v_m_s for summary, *_ in results]):.2f} |",
            *alarms,
            flush=True,
        )


def untold(pool, runs=10):
    usual = [summary.delta_v_m_s for summary, *_ in pool.map(flown, [{}] * runs, range(runs))]
    for name, settings in UNTOLD.items():
        summaries = [summary for summary, *_ in pool.map(flown, [settings] * runs, range(runs))]
        docked = [summary.contact.lateral_m for summary in summaries if summary.success]
        ratio = max(s.delta_v_m_s / each for s, each in zip(summaries, usual, strict=True))
        print(f"| {name} | {len(docked)} of {runs} | {1000 * max(docked):.1f} mm | {ratio:.2f} |")


def search(pool, runs=500):
    outcomes = Counter()
    cases = list(map(random_case, range(runs)))
    for settings, (summary, stranded, _) in zip(
        cases, pool.map(flown, cases, range(runs)), strict=True
    ):
        crashed = summary.outcome in CRASHES
        outcomes["down in the sweep" if stranded and not crashed else summary.outcome] += 1
        if crashed or not (summary.success or settings["faults"]):
            print(
                f"seed {summary.seed}: {summary.reason}; {summary.faults}; {settings}", flush=True
            )
    print(dict(outcomes))


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        {"lab": lab, "untold": untold, "search": search}[sys.argv[1]](pool, *map(int, sys.argv[2:]))
