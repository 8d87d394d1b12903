"""`table-dock` in the world `lab`, among three random obstacles of which one moves.

Usage: obstacles.py [RUNS [HOSTILE_RUNS [FIRST_SEED]]]
"""

import os
import sys
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from hazards import CRASHES
from obstacle_cases import against_hostile, has_a_way, random_case

import softdock

AIMS = ("obstacle", "obstacle", "target", "random")


def dockings(seeds):
    runs = []
    for seed in seeds:
        settings = random_case(seed)
        summary = softdock.run(seed=seed, overrides=settings, log=False)
        runs.append((summary, way := has_a_way(settings)))
        if not summary.success:
            print(f"seed {seed}, {'a' if way else 'no'} way, {summary.outcome}: {summary.reason}")
    summaries, docked = [run[0] for run in runs], [run[0] for run in runs if run[0].success]
    with_way = [summary.success for summary, way in runs if way]
    print(
        f"{dict(Counter(summary.outcome for summary in summaries))}; "
        f"{sum(summary.outcome in CRASHES for summary in summaries)} touched something; "
        f"{sum(with_way)} docked of the {len(with_way)} that have a way; nearest obstacle "
        f"{1000 * min(summary.min_obstacle_m for summary in summaries):.0f} mm; worst contact "
        f"{1000 * max(summary.contact.lateral_m for summary in docked):.1f} mm; median "
        f"{np.median([summary.duration_s for summary in docked]):.0f} s and "
        f"{np.median([summary.delta_v_m_s for summary in docked]):.2f} m/s"
    )


def hostile(seeds):
    touched, nearest = Counter(), []
    for seed in seeds:
        summary, clearances = against_hostile(AIMS[seed % len(AIMS)], seed, random_case(seed))
        nearest.append(clearances[:-1].min())
        if summary.outcome in CRASHES:
            print(f"seed {seed}: {summary.reason}")
            moving = f"obstacle {len(clearances) - 1}" in summary.reason
            touched["the moving obstacle" if moving else "anything else"] += 1
    print(
        f"{len(nearest)} hostile runs touched {dict(touched) or 'nothing'}; "
        f"nearest fixed obstacle {1000 * min(nearest):.0f} mm"
    )


def main(runs=100, hostile_runs=40, first=6000):
    if runs:
        dockings(range(first, first + runs))
    if hostile_runs:
        hostile(range(first, first + hostile_runs))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
