"""`table-two-vehicles` from its dispersed starts, and the contact model beside MuJoCo's.

Usage: two_vehicles.py [RUNS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from support import plane

import softdock

sys.path.append(str(Path(__file__).parents[1] / "hil"))
from test_contact import against_mujoco


def flight(seed):
    rng = np.random.default_rng([seed, 2])
    start = {
        "chaser.position_m": rng.uniform([-1.7, -1.7], [-1.1, 1.7]),
        "chaser.heading_deg": rng.uniform(0, 360),
        "target.heading_deg": rng.uniform(0, 360),
    }
    with tempfile.TemporaryDirectory() as folder:
        run = softdock.run(
            "table-two-vehicles", seed=seed, overrides=start, out=folder, report=False
        )
        truth = softdock.read_log(run.log, ["truth"])["truth"]
    if not run.success or run.faults or run.target.faults:
        print(f"seed {seed}: {run}")
    if not run.success:
        return None
    speed = max(abs(plane(truth[name][-1])) for name in ("velocity", "target_velocity"))
    spin = abs(np.degrees(truth["target_rate"][-1, 2]))
    contact = run.contact
    braking = run.duration_s - contact.time_s
    return contact.lateral_m * 1e3, contact.angle_deg, speed * 1e3, spin, braking, run.delta_v_m_s


if __name__ == "__main__":
    worst = 100 * np.max([against_mujoco(seed) for seed in range(10)], axis=0)
    for when, share in zip(("a touch", "latching", "2 s of thrust"), worst, strict=True):
        print(f"After {when}, at most {share:.2f} % from MuJoCo")
    runs = int(sys.argv[1]) if sys.argv[1:] else 50
    rows = np.array([row for seed in range(runs) if (row := flight(seed))])
    print(f"{len(rows)} of {runs} docked and braked the pair")
    names = "offset mm", "angle deg", "final mm/s", "final deg/s", "braking s", "delta-v m/s"
    for name, column in zip(names, rows.T, strict=True):
        print(f"{name}: median {np.median(column):.2f}, worst {column.max():.2f}")
