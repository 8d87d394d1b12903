"""report.png: one run on one page."""

import math
import textwrap
from pathlib import Path

from matplotlib.figure import SubFigure

from fsw.config.orbit import OrbitConfig
from ground.logs.reader import Fields, Log, sift_log
from ground.plots import histories, orbit_histories, orbit_paths, paths
from ground.plots.page import page
from ground.verdict import headline, measures
from hil.scenario.load import restore

TOPICS = ("truth", "nav", "covariance", "reference", "valves", "mode", "progress", "emulation")
# A longer run is thinned to about this many samples of each topic, so that memory stays bounded.
MOST_SAMPLES = 3000


def draw(log_file: Path, picture: Path, duration: float) -> None:
    log = _thinned(log_file, duration)
    in_orbit, state = "orbit" in log.settings["world"], log.get("truth") or log.get("nav")
    with page(picture, _title(log), (14.5, 9.6) if in_orbit else (12.5, 9.2)) as figure:
        if state is None:
            figure.text(0.5, 0.5, "The vehicle was never seen: there is no path.", ha="center")
            return
        ratios = (1, 1.05 if in_orbit else 1.75)
        left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=ratios)[0]
        (_in_orbit if in_orbit else _on_table)(left, right, log, state)


def _thinned(log_file: Path, duration: float) -> Log:
    # An even number of tenths keeps the samples of topics at 5 Hz in step with the rest.
    tenths = duration / MOST_SAMPLES / 0.1
    step = 0.1 if tenths <= 1 else 0.2 * math.ceil(tenths / 2)
    slots = dict.fromkeys(TOPICS, -1)

    def keep(topic: str, t: float) -> bool:
        if topic not in slots:
            return topic == "plan"
        slot, slots[topic] = slots[topic], int(t / step + 1e-6)
        return slot != slots[topic] or t >= duration - 1e-6 or (topic == "valves" and step == 0.1)

    return sift_log(log_file, keep)


def _title(log: Log) -> str:
    if not log.summary:
        return log.scenario
    lines = (f"{log.scenario}. {headline(log.summary)}", *measures(log.summary).split("\n"))
    return "\n".join(textwrap.fill(line, 150) for line in lines)


def _on_table(left: SubFigure, right: SubFigure, log: Log, state: Fields) -> None:
    count = 1 + bool(log.settings["target"]) + ("emulation" in log)
    views = left.subplots(count, 1, squeeze=False)[:, 0]
    paths.table_view(views[0], log, state)
    if log.settings["target"]:
        paths.target_view(views[1], log, state)
    if "emulation" in log:
        orbit_paths.scaled_view(views[-1], log["emulation"])

    rows = right.subplots(5, 1, sharex=True, height_ratios=(1, 1, 1, 1.9, 0.5))
    if "covariance" in log:
        show = histories.navigation_errors if "truth" in log else histories.navigation_doubt
        show(rows[0], rows[1], log)
    if "reference" in log:
        histories.tracking_errors(rows[2], log, state)
    histories.pulses(rows[3], log)
    histories.modes(rows[4], log, max(float(state["t"][-1]), 0.1))
    right.align_ylabels(rows[:4])


def _in_orbit(left: SubFigure, right: SubFigure, log: Log, state: Fields) -> None:
    config = restore(log.settings).for_flight()
    assert isinstance(config, OrbitConfig)
    outer, inner = left.subplots(2, 2)
    for axes, plane in zip(outer, (orbit_paths.IN_PLANE, orbit_paths.OUT_OF_PLANE), strict=True):
        orbit_paths.orbit_view(axes, log, config, state, plane)
    for axes, plane in zip(inner, orbit_paths.target_planes(config), strict=True):
        orbit_paths.target_view(axes, log, config, state, plane)
    for views, title in ((outer, "In the orbit frame"), (inner, "In the target's frame")):
        views[0].set_title(title)
        views[0].legend(loc="upper left", bbox_to_anchor=(0, -0.17), ncols=4, columnspacing=0.8)

    rows = right.subplots(6, 1, sharex=True, height_ratios=(1.8, 1, 1, 1, 0.9, 0.5))
    orbit_histories.passive_safety(rows[0], log, config, state)
    if "covariance" in log:
        orbit_histories.navigation_errors(rows[1], rows[2], log)
    if "reference" in log:
        orbit_histories.tracking_error(rows[3], log, state)
    orbit_histories.gas(rows[4], state)
    histories.modes(rows[5], log, max(float(state["t"][-1]), 0.1))
    right.align_ylabels(rows[:5])
