"""report.png: one run on one page."""

import math
import textwrap
import warnings
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ground.logs.reader import Log, sift_log
from ground.plots import histories, paths, style
from ground.verdict import headline, measures

TOPICS = ("truth", "nav", "covariance", "reference", "valves", "mode", "progress")
# A longer run is thinned to about this many samples of each topic, so that memory stays bounded.
MOST_SAMPLES = 3000


def draw(log_file: Path, picture: Path, duration: float) -> None:
    log = _thinned(log_file, duration)
    with matplotlib.rc_context(style.RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(12.5, 9.2), layout="constrained")
        _lay_out(figure, log)
        figure.savefig(picture, dpi=130)


def _thinned(log_file: Path, duration: float) -> Log:
    step = 0.1 * max(math.ceil(duration / MOST_SAMPLES / 0.1), 1)
    slots = dict.fromkeys(TOPICS, -1)

    def keep(topic: str, t: float) -> bool:
        if topic not in slots:
            return topic == "plan"
        slot, slots[topic] = slots[topic], int(t / step + 1e-6)
        return slot != slots[topic] or t >= duration - 1e-6 or (topic == "valves" and step == 0.1)

    return sift_log(log_file, keep)


def _lay_out(figure: Figure, log: Log) -> None:
    state = log.get("truth") or log["nav"]
    title = log.scenario
    if log.summary:
        verdict = textwrap.fill(f"{log.scenario}. {headline(log.summary)}", 150)
        title = f"{verdict}\n{measures(log.summary)}"
    figure.suptitle(title, x=0.01, ha="left", fontsize=11)

    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(1, 1.75))[0]
    views = left.subplots(2 if log.settings["target"] else 1, 1, squeeze=False)[:, 0]
    paths.table_view(views[0], log, state)
    if log.settings["target"]:
        paths.target_view(views[1], log, state)

    rows = right.subplots(5, 1, sharex=True, height_ratios=(1, 1, 1, 1.9, 0.5))
    if "covariance" in log and "truth" in log:
        histories.navigation_errors(rows[0], rows[1], log)
    if "reference" in log:
        histories.tracking_errors(rows[2], log, state)
    histories.pulses(rows[3], log)
    histories.modes(rows[4], log, max(float(state["t"][-1]), 0.1))
    right.align_ylabels(rows[:4])
