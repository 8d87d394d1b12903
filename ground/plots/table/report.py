"""The two halves of a table run's report."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from fsw.config.vehicle import Wheel
from fsw.messages import TARGET_PREFIX
from ground.logs.reader import Fields, Log
from ground.plots import style
from ground.plots.histories import modes
from ground.plots.orbit.paths import scaled_view
from ground.plots.table import histories, obstacles, paths, wheel
from ground.scene import Scene, scene_of
from hil.scenario.load import restore

WIDTH_RATIOS = 1, 1.75
# The page grows by this much for each unit of height in the rows that only some runs have.
ROW_INCHES = 1.15

# A row's height, and what draws it.
Row = tuple[float, Callable[[Axes], None]]


def size_inches(log: Log) -> tuple[float, float]:
    rows = _further_rows(log, _scene(log), {})
    further = ROW_INCHES * sum(height for height, _ in rows)
    return 12.5 + 0.4 * further, 9.2 + further


def draw(left: SubFigure, right: SubFigure, log: Log, state: Fields) -> None:
    scene = _scene(log)
    count = 1 + bool(scene.target) + ("emulation" in log)
    views = left.subplots(count, 1, squeeze=False)[:, 0]
    paths.table_view(views[0], log, scene, state)
    if scene.target:
        paths.target_view(views[1], log, scene, state)
    if "emulation" in log:
        scaled_view(views[-1], log["emulation"])

    further, timeline = _further_rows(log, scene, state), 0.5 + 0.25 * _has_two(log)
    heights = (1, 1, 1, 1.9, *(height for height, _ in further), timeline)
    rows = right.subplots(len(heights), 1, sharex=True, height_ratios=heights)
    if "covariance" in log and "truth" in log:
        histories.navigation_errors(rows[0], rows[1], log)
    elif "covariance" in log:
        histories.navigation_sigma(rows[0], rows[1], log, scene)
    if "reference" in log:
        histories.tracking_errors(rows[2], log, state)
    histories.pulses(rows[3], log["valves"], scene.period, "Valve pulses")
    for axes, (_, show) in zip(rows[4:], further, strict=False):
        show(axes)
    modes(rows[-1], log, max(float(state["t"][-1]), 0.1))
    right.align_ylabels(rows[:-1])


def _scene(log: Log) -> Scene:
    return scene_of(restore(log.settings))


def _has_two(log: Log) -> bool:
    return f"{TARGET_PREFIX}mode" in log


def _further_rows(log: Log, scene: Scene, state: Fields) -> list[Row]:
    rows = _wheel_rows(log, scene.wheel, "true_wheel", "", "The")
    if scene.obstacles and (poses := obstacles.poses_in(log)):
        rows.append((1, partial(obstacles.clearance, scene=scene, poses=poses, state=state)))
    if floater := scene.target and scene.target.floater:
        if valves := log.get(f"{TARGET_PREFIX}valves"):
            fired = valves, floater.period, "The target's valve pulses", style.TARGET
            rows.append((1.3, lambda axes: histories.pulses(axes, *fired)))
        rows += _wheel_rows(log, floater.wheel, "true_target_wheel", TARGET_PREFIX, "The target's")
        rows.append((1, partial(histories.target_motion, log=log, state=state)))
    return rows


def _wheel_rows(log: Log, fitted: Wheel | None, truth: str, prefix: str, whose: str) -> list[Row]:
    speeds = log.get(truth) or log.get(f"{prefix}wheel")
    shown = (wheel.speed, speeds), (wheel.torque, log.get(f"{prefix}valves"))
    return [
        (0.9, partial(show, wheel=fitted, fields=fields, whose=whose))
        for show, fields in shown
        if fitted and fields
    ]
