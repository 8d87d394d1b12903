"""The console's delays, memory and cost to the flight, in headless Chromium.

Usage: console.py [MINUTES], the length of the run in which memory is watched.
The flight, the console and the browser all share this machine.
"""

import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import psutil
from stations import PARKED, Lab, chromium, summary_of

import softdock

ABORTS, SPELL_S = 20, 30
# A timeout set while drawing runs once the browser has painted.
NOTE_PAINTS = """() => {
  window.paints = [];
  window.noting = ({ detail }) => setTimeout(() => paints.push([detail.t, Date.now() / 1000]));
  addEventListener("drawn", noting);
}"""
TIME_ABORT = """() => {
  addEventListener("keydown", ({ timeStamp }) => addEventListener("drawn", ({ detail }) => {
    if (detail.orders?.some(({ status }) => status === "accepted" || status === "done"))
      setTimeout(() => (window.answered ??= (performance.now() - timeStamp) / 1000));
  }), { capture: true, once: true });
}"""


def opened(browser, url, ready="body[data-status=live]"):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url)
    page.wait_for_selector(ready)
    return page


def spread(name, seconds):
    median, high = np.percentile(seconds, [50, 95]) * 1000
    print(f"{name}: median {median:.0f} ms, 95th percentile {high:.0f} ms, of {len(seconds)}")


def sample_to_screen(page, wire):
    """For every estimate: until a picture at least that new has been painted."""
    heard = [(wire.until("nav")["t"], time.time()) for _ in range(50)]
    origin = min(now - t for t, now in heard)
    page.evaluate(NOTE_PAINTS)
    page.wait_for_timeout(SPELL_S * 1000)
    paints = page.evaluate("(removeEventListener('drawn', noting), paints.splice(0))")
    shown, painted = np.array(paints).T
    samples = np.arange(shown[0], shown[-1], 0.02)
    return painted[np.searchsorted(shown, samples - 1e-6)] - origin - samples


def heap(page):
    tools = page.context.new_cdp_session(page)
    tools.send("HeapProfiler.collectGarbage")
    usage, nodes = tools.send("Runtime.getHeapUsage"), tools.send("Memory.getDOMCounters")["nodes"]
    return f"{(usage['usedSize'] + usage.get('backingStorageSize', 0)) / 1e6:.1f} MB, {nodes} nodes"


def confine(run, flight, others):
    """The flight to some cores, and everything else that was started here to the others."""
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with suppress(psutil.Error, ProcessLookupError):
            for thread in process.threads():
                os.sched_setaffinity(thread.id, flight if process.pid == run.pid else others)


def bare_lateness(cores):
    """Of a loop that only sleeps, for one spell: the median of each second's latest start."""
    os.sched_setaffinity(0, cores)
    began, late = time.monotonic(), []
    for cycle in range(1, SPELL_S * 50 + 1):
        due = began + cycle * 0.02
        time.sleep(max(0, due - time.monotonic()))
        late.append(time.monotonic() - due)
    return np.median(np.reshape(late, (-1, 50)).max(axis=1))


def long_run(lab, browser, minutes):
    run = lab.fly(settings=PARKED)
    wire, url, spells = lab.wire(run), lab.console().url, {}
    pages, cores = [], sorted(os.sched_getaffinity(0))
    for count in (0, 5):
        pages += [opened(browser, url) for _ in range(count)]
        for name, split in (("own core", (cores[:1], cores[1:])), ("shared", (cores, cores))):
            confine(run, *split)
            time.sleep(3)
            began, bare = wire.hello()["t"], bare_lateness(split[0])
            spells[f"{count} pages, {name}"] = began, wire.hello()["t"], bare
    for page in pages[1:]:
        page.close()
    spread("from a sample to the screen", sample_to_screen(pages[0], wire))
    for _ in range(3):
        print(f"the page at {wire.hello()['t']:.0f} s: {heap(pages[0])}")
        pages[0].wait_for_timeout(minutes * 20_000)
    print(f"the page at {wire.hello()['t']:.0f} s: {heap(pages[0])}")
    pages[0].keyboard.press("e")
    summary_of(run)
    pages[0].close()

    timing = softdock.read_log(run.out, "timing")["timing"]
    work = sum(values for name, values in timing.items() if name.startswith("mean."))
    for name, (began, ended, bare) in spells.items():
        during = (began < timing["t"]) & (timing["t"] < ended)
        print(
            f"{name}: tasks take {np.median(work[during]) * 1000:.2f} ms; each second's "
            f"latest start is {np.median(timing['lateness'][during]) * 1000:.2f} ms (median); "
            f"{np.ptp(timing['late_cycles'][during])} late cycles; "
            f"the bare loop's is {bare * 1000:.2f} ms"
        )


def abort_to_answer(browser):
    with tempfile.TemporaryDirectory() as folder, Lab(folder) as lab:
        run = lab.fly(settings=PARKED)
        page = opened(browser, lab.console("--address", run.address).url)
        page.wait_for_selector("#mode:text-is('running')")
        page.wait_for_timeout(1000)
        page.evaluate(TIME_ABORT)
        page.keyboard.press("a")
        delay = page.wait_for_function("() => window.answered").json_value()
        page.close()
    return delay


def open_an_hour(lab, browser):
    hour = {"steps.0.for_s": 3500, "timeout_s": 4000}
    summary = softdock.run(overrides=hour, out=lab.folder / "hour", report=False)
    began = time.perf_counter()
    opened(browser, lab.console(summary.log).url, "body[data-loaded]").close()
    size = Path(summary.log).stat().st_size / 1e6
    print(
        f"a log of {summary.duration_s:.0f} s and {size:.0f} MB: from the command to its plots, "
        f"{time.perf_counter() - began:.1f} s"
    )


def main(minutes):
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, Lab(folder) as lab:
        tempfile.tempdir = folder
        long_run(lab, browser, minutes)
        spread(
            "from the abort key to its answer", [abort_to_answer(browser) for _ in range(ABORTS)]
        )
        open_an_hour(lab, browser)
        tempfile.tempdir = None


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 5.0)
