"""Whether a scenario can be flown on hardware as it is written."""

from msgspec.structs import replace

from fsw.config.user import UserCode
from hil.errors import InputError
from hil.scenario.devices.ros2 import Ros2
from hil.scenario.devices.softdock_board import MOST_VALVES
from hil.scenario.load import Loaded
from hil.scenario.table.bodies import named
from hil.scenario.table.schema import TableScenario
from hil.scenario.table.targets_view import body_of, targets_view
from hil.scenario.testbed import Testbed

# So that two vehicles in one ROS graph do not publish on the same topics.
TARGETS_NAMESPACE = "/softdock_target"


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
    elif changed := _simulation_only(scenario.user_code):
        problem = f"sets user_code.{changed[0]}, which only a simulation in software may change"
    elif moving := [each for each in named(scenario.obstacles) if each.moves and not each.tracked]:
        problem = (
            f"declares that {moving[0].name} moves, and on a real table nothing starts it with the "
            "flight; give it tracked = true, and name its body in the testbed's [poses.obstacles]"
        )
    else:
        return scenario
    raise InputError(f"{loaded.name}: {problem}")


def flown_as(loaded: Loaded, body: str) -> Loaded:
    """As the computer of the "chaser", or that of the "target", flies it."""
    if body not in ("chaser", "target"):
        raise InputError(f"--as {body}: must be chaser or target")
    if body == "chaser":
        return loaded
    scenario = loaded.scenario
    view = targets_view(scenario) if isinstance(scenario, TableScenario) else None
    if view is None:
        needs = "needs a table whose [target] has a vehicle and [[target.steps]]"
        raise InputError(f"{loaded.name}: --as target {needs}")
    for_hardware(Loaded(f"{loaded.name}: the target", view))
    return loaded._replace(scenario=view)


def oriented(testbed: Testbed, scenario: TableScenario) -> Testbed:
    """As that flight's drivers take it: "chaser" is its own body, and only its obstacles count."""
    body, poses, ros2 = body_of(scenario), testbed.poses, testbed.ros2
    if testbed.body not in (None, body):
        advice = f"give --as {testbed.body}, or the other vehicle's file"
        raise InputError(f"the testbed is the {testbed.body}'s, and this is the {body}: {advice}")
    tracked = {each.name for each in named(scenario.obstacles) if each.tracked}
    poses = replace(poses, obstacles={k: v for k, v in poses.obstacles.items() if k in tracked})
    if body == "target":
        if poses.target is None:
            raise InputError("the testbed has no poses.target, which --as target flies by")
        lower = -poses.height_difference_m
        poses = replace(poses, chaser=poses.target, target=poses.chaser, height_difference_m=lower)
        if ros2 and ros2.namespace == Ros2().namespace:
            ros2 = replace(ros2, namespace=TARGETS_NAMESPACE)
    return replace(testbed, poses=poses, ros2=ros2)


def _simulation_only(settings: UserCode) -> list[str]:
    names = "guard", "fallback", "delay_s"
    return [name for name in names if getattr(settings, name) != getattr(UserCode(), name)]


def require_injected(loaded: Loaded, testbed: Testbed) -> None:
    """A flight must not seem to have survived a fault that never happened."""
    for index, fault in enumerate(loaded.scenario.faults):
        if fault not in testbed.injects:
            raise InputError(
                f"{loaded.name}: faults.{index} ({fault.kind}) would not be injected: only `run`, "
                "or a `rig` started with the same faults, can; leave them out with --set faults=[]"
            )
