"""The two halves of an orbit run's report."""

from matplotlib.figure import SubFigure

from fsw.config.orbit.flight import OrbitConfig
from ground.logs.reader import Fields, Log
from ground.plots.histories import modes
from ground.plots.orbit import histories, paths
from hil.scenario.load import restore

WIDTH_RATIOS = 1, 1.05


def size_inches(log: Log) -> tuple[float, float]:
    return 14.5, 9.6


def draw(left: SubFigure, right: SubFigure, log: Log, state: Fields) -> None:
    config = restore(log.settings).for_flight()
    assert isinstance(config, OrbitConfig)
    outer, inner = left.subplots(2, 2)
    for axes, plane in zip(outer, (paths.IN_PLANE, paths.OUT_OF_PLANE), strict=True):
        paths.orbit_view(axes, log, config, state, plane)
    for axes, plane in zip(inner, paths.target_planes(config), strict=True):
        paths.target_view(axes, log, config, state, plane)
    for views, title in ((outer, "In LVLH"), (inner, "In the target's frame")):
        views[0].set_title(title)
        views[0].legend(loc="upper left", bbox_to_anchor=(0, -0.17), ncols=3, columnspacing=0.8)

    rows = right.subplots(6, 1, sharex=True, height_ratios=(1.8, 1, 1, 1, 0.9, 0.5))
    histories.passive_safety(rows[0], log, config, state)
    if "covariance" in log:
        histories.navigation_errors(rows[1], rows[2], log)
    if "reference" in log:
        histories.tracking_error(rows[3], log, state)
    histories.delta_v(rows[4], state)
    modes(rows[5], log, max(float(state["t"][-1]), 0.1))
    right.align_ylabels(rows[:5])
