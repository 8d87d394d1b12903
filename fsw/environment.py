"""The two places, a table and an orbit: all that flight code does differently in each."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fsw.config.flight import Config
from fsw.config.orbit.flight import OrbitConfig
from fsw.config.table.flight import TableConfig
from fsw.control.orbit import OrbitControlTask
from fsw.control.table import TableControlTask
from fsw.executive.loop import Task
from fsw.executive.worker import Worker, Workers
from fsw.guidance.orbit.steps import STEPS as ORBIT_STEPS
from fsw.guidance.orbit.task import OrbitGuidanceTask
from fsw.guidance.steps import Registry
from fsw.guidance.table.steps import STEPS as TABLE_STEPS
from fsw.guidance.table.task import TableGuidanceTask
from fsw.guidance.task import GuidanceTask
from fsw.modes.manager import ModeRules
from fsw.navigation.orbit.task import OrbitNavigationTask
from fsw.navigation.table.obstacles import ObstacleTask
from fsw.navigation.table.task import TableNavigationTask
from fsw.navigation.table.visit import VisitTask
from fsw.safety.orbit.guard import OrbitGuard
from fsw.safety.orbit.monitor import OrbitMonitorTask
from fsw.safety.table.geofence import Geofence
from fsw.safety.table.guard import TableGuard
from fsw.safety.table.monitor import TableMonitorTask


class Environment(NamedTuple):
    # Each of these makes a task from the place's Config.
    navigation: Callable[[Any], Task]
    monitor: Callable[[Any, Workers], Task]
    guidance: Callable[[Any, Worker], GuidanceTask[Any]]
    control: Callable[[Any], Task]
    guard: Callable[[Any], Task]
    # Backup tasks, by their name in the schedule. Each runs if its first copy raises an exception.
    spares: Callable[[Any, Worker], dict[str, Task]]
    steps: Registry
    # The executive cycles at least this often, in Hz.
    least_base_rate: Callable[[Any], float]
    rules: ModeRules
    geofence: Callable[[Any], Task] | None = None
    # The tasks that follow further bodies, by name. They run after navigation, once a PWM period.
    trackers: Callable[[Any], dict[str, Task]] = lambda config: {}


def _table_trackers(config: TableConfig) -> dict[str, Task]:
    tasks: dict[str, Task] = {}
    if config.obstacles:
        tasks["obstacles"] = ObstacleTask(config)
    if config.visitor:
        tasks["visit"] = VisitTask(config)
    return tasks


TABLE = Environment(
    navigation=TableNavigationTask,
    monitor=TableMonitorTask,
    guidance=TableGuidanceTask,
    control=TableControlTask,
    guard=TableGuard,
    # None: the guard flies a retreat, and friction stops the vehicle once it is set down.
    spares=lambda config, worker: {},
    steps=TABLE_STEPS,
    least_base_rate=lambda config: config.navigation.rate_hz,
    rules=ModeRules(can_set_down=True, must_see_target=True),
    geofence=Geofence,
    trackers=_table_trackers,
)

ORBIT = Environment(
    navigation=OrbitNavigationTask,
    monitor=lambda config, workers: OrbitMonitorTask(config),
    guidance=OrbitGuidanceTask,
    control=OrbitControlTask,
    guard=OrbitGuard,
    # There is no setting down, so the retreat needs tasks that still work.
    spares=lambda config, worker: {
        "navigation": OrbitNavigationTask(config),
        "guidance": OrbitGuidanceTask(config, worker, spare=True),
        "control": OrbitControlTask(config),
    },
    steps=ORBIT_STEPS,
    least_base_rate=lambda config: max(10, config.sensors.rate_hz),
    # The target may have to be searched for, and that takes thrust.
    rules=ModeRules(can_set_down=False, must_see_target=False),
)

ENVIRONMENTS: dict[type[Config], Environment] = {TableConfig: TABLE, OrbitConfig: ORBIT}
