"""The full matrix of faults and hostile controllers on `table-dock`, as the manual's tables.

Usage: faults.py [SHARE], where a share below 1 runs fewer of each.
"""

import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from hazards import CRASHES, FAULTS, attempt, with_fault, with_hostile
from support import any_start

from fsw.safety import responses

# Seconds before the nominal contact, closer together as it nears.
BEFORE = (100, 60, 26, 15, 6, 3, 1.5, 0.8, 0.5, 0.3, 0.15, 0.05)


def one_fault(case, before, valve, seed, contact):
    result = with_fault(case, max(contact - before, 2.0), valve, seed)
    found = result.detected.get(FAULTS[case][1], np.nan) - result.settings["faults"][0]["at_s"]
    worst = max(result.health["response"], key=responses.RANK.get)
    outcome = (
        "down in the sweep" if result.stranded and result.summary.outcome not in CRASHES else ""
    )
    return before, found, worst, outcome or result.summary.outcome


def contact_time(seed):
    return attempt({}, seed).summary.contact.time_s


def hostile(aim, seed):
    return with_hostile(aim, seed).summary.outcome


def nominal(seed):
    rng = np.random.default_rng(seed)
    result = attempt(any_start(rng) | {"target.spin_deg_s": rng.uniform(-10, 10)}, seed)
    if result.detected or result.guarded or not result.summary.success:
        print(f"seed {seed}: {result.settings} {result.detected} {result.guarded}", file=sys.stderr)
    return result.summary.outcome, bool(result.detected), result.guarded > 0


def tally(items):
    return ", ".join(
        f"{count} {item}".replace("_", " ") for item, count in Counter(items).most_common()
    )


def main(share):
    with ProcessPoolExecutor() as pool:
        contacts = list(pool.map(contact_time, range(8)))
        print("| fault | detected in (median) | worst response | outcomes | no escape |")
        print("| --- | --- | --- | --- | --- |")
        for case in FAULTS:
            every_valve = case in ("valve_stuck_open", "valve_stuck_closed", "valve_weak")
            runs = [
                (case, before, valve, valve, contacts[valve])
                for index, before in enumerate(BEFORE)
                for valve in (range(8) if every_valve else [index % 8])
            ]
            runs = runs[:: round(1 / share) | 1]
            before, found, worst, outcomes = zip(
                *pool.map(one_fault, *zip(*runs, strict=True)), strict=True
            )
            bad = [
                b
                for b, o in zip(before, outcomes, strict=True)
                if o in (*CRASHES, "down in the sweep")
            ]
            print(
                f"| `{case}` | {np.nanmedian(found):.1f} s | "
                f"{max(worst, key=responses.RANK.get).replace('_', ' ')} | {tally(outcomes)} | "
                f"{f'from {max(bad):g} s before contact' if bad else ''} |",
                flush=True,
            )
        seeds = range(round(100 * share))
        for aim in ("edge", "target", "random"):
            print(
                f"flat out, {aim}: {tally(pool.map(hostile, [aim] * len(seeds), seeds))}",
                flush=True,
            )
        outcomes, alarms, guarded = zip(*pool.map(nominal, range(2 * len(seeds))), strict=True)
        print(f"nominal: {tally(outcomes)}; {sum(alarms)} with an alarm; {sum(guarded)} overruled")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 1.0)
