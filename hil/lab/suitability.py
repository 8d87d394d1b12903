"""Whether a scenario can be flown on hardware as it is written."""

from hil.errors import InputError
from hil.scenario.load import Loaded
from hil.scenario.table.schema import TableScenario
from hil.scenario.testbed import MOST_VALVES, Testbed


def for_hardware(loaded: Loaded) -> TableScenario:
    """The scenario, if it is one that a valve board can fly."""
    scenario = loaded.scenario
    if not isinstance(scenario, TableScenario):
        problem = "is in orbit, and hardware flies only scenarios on a table"
    elif scenario.vehicle.throttleable:
        problem = "has throttleable thrusters, and a valve is only ever open or closed"
    elif scenario.start != "set_down":
        problem = 'starts "flying", and hardware starts at rest (--set start=set_down)'
    elif (count := len(scenario.vehicle.thrusters)) > MOST_VALVES:
        problem = f"has {count} valves, and the board drives at most {MOST_VALVES}"
    else:
        return scenario
    raise InputError(f"{loaded.name}: {problem}")


def require_injected(loaded: Loaded, testbed: Testbed) -> None:
    """A flight must not seem to have survived a fault that never happened."""
    for index, fault in enumerate(loaded.scenario.faults):
        if fault not in testbed.injects:
            raise InputError(
                f"{loaded.name}: faults.{index} ({fault.kind}) would not be injected: only `run`, "
                "or a `rig` started with the same faults, can; leave them out with --set faults=[]"
            )
