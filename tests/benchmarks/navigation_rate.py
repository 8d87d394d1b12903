"""What navigation at the control rate costs: in accuracy, and in the time to detect a fault.

Both rates fly `table-dock` in the world `lab`, on the same seeds, starts and faults.

Usage: navigation_rate.py [RUNS]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from hazards import CRASHES, FAULTS, with_fault
from support import any_start

import softdock

RATES_HZ = 50, 10
CASES = ("valve_stuck_open", "valve_stuck_closed", "valve_weak", "pose_dropout", "pose_frozen")
CASES += ("pose_flip", "gyro_bias", "target_kick")
FAULT_RUNS = 16


def nominal(rate, seed):
    rng = np.random.default_rng(seed)
    settings = any_start(rng) | {"target.spin_deg_s": rng.uniform(-10, 10)}
    settings |= {"world": "lab", "navigation.rate_hz": rate}
    return softdock.run(seed=seed, overrides=settings, log=False)


def detection(rate, case, seed):
    # Just after a period begins, so that a sensor's fault spoils the same samples at each rate.
    at_s = 10.001 + 3 * seed
    result = with_fault(case, at_s, seed % 8, seed, {"world": "lab", "navigation.rate_hz": rate})
    return result.detected.get(FAULTS[case][1], np.nan) - at_s, result.summary.outcome in CRASHES


def main(runs):
    with ProcessPoolExecutor() as pool:
        for rate in RATES_HZ:
            flown = list(pool.map(nominal, [rate] * runs, range(runs)))
            contacts = [summary.contact for summary in flown if summary.success]
            lateral = 1000 * np.array([contact.lateral_m for contact in contacts])
            rms = {
                name: float(f"{np.median([each.estimate_rms[name] for each in flown]):.3g}")
                for name in flown[0].estimate_rms
            }
            print(
                f"{rate} Hz: {len(contacts)} of {runs} docked, {sum(bool(s.faults) for s in flown)}"
                f" with an alarm; offset median {np.median(lateral):.1f} and worst"
                f" {lateral.max():.1f} mm; worst {max(c.angle_deg for c in contacts):.2f}°; median"
                f" delta-v {np.median([s.delta_v_m_s for s in flown]):.3f} m/s; estimate {rms}",
                flush=True,
            )
        for case in CASES:
            cells = []
            for rate in RATES_HZ:
                given = [rate] * FAULT_RUNS, [case] * FAULT_RUNS, range(FAULT_RUNS)
                times, crashed = np.array(list(pool.map(detection, *given))).T
                found = (
                    f"{np.isfinite(times).sum()} of {FAULT_RUNS} found, {crashed.sum():.0f} crashed"
                )
                cells.append(f"{np.nanmedian(times):.2f} s, {np.nanmax(times):.2f} s ({found})")
            print(f"| `{case}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 50)
