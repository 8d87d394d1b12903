"""Contact errors and the filter's honesty, over many seeds, starts and spins.

Usage: accuracy.py [RUNS]
"""

import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from support import any_start, normalised_errors

import softdock

# The vehicle, and its spins in degrees a second.
CASES = {
    "atmos, −10 to 10°/s": ("atmos", lambda rng: rng.choice([0, *rng.uniform(-10, 10, 7)])),
    "atmos, ±15°/s": ("atmos", lambda rng: rng.choice([-15, 15])),
    "spot, ±2°/s": ("spot", lambda rng: rng.choice([-2, 2])),
    "freeflyer, ±2°/s": ("freeflyer", lambda rng: rng.choice([-2, 2])),
}


def one(case, seed):
    rng, (vehicle, spin) = np.random.default_rng(seed), CASES[case]
    settings = any_start(rng) | {"vehicle": vehicle, "target.spin_deg_s": spin(rng)}
    with tempfile.TemporaryDirectory() as out:
        summary = softdock.run(seed=seed, overrides=settings, out=out, report=False)
        errors = normalised_errors(softdock.read_log(out, ["truth", "nav", "covariance"]))
    if not summary.success:
        print(f"seed {seed}, {settings}: {summary.reason}")
    return summary, errors["chaser"].mean(), errors["target"].mean()


def main(runs):
    for case in CASES:
        with ProcessPoolExecutor() as pool:
            summaries, *errors = zip(*pool.map(one, [case] * runs, range(runs)), strict=True)
        contacts = [summary.contact for summary in summaries if summary.contact]
        closing = [1000 * contact.closing_m_s for contact in contacts]
        gas = np.median([summary.delta_v_m_s for summary in summaries])
        print(
            f"{case}: {dict(Counter(summary.outcome for summary in summaries))}; worst "
            f"{1000 * max(contact.lateral_m for contact in contacts):.1f} mm and "
            f"{max(contact.angle_deg for contact in contacts):.2f}°; closing {min(closing):.1f} to "
            f"{max(closing):.1f} mm/s; median delta-v {gas:.2f}"
            f" m/s; normalised error {np.mean(errors[0]):.2f} and {np.mean(errors[1]):.2f}"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
