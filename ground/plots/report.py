"""report.png: one run on one page."""

import math
import textwrap
from pathlib import Path

from fsw.messages import TARGET_PREFIX
from ground.logs.reader import Log, sift_log
from ground.plots import estimates
from ground.plots.orbit import report as orbit_report
from ground.plots.page import page
from ground.plots.table import report as table_report
from ground.scene import scene_of
from hil.scenario.load import restore, schema_of
from hil.scenario.orbit.schema import OrbitScenario
from hil.scenario.table.schema import TableScenario
from hil.verdict import headline, measures

REPORTS = {TableScenario: table_report, OrbitScenario: orbit_report}
TOPICS: tuple[str, ...] = ("truth", "nav", "estimate", "covariance", "reference", "valves")
TOPICS += ("mode", "progress", "emulation", "obstacles", "true_obstacles")
TOPICS += ("wheel", "true_wheel", "true_target_wheel")
TOPICS += tuple(TARGET_PREFIX + topic for topic in ("mode", "valves", "wheel"))
# A longer run is thinned to about this many samples of each topic, so that memory stays bounded.
MOST_SAMPLES = 3000


def draw(log_file: Path, picture: Path, duration: float) -> None:
    log = _thinned(log_file, 0.0, duration)
    if log.gap:
        log = _thinned(log_file, log.gap[1], duration)
    state = log.get("truth") or log.get("nav")
    place = REPORTS[schema_of(log.settings)]
    (width, height), below = place.size_inches(log), estimates.HEIGHT_INCHES * ("estimate" in log)
    with page(picture, _title(log), (width, height + below)) as figure:
        if state is None:
            figure.text(0.5, 0.5, "The vehicle was never seen: there is no path.", ha="center")
            return
        heights = [height, below] if below else [height]
        grid = figure.add_gridspec(
            len(heights), 2, width_ratios=place.WIDTH_RATIOS, height_ratios=heights
        )
        place.draw(figure.add_subfigure(grid[0, 0]), figure.add_subfigure(grid[0, 1]), log, state)
        if below:
            estimates.draw(figure.add_subfigure(grid[1, :]), log)


def _thinned(log_file: Path, start: float, end: float) -> Log:
    # An even number of tenths keeps the samples of topics at 5 Hz in step with the rest.
    tenths = (end - start) / MOST_SAMPLES / 0.1
    step = 0.1 if tenths <= 1 else 0.2 * math.ceil(tenths / 2)
    slots = dict.fromkeys(TOPICS, -1)

    def keep(topic: str, t: float) -> bool:
        if topic not in slots or t < start:
            return topic == "plan" and t >= start
        slot, slots[topic] = slots[topic], int(t / step + 1e-6)
        return slot != slots[topic] or t >= end - 1e-6 or (topic.endswith("valves") and step == 0.1)

    return sift_log(log_file, keep)


def _title(log: Log) -> str:
    is_targets = scene_of(restore(log.settings)).own
    name = f"{log.scenario}, the target's own run" if is_targets else log.scenario
    if not log.summary:
        return name
    lines = (f"{name}. {headline(log.summary)}", *measures(log.summary).split("\n"))
    return "\n".join(textwrap.fill(line, 150) for line in lines)
