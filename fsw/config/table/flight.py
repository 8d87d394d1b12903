"""Everything that flight code knows on a table. Where the bodies are is not in it."""

from typing import Annotated

from fsw.config.flight import Config, GuidanceTuning
from fsw.config.settings import Settings, doc
from fsw.config.shapes import Table, TableTargetModel
from fsw.config.table.vehicle import TableVehicle


class TableSensors(Settings, frozen=True, kw_only=True):
    rate_hz: Annotated[float, doc("Poses a second, of each body", ge=5, le=1000)] = 100.0
    noise_m: Annotated[float, doc("One sigma of each axis of position", ge=0, le=0.1)] = 0.001
    noise_deg: Annotated[float, doc("One sigma of the heading", ge=0, le=10)] = 0.2
    latency_s: Annotated[float, doc("Time from exposure to arrival", ge=0, le=0.5)] = 0.02


class TableNavigation(Settings, frozen=True, kw_only=True):
    thrust_error: Annotated[float, doc("One sigma of each valve's thrust", gt=0, le=1)] = 0.06
    drift_m_s2: Annotated[float, doc("One sigma of the floor's drift", gt=0, le=1)] = 0.002
    jitter_s: Annotated[float, doc("One sigma of a pose's time", ge=0, le=0.1)] = 0.002
    process_noise: Annotated[float, doc("Multiplies the least process noise", gt=0, le=1e4)] = 1.0


class TableGuidance(GuidanceTuning, frozen=True, kw_only=True):
    margin_m: Annotated[float, doc("Clearance from panels and edge", ge=0.005, le=10)] = 0.03
    thrust_share: Annotated[
        float, doc("Share of thrust for a plan; the rest is for feedback", ge=0.1, le=1)
    ] = 0.75
    planning_s: Annotated[float, doc("Time allowed for making a plan", ge=0, le=10)] = 0.5
    arrival_m: Annotated[float, doc("A step ends only this near to its goal", gt=0)] = 0.05
    arrival_deg: Annotated[
        float, doc("A step ends only this near to its goal's attitude", gt=0, le=180)
    ] = 10.0
    arrival_s: Annotated[float, doc("The wait for a vehicle that gets no nearer", ge=0)] = 15.0


class TableConfig(Config, frozen=True, kw_only=True):
    """On a table."""

    vehicle: TableVehicle
    table: Table
    poses: TableSensors
    target: TableTargetModel | None
    navigation: TableNavigation
    guidance: TableGuidance
