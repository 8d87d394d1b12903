"""A run, from a scenario's name to a finished folder."""

import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any

import msgspec

from ground import folders
from hil.errors import InputError
from hil.flight import Flight, Watcher
from hil.scenario.load import Loaded, load
from hil.simulation import SimulatedFlight
from hil.summary import Summary

MAX_SEED = 2**63 - 1


def run(
    scenario: str | Path = "table-dock",
    *,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    realtime: bool = False,
    report: bool = True,
) -> Summary:
    """Fly a scenario against the software plant, and write its folder.

    `overrides` maps keys such as "target.spin_deg_s" to values. Bad input raises InputError; a
    mission that fails does not raise, and its summary says why.
    """
    seed = checked_seed(seed)
    summary = simulate(load(scenario, overrides), seed, out, realtime=realtime)
    if report:
        draw_report(summary)
    return summary


def checked_seed(seed: int) -> int:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= seed <= MAX_SEED:
        raise InputError(f"the seed is {seed!r}, and must be a whole number from 0 to {MAX_SEED}")
    return int(seed)


def simulate(
    loaded: Loaded,
    seed: int,
    out: str | Path | None,
    *,
    realtime: bool = False,
    autostart: bool = True,
    watcher: Watcher | None = None,
) -> Summary:
    with folders.for_run(out, loaded.name) as folder:
        flight = SimulatedFlight(
            loaded, seed, folder / folders.LOG, realtime=realtime, autostart=autostart
        )
        return conduct(flight, watcher)


def conduct(flight: Flight, watcher: Watcher | None) -> Summary:
    """Fly, with Ctrl-C as an order to the vehicle, and write the summary beside the log."""
    with interrupts(flight.command):
        summary = flight.run(watcher)
        save(summary)
    return summary


def save(summary: Summary) -> None:
    folders.write_json(Path(summary.log).with_name(folders.SUMMARY), summary)


def draw_report_apart(summary: Summary) -> bool:
    """In another process, so that one that flies needs no plotting library. False if that fails."""
    program = (
        "import sys, msgspec; from ground import runs; "
        "runs.draw_report(msgspec.json.decode(sys.stdin.read(), type=runs.Summary))"
    )
    command = [sys.executable, "-P", "-c", program]
    drawn = subprocess.run(command, input=msgspec.json.encode(summary), capture_output=True)
    return not drawn.returncode


def draw_report(summary: Summary) -> Path:
    # Importing matplotlib takes longer than a run does.
    from ground.plots.report import draw

    path = Path(summary.log).with_name(folders.REPORT)
    with folders.writing(path):
        draw(Path(summary.log), path, summary.duration_s)
    return path


@contextmanager
def interrupts(command: Callable[[str], None]) -> Iterator[None]:
    """The first Ctrl-C, or request to terminate, aborts; the next sets the vehicle down at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    orders = iter(["abort"])
    signals = [signal.SIGINT, signal.SIGTERM]
    # A closed terminal counts too, unless nohup has said otherwise.
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signals.append(signal.SIGHUP)
    before = {s: signal.signal(s, lambda *_: command(next(orders, "estop"))) for s in signals}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
