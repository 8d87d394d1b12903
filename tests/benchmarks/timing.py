"""How well a flight on hardware keeps time, beside a loop that only sleeps.

`table-dock` is flown against a rig, as `softdock fly` would fly it. The bare loop is a process of
its own, at the flight's rate and priority and half a period out of step with it. A cycle's work is
all from its waking until it next waits, so the log and the ground link are in it. While it waits,
the flight reads the board and the poses, and the processor time for that is given too.

Arguments are `--set` values for the scenario. The exit status is 1 if a limit is missed.
"""

import multiprocessing
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import softdock
from fsw.messages import Valves
from hil import realtime
from hil.drivers.connect import connect
from hil.lab import preflight
from hil.lab.flight import HardwareFlight
from hil.lab.port import HardwarePort
from hil.rig.emulator import Rig
from hil.scenario.load import load, parse_overrides


def lab(pipe, scenario):
    """Gives when each period's pulses began at the pins, on the monotonic clock."""
    edges = []
    with Rig(scenario, 0, "softdock") as rig, realtime.undisturbed():
        pipe.send(rig.testbed)
        while not pipe.poll():
            fired = (m for m in rig.step(pipe.fileno()) if isinstance(m, Valves) and any(m.on_time))
            edges += (rig.origin + valves.t for valves in fired)
    pipe.send(edges)


def bare_loop(pipe):
    lateness = []
    with realtime.undisturbed():
        pipe.send("ready")
        deadline, period = pipe.recv()
        while not pipe.poll():
            deadline += period * (1 + max(time.monotonic() - deadline, 0) // period)
            time.sleep(max(deadline - time.monotonic(), 0))
            lateness.append(time.monotonic() - deadline)
    pipe.send(lateness)


@contextmanager
def in_subprocess(function, *arguments):
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=function, args=(theirs, *arguments))
    process.start()
    theirs.close()
    try:
        yield ours
    finally:
        process.kill()
        process.join()


class TimedFlight(HardwareFlight):
    def run_beside(self, bare):
        self.lateness, self.work, self.between, self.period = [], [], [], None
        wait_until, woke = self.clock.wait_until, None

        def timed(t):
            nonlocal woke
            if woke:
                self.work.append(time.monotonic() - woke)
                if not self.period:
                    self.period = t
                    bare.send((self.clock.origin + t / 2, t))
            used = time.thread_time()
            self.lateness.append(wait_until(t))
            self.between.append(time.thread_time() - used)
            woke = time.monotonic()
            return self.lateness[-1]

        self.clock.wait_until = timed
        return self.run()


def pose_to_edge(log, edges):
    """From the arrival of the newest pose that a command had seen."""
    sent = log["valves"]["t"][log["valves"]["on_time"].any(axis=1)]
    arrivals = np.array([pose["t"] for poses in log["sensors"]["chaser"] for pose in poses])
    cycles, first = np.unique(np.searchsorted(sent, edges) - 1, return_index=True)
    commands, edges = sent[cycles[cycles >= 0]], edges[first[cycles >= 0]]
    newest = arrivals[np.searchsorted(arrivals, commands, side="right") - 1]
    return edges - newest, edges - commands


def spread(name, seconds):
    median, high, most = np.percentile(seconds, [50, 99, 100]) * 1000
    print(f"{name:<38} median {median:6.2f}   99th {high:6.2f}   most {most:6.2f} ms")
    return high


def main():
    loaded = load("table-dock", parse_overrides(sys.argv[1:]))
    with (
        tempfile.TemporaryDirectory() as folder,
        in_subprocess(lab, loaded.scenario) as rig,
        in_subprocess(bare_loop) as bare,
    ):
        bare.recv()
        with connect(rig.recv(), loaded.scenario.vehicle) as drivers, HardwarePort(drivers) as port:
            checks = preflight.check(port, loaded.scenario.for_flight(), Path(folder))
            assert not preflight.failures(checks), checks
            flight = TimedFlight(loaded, 0, Path(folder, "log.mcap"), port, autostart=True)
            summary = flight.run_beside(bare)
        for pipe in (bare, rig):
            pipe.send("stop")
        slept, edges, log = bare.recv(), np.array(rig.recv()), softdock.read_log(folder)

    print(f"{summary.outcome} after {len(flight.lateness)} cycles of {flight.period * 1000:g} ms")
    for text in log["event"]["text"]:
        if "ulimit" in text:
            print(text)
    limits = 1.5 * spread("bare loop's lateness", slept) + 0.5, 0.1 * flight.period * 1000
    found = spread("flight's lateness", flight.lateness), spread("a cycle's work", flight.work)
    spread("processor time between cycles", flight.between)
    from_pose, from_cycle = pose_to_edge(log, edges - flight.clock.origin)
    spread("a pose's arrival to the valve's edge", from_pose)
    spread("a cycle's deadline to the valve's edge", from_cycle)
    for name, value, limit in zip(("lateness", "work"), found, limits, strict=True):
        print(f"99th percentile of {name}: {value / limit:.2f} of its limit, {limit:.2f} ms")
    return int(not summary.success or any(np.greater(found, limits)))


if __name__ == "__main__":
    sys.exit(main())
