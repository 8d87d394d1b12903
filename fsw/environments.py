"""The tasks that differ between a table and an orbit."""

from typing import NamedTuple

from fsw.config.flight import FlightConfig, Mission
from fsw.config.orbit import OrbitConfig
from fsw.control.orbit import OrbitControlTask
from fsw.control.task import ControlTask
from fsw.executive.loop import Task
from fsw.executive.worker import Worker
from fsw.guidance.orbit.task import OrbitGuidanceTask
from fsw.guidance.task import GuidanceTask
from fsw.navigation.orbit.task import OrbitNavigationTask
from fsw.navigation.task import NavigationTask
from fsw.safety.monitor import MonitorTask
from fsw.safety.orbit_monitor import OrbitMonitorTask


class Specialists(NamedTuple):
    navigation: Task
    guidance: Task
    control: Task
    least_base_rate: float


def specialists(config: Mission, worker: Worker) -> Specialists:
    if isinstance(config, OrbitConfig):
        return Specialists(
            OrbitNavigationTask(config),
            OrbitGuidanceTask(config, worker),
            OrbitControlTask(config),
            max(10, config.sensors.rate_hz),
        )
    assert isinstance(config, FlightConfig)
    return Specialists(
        NavigationTask(config), GuidanceTask(config, worker), ControlTask(config), 50
    )


def spares(config: Mission, worker: Worker) -> dict[str, Task]:
    """A table has its guard and its floor to fall back on. In orbit only flying on gets clear."""
    if not isinstance(config, OrbitConfig):
        return {}
    return {
        "navigation": OrbitNavigationTask(config),
        "guidance": OrbitGuidanceTask(config, worker, spare=True),
        "control": OrbitControlTask(config),
    }


def monitor(config: Mission) -> Task:
    return OrbitMonitorTask(config) if isinstance(config, OrbitConfig) else MonitorTask(config)


def planner_modules(config: Mission) -> str:
    """What the worker process imports before the first cycle."""
    usual = "fsw.guidance.orbit.task" if isinstance(config, OrbitConfig) else "fsw.guidance.planner"
    optimal = any(step.name == "optimal_approach" for step in config.steps)
    return usual + ", fsw.guidance.task, fsw.guidance.optimal.planner" * optimal
