"""A scenario on a table, and the part of it that flight code may see."""

from typing import Annotated, Any

from msgspec import Meta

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
            target=only(TableTargetModel, self.target) if self.target else None,
            navigation=self.navigation,
        )

    def make_plant(self, seed: int) -> TablePlant:
        bodies = self.vehicle, self.world, self.chaser, self.target, self.capture
        return TablePlant(*bodies, seed=seed, floating=self.start == "flying")
