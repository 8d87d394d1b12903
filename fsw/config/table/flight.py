"""Everything that flight code knows on a table. Where the bodies are is not in it."""

from typing import Annotated

from fsw.config.flight import Config, GuidanceTuning
from fsw.config.settings import Pair, Settings, doc
from fsw.config.shapes import Obstacle, Table, TableTargetModel
from fsw.config.table.vehicle import TableVehicle


class TableSensors(Settings, frozen=True, kw_only=True):
    rate_hz: Annotated[float, doc("Poses a second, of each body", ge=5, le=1000)] = 100.0
    noise_m: Annotated[float, doc("One sigma of each axis of position", ge=0, le=0.1)] = 0.001
    noise_deg: Annotated[float, doc("One sigma of the heading", ge=0, le=10)] = 0.2
    latency_s: Annotated[float, doc("Time from exposure to arrival", ge=0, le=0.5)] = 0.02


class TableNavigation(Settings, frozen=True, kw_only=True):
    rate_hz: Annotated[
        float, doc("Estimates a second, rounded up to a multiple of `pwm_hz`", ge=1, le=200)
    ] = 50.0
    fuse_early: Annotated[
        bool, doc("Fuse poses one cycle before control, which shortens the longest cycle")
    ] = False
    thrust_error: Annotated[float, doc("One sigma of each valve's thrust", gt=0, le=1)] = 0.06
    drift_m_s2: Annotated[float, doc("One sigma of the floor's drift", gt=0, le=1)] = 0.002
    jitter_s: Annotated[float, doc("One sigma of a pose's time", ge=0, le=0.1)] = 0.002
    process_noise: Annotated[float, doc("Multiplies the least process noise", gt=0, le=1e4)] = 1.0


class TableGuidance(GuidanceTuning, frozen=True, kw_only=True):
    margin_m: Annotated[
        float, doc("Clearance from target, obstacles and edge", ge=0.005, le=10)
    ] = 0.03
    thrust_share: Annotated[
        float, doc("Share of thrust for a plan; the rest is for feedback", ge=0.1, le=1)
    ] = 0.75
    planning_s: Annotated[float, doc("Time allowed for making a plan", ge=0, le=10)] = 0.5
    arrival_m: Annotated[float, doc("A step ends only this near to its goal", gt=0)] = 0.05
    arrival_deg: Annotated[
        float, doc("A step ends only this near to its goal's attitude", gt=0, le=180)
    ] = 10.0
    arrival_s: Annotated[float, doc("The wait for a vehicle that gets no nearer", ge=0)] = 15.0
    brake_pair: Annotated[
        bool, doc("Once latched to a floating target, bring the two to rest and keep them there")
    ] = True


class FloatingTarget(Settings, frozen=True, kw_only=True):
    """What the chaser knows of a target that floats: the figures in its vehicle file."""

    mass_kg: float
    inertia_kg_m2: float
    hull_radius_m: float


class Visitor(Settings, frozen=True, kw_only=True):
    """What a flown target knows of the chaser. Each point is in its own body's tracked frame."""

    probe_tip_m: Pair
    port_m: Pair
    # With the two tracked origins further apart than this, the target is free to turn.
    clear_m: float


class TableConfig(Config, frozen=True, kw_only=True):
    """On a table."""

    vehicle: TableVehicle
    table: Table
    poses: TableSensors
    target: TableTargetModel | None
    navigation: TableNavigation
    guidance: TableGuidance
    # Each has a name, and says whether it is tracked. A tracked one has only its shape here.
    obstacles: tuple[Obstacle, ...] = ()
    floating_target: FloatingTarget | None = None
    # For the target's own flight software, which has no `target` itself.
    visitor: Visitor | None = None

    @property
    def body(self) -> str:
        return "target" if self.visitor else "chaser"

    @property
    def forms_pair(self) -> bool:
        return self.floating_target is not None and self.vehicle.latch

    @property
    def brakes_pair(self) -> bool:
        return self.forms_pair and self.guidance.brake_pair
