"""The two halves of a table run's report."""

from matplotlib.figure import SubFigure

from ground.logs.reader import Fields, Log
from ground.plots.histories import modes
from ground.plots.orbit.paths import scaled_view
from ground.plots.table import histories, paths

SIZE_INCHES, WIDTH_RATIOS = (12.5, 9.2), (1, 1.75)


def draw(left: SubFigure, right: SubFigure, log: Log, state: Fields) -> None:
    count = 1 + bool(log.settings["target"]) + ("emulation" in log)
    views = left.subplots(count, 1, squeeze=False)[:, 0]
    paths.table_view(views[0], log, state)
    if log.settings["target"]:
        paths.target_view(views[1], log, state)
    if "emulation" in log:
        scaled_view(views[-1], log["emulation"])

    rows = right.subplots(5, 1, sharex=True, height_ratios=(1, 1, 1, 1.9, 0.5))
    if "covariance" in log:
        show = histories.navigation_errors if "truth" in log else histories.navigation_sigma
        show(rows[0], rows[1], log)
    if "reference" in log:
        histories.tracking_errors(rows[2], log, state)
    histories.pulses(rows[3], log)
    modes(rows[4], log, max(float(state["t"][-1]), 0.1))
    right.align_ylabels(rows[:4])
