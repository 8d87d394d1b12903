"""A scenario on a table, and the part of it that flight code may see."""

from typing import Annotated

from msgspec import Meta

from fsw.config.flight import FlightConfig, GuidanceTuning, NavigationTuning, Table, TargetShape
from fsw.config.steps import Step
from fsw.config.vehicle import Vehicle
from hil.plant.settings import Body, Target, World
from hil.plant.table import AirTable
from hil.scenario import sanity
from hil.scenario.base import BaseScenario, only


class Scenario(BaseScenario, frozen=True, kw_only=True):
    vehicle: Vehicle
    world: World
    chaser: Body
    target: Target | None = None
    steps: Annotated[tuple[Step, ...], Meta(min_length=1, max_length=1000)]
    navigation: NavigationTuning = NavigationTuning()
    guidance: GuidanceTuning = GuidanceTuning()

    def check(self) -> None:
        sanity.check(self)

    def for_flight(self) -> FlightConfig:
        return FlightConfig(
            **self._mission(),
            table=only(Table, self.world),
            poses=self.world.poses,
            target=only(TargetShape, self.target) if self.target else None,
            navigation=self.navigation,
            guidance=self.guidance,
        )

    def make_plant(self, seed: int) -> AirTable:
        bodies = self.vehicle, self.world, self.chaser, self.target, self.capture
        return AirTable(*bodies, seed=seed, floating=self.start == "flying")
