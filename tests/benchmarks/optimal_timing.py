"""Whether cycles are any later, in real time, while the optimal planner works beside the loop.

`table-fast-spin` is flown against the software plant, with a wide range of final times and a spin
that keeps changing, so that the planner is busy for much of the run. The exit status is 1 if the
95th percentile of lateness is then more than half as much again, and 0.5 ms, over the rest's.

Arguments are `--set` values for the scenario.
"""

import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from fsw.executive.clock import RealTimeClock
from fsw.executive.worker import ProcessWorker
from hil.scenario.load import load, parse_overrides
from hil.simulation import SimulatedFlight

SETTINGS = {
    "steps.1.within_s": [50, 400],
    "timeout_s": 500,
    "target.spin_deg_s": 15,
    "target.changes": [{"at_s": t, "spin_deg_s": 15 + t // 6 % 2} for t in range(24, 54, 6)],
}


def main():
    loaded = load("table-fast-spin", SETTINGS | parse_overrides(sys.argv[1:]))
    asked, cycles = [], []
    submit, wait_until = ProcessWorker.submit, RealTimeClock.wait_until

    def noted(worker, job):
        asked.append(worker)
        submit(worker, job)

    def timed(clock, t):
        busy = bool(asked) and asked[-1].poll() is None
        cycles.append((busy, wait_until(clock, t)))
        return cycles[-1][1]

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(ProcessWorker, "submit", noted),
        mock.patch.object(RealTimeClock, "wait_until", timed),
    ):
        summary = SimulatedFlight(loaded, 0, Path(folder, "log.mcap"), realtime=True).run()

    print(
        f"{summary.outcome} after {summary.duration_s:.0f} s and {len(asked)} calls to the planner"
    )
    busy, lateness = np.array(cycles).T
    highs = []
    for name, chosen in (("while it plans", busy == 1), ("while it does not", busy == 0)):
        median, high, most = np.percentile(lateness[chosen], [50, 95, 100]) * 1000
        print(
            f"lateness {name:<18} {chosen.sum():5} cycles   "
            f"median {median:5.2f}   95th {high:5.2f}   most {most:5.2f} ms"
        )
        highs.append(high)
    return int(not summary.success or highs[0] > 1.5 * highs[1] + 0.5)


if __name__ == "__main__":
    sys.exit(main())
