"""Simulated flights of the optimal approach. The argument is one of:

gas       beside `dock` on the table, at several spins
fastest   the fastest spin at which each of the two docks on every seed
table     `table-fast-spin` from anywhere on the table, at either sign of spin
aborts    the same, aborted at a random moment of the approach
orbit     `orbit-tumble`
obstacles among three random obstacles, one of them moving, in the world `lab`
floating  `table-two-vehicles` with this step

A second argument is the number of seeds.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from hazards import CRASHES, attempt
from obstacle_cases import has_a_way, random_case
from support import any_start

from hil.scenario.load import load
from hil.simulation import SimulatedFlight

APPROACHES = "table-dock", "table-fast-spin"
OPTIMAL = {"steps.1": {"do": "optimal_approach"}}


def at_spin(scenario, spin, seed):
    return attempt({"target.spin_deg_s": spin}, seed, scenario).summary


def anywhere(seed):
    return any_start(np.random.default_rng(seed)) | {"target.spin_deg_s": 22 * (-1) ** seed}


def gas(seeds=5):
    for spin in (3, 10, 15, 22):
        for scenario in APPROACHES:
            runs = [at_spin(scenario, spin, seed) for seed in range(seeds)]
            used = [run.delta_v_m_s for run in runs if run.success]
            spent = f", for {np.mean(used):.2f} m/s and at most {max(used):.2f}" if used else ""
            print(f"{spin}°/s, {scenario}: {len(used)} of {seeds} docked{spent}", flush=True)


def fastest(seeds=5):
    for scenario in APPROACHES:
        docks, fails = 10, 34
        while fails - docks > 1:
            spin = (docks + fails) // 2
            every = all(at_spin(scenario, spin, seed).success for seed in range(seeds))
            docks, fails = (spin, fails) if every else (docks, spin)
        print(f"{scenario}: docks on every seed at {docks}°/s, and not at {fails}°/s", flush=True)


def tally(results):
    print(dict(Counter(result.summary.outcome for result in results)))
    docked = [result.summary for result in results if result.summary.success]
    used = [summary.delta_v_m_s for summary in docked]
    print(
        f"at worst {1000 * max(s.contact.lateral_m for s in docked):.1f} mm and "
        f"{max(s.contact.angle_deg for s in docked):.2f}°; "
        f"delta-v {np.mean(used):.2f} m/s, and at most {max(used):.2f}; "
        f"the guard acted in {sum(result.guarded > 0 for result in results)} runs"
    )


def table(seeds=100):
    tally([attempt(anywhere(seed), seed, "table-fast-spin") for seed in range(seeds)])


def orbit(seeds=100):
    tally([attempt({}, seed, "orbit-tumble") for seed in range(seeds)])


def obstacles(seeds=20, first=7000):
    cases = {seed: random_case(seed) for seed in range(first, first + seeds)}
    runs = [attempt(case | OPTIMAL, seed) for seed, case in cases.items()]
    for (seed, case), (summary, *_) in zip(cases.items(), runs, strict=True):
        if not summary.success:
            print(f"seed {seed}, {'a' if has_a_way(case) else 'no'} way: {summary.reason}")
    touched = sum(run.summary.outcome in CRASHES for run in runs)
    nearest = 1000 * min(run.summary.min_obstacle_m for run in runs)
    print(f"{touched} touched something; nearest obstacle {nearest:.0f} mm")
    tally(runs)


def floating(seeds=10):
    def run(seed):
        rng = np.random.default_rng(seed)
        start = {
            "chaser.position_m": rng.uniform([-1.7, -1.7], [-1.1, 1.7]).tolist(),
            "chaser.heading_deg": rng.uniform(0, 360),
            "target.heading_deg": rng.uniform(0, 360),
        }
        return attempt(start | OPTIMAL, seed, "table-two-vehicles")

    tally([run(seed) for seed in range(seeds)])


def aborted(seed):
    """The panels are passed in the last 15 s, so that is when it is told."""
    contact = attempt(anywhere(seed), seed, "table-fast-spin").summary.contact.time_s
    when = contact - np.random.default_rng(seed).uniform(0.3, 15)
    with tempfile.TemporaryDirectory() as folder:
        flight = SimulatedFlight(
            load("table-fast-spin", anywhere(seed)), seed, Path(folder, "log.mcap")
        )

        def operator(mode, *_):
            if mode.mode == "running" and mode.t >= when:
                flight.command("abort")

        return flight.run(operator)


def aborts(seeds=50):
    runs = [aborted(seed) for seed in range(seeds)]
    print(dict(Counter(run.outcome for run in runs)))
    least, touched = min(run.min_clearance_m for run in runs), sum(bool(r.contact) for r in runs)
    print(f"least clearance {1000 * least:.0f} mm; the probe touched the port in {touched}")


if __name__ == "__main__":
    choices = {
        part.__name__: part for part in (gas, fastest, table, aborts, orbit, obstacles, floating)
    }
    if len(sys.argv) < 2 or sys.argv[1] not in choices:
        sys.exit(__doc__)
    choices[sys.argv[1]](*map(int, sys.argv[2:3]))
