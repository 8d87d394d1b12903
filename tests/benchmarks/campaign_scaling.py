"""How a campaign's speed grows with cores, and its memory with runs.

Speed is of the whole command, pictures included, confined to one core and then to two. Run it on an
idle machine. An argument changes the number of runs.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

RUNS = 200
# For memory, runs of one second, so that there can be many.
BRIEF = ("--set", 'steps=[{ do = "hold", for_s = 1 }]', "--set", "start=flying")
COUNTS = (300, 3000)


def campaign(runs, cores, *options):
    """Seconds taken, and the peak memory in MB of the command and of its largest worker."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "softdock", "campaign", "--json", "--runs", str(runs)]
        began, own, worker = time.perf_counter(), 0, 0
        process = psutil.Popen(
            [*command, "--out", out, *options],
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                own = max(own, process.memory_info().rss)
                worker = max([worker, *(child.memory_info().rss for child in process.children())])
            time.sleep(0.2)
        assert process.returncode in (0, 1)
        return time.perf_counter() - began, own / 2**20, worker / 2**20


def main():
    runs, cores = int(sys.argv[1]) if sys.argv[1:] else RUNS, sorted(os.sched_getaffinity(0))[:2]
    assert len(cores) == 2, "it needs two cores"
    one, two = campaign(runs, cores[:1])[0], campaign(runs, cores)[0]
    print(f"{runs} table-docks: {one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f} times")
    for count in COUNTS:
        _, own, worker = campaign(count, cores, *BRIEF)
        print(f"{count} brief runs: peak {own:.0f} MB, and {worker:.0f} MB a worker")


if __name__ == "__main__":
    main()
