"""A scenario on a table, and the part of it that flight code may see."""

import cmath
import math
from typing import Annotated, Any

from msgspec import Meta
from msgspec.structs import replace

from fsw.config.shapes import Table, TableTargetModel
from fsw.config.table.flight import TableConfig, TableGuidance, TableNavigation
from fsw.config.table.vehicle import TableVehicle
from fsw.environment import TABLE
from fsw.guidance.steps import any_of
from hil.plant.table.plant import TablePlant
from hil.plant.table.settings import TableChaser, TableTarget, TableWorld
from hil.scenario.schema import Scenario, only

TableStep: Any = any_of(TABLE.steps)


class TableScenario(Scenario, frozen=True, kw_only=True):
    vehicle: TableVehicle
    world: TableWorld
    chaser: TableChaser
    target: TableTarget | None = None
    steps: Annotated[tuple[TableStep, ...], Meta(min_length=1, max_length=1000)]
    navigation: TableNavigation = TableNavigation()
    guidance: TableGuidance = TableGuidance()

    def for_flight(self) -> TableConfig:
        return TableConfig(
            **self._shared_config(),
            table=only(Table, self.world),
            poses=self.world.poses,
            target=only(TableTargetModel, target) if (target := self._marked_target()) else None,
            navigation=self.navigation,
        )

    def make_plant(self, seed: int) -> TablePlant:
        bodies = self.vehicle, self.world, self.chaser, self._marked_target(), self.capture
        return TablePlant(*bodies, seed=seed, floating=self.start == "flying")

    def _tracks_two_bodies(self) -> bool:
        return self.target is not None

    def _marked_target(self) -> TableTarget | None:
        """With a docked pose, the target's markers are put where they make that pose a docking."""
        target, vehicle = self.target, self.vehicle
        if target is None or target.docked_position_m is None:
            return target
        heading = vehicle.marker_heading_deg - target.docked_heading_deg
        chaser = complex(*vehicle.marker_offset_m) - target.body_radius_m - vehicle.probe_tip_m
        offset = chaser - complex(*target.docked_position_m) * cmath.rect(1, math.radians(heading))
        return replace(
            target, marker_offset_m=(offset.real, offset.imag), marker_heading_deg=heading
        )
