"""What a ten-second episode with no log costs with a user's controller, beside the built-in law.

The cases take turns, and the best of each is kept, since a shared machine only ever slows a run.
"""

import os
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from laws import Plain

import softdock
from fsw.user.adapter import imported

REPEATS = 15
EXAMPLE = Path(__file__).parents[2] / "configs/controllers/pd.py"
EPISODE = {"steps": [{"do": "hold", "for_s": 10}]}


def run(**options):
    assert softdock.run(overrides=EPISODE, log=False, **options).success


def step():
    with softdock.Simulation(overrides=EPISODE, log=False) as sim:
        law = PD()
        law.start(sim.vehicle)
        while not sim.done:
            sim.step(*law.step(sim.state, sim.reference))
    assert sim.summary.success


PD = imported(EXAMPLE, "PD")
CASES = {
    "the built-in law": run,
    "a PD law in plain numpy, as an object": lambda: run(controller=Plain()),
    "the example `pd`, as an object": lambda: run(controller=PD()),
    "the same, stepping a Simulation": step,
    "its file, in this process": lambda: run(controller=f"{EXAMPLE}:PD", in_process=True),
    "its file, in a process of its own": lambda: run(controller=f"{EXAMPLE}:PD"),
}


def main():
    best = dict.fromkeys(CASES, float("inf"))
    for _ in range(REPEATS):
        for name, episode in CASES.items():
            began = time.perf_counter()
            episode()
            best[name] = min(best[name], time.perf_counter() - began)
    for name, seconds in best.items():
        print(f"{name}: {seconds:.3f} s, {seconds / best['the built-in law']:.2f} times")


if __name__ == "__main__":
    main()
