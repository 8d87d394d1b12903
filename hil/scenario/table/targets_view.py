"""A scenario as the target's own computer flies it.

The target takes the chaser's place in it: `vehicle`, `chaser` and `steps` are the target's, and
there is no `target`. These are the settings in the target's log, so whatever reads a log reads that
one like any other.
"""

import math

from msgspec.structs import replace

from fsw.config.flight import Config
from fsw.config.table.flight import TableConfig, Visitor
from fsw.config.table.vehicle import TableVehicle
from hil.plant.table.settings import TableChaser, TableTarget
from hil.scenario.schema import only
from hil.scenario.table import checks
from hil.scenario.table.schema import TableScenario


class TargetScenario(TableScenario, frozen=True, kw_only=True):
    # The target's own outline, panels and port, and the vehicle that comes to dock with it.
    shape: TableTarget
    chaser_vehicle: TableVehicle
    # None in a checkout, where no chaser is awaited.
    visitor: Visitor | None = None

    def for_flight(self) -> TableConfig:
        return replace(super().for_flight(), visitor=self.visitor)


def targets_view(scenario: TableScenario) -> TargetScenario | None:
    """None unless the target has steps of its own. The scenario's faults are the chaser's."""
    config, target = scenario.for_target(), scenario.whole_target
    if not (config and target):
        return None
    settings = {name: getattr(scenario, name) for name in TableScenario.__struct_fields__}
    settings |= {n: getattr(config, n) for n in Config.__struct_fields__ if n in settings}
    settings.update(chaser=only(TableChaser, target), target=None, faults=(), dispersions={})
    return TargetScenario(
        **settings,
        shape=replace(only(TableTarget, target), steps=()),
        chaser_vehicle=scenario.vehicle,
        visitor=config.visitor,
    )


def body_of(scenario: TableScenario) -> str:
    """Whose flight it is."""
    return "target" if isinstance(scenario, TargetScenario) else "chaser"


def check(scenario: TargetScenario) -> None:
    """As for a chaser, but `probe_tip_m` is only its reach, which may equal its hull's radius."""
    reach = math.nextafter(scenario.vehicle.probe_tip_m, math.inf)
    checks.check(replace(scenario, vehicle=replace(scenario.vehicle, probe_tip_m=reach)))
