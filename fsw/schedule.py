"""The flight software: which tasks run, in what order, and how often."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from fsw.config.flight import Config
from fsw.control.actuation import ActuationTask
from fsw.environment import ENVIRONMENTS, Environment
from fsw.executive.bus import Bus
from fsw.executive.clock import Clock
from fsw.executive.loop import Executive, Slot
from fsw.executive.worker import InlineWorker, ProcessWorker, Worker
from fsw.messages import Command
from fsw.modes.manager import ModeManager
from fsw.navigation.dead_reckoning import DeadReckoningTask
from fsw.port import LinkTask, SensorTask, ValveTask, VehiclePort
from fsw.safety.gate import ValveGate
from fsw.safety.guard import NoGuard
from fsw.user.controller import UserControlTask
from fsw.user.estimator import OnEstimateTask, UserEstimatorTask, estimators
from fsw.user.launcher import Hosting, Launcher
from fsw.user.law import UserGuidanceTask, laws


@contextmanager
def flight_software(
    config: Config,
    port: VehiclePort,
    bus: Bus,
    clock: Clock,
    wrap: Callable[[Slot], Slot] = lambda slot: slot,
    hosting: Hosting = Hosting(),  # noqa: B008
) -> Iterator[Executive]:
    """`wrap` lets whoever wires a run put something round a task."""
    place = ENVIRONMENTS[type(config)]
    with ExitStack() as stack:

        def workers(modules: Sequence[str]) -> Worker:
            started = ProcessWorker(modules) if clock.real else InlineWorker()
            return stack.enter_context(closing(started))

        worker = workers(_planners(place, config))
        pwm = _cycles_in_period(config)
        spare, guidance = place.spares(config, worker), place.guidance(config, worker)
        launcher = Launcher(config, hosting, stack, real_time=clock.real)
        # The exceptions of code that runs in this thread are for whoever called the flight.
        users = partial(Slot, divisor=pwm, vital=hosting.is_inline(clock))
        estimator, on_estimate, law = [], [], []
        if estimators(config):
            estimator.append(users("estimator", UserEstimatorTask(config, launcher)))
        if estimator and not config.user_code.shadow:
            on_estimate.append(Slot("on_estimate", OnEstimateTask(place.control(config)), pwm))
        if laws(config):
            law.append(users("law", UserGuidanceTask(config, launcher)))
        guard = place.guard(config) if config.user_code.guard else NoGuard()
        fence = place.geofence
        schedule = (
            Slot("sensors", SensorTask(port), 1, vital=True),
            Slot("link", LinkTask(port), pwm, vital=True),
            Slot("navigation", place.navigation(config), 1, spare=spare.get("navigation")),
            *(Slot(name, task, pwm) for name, task in place.trackers(config).items()),
            Slot("standby", DeadReckoningTask(config.vehicle), pwm),
            *([Slot("geofence", fence(config), pwm, vital=True)] if fence else []),
            Slot("monitor", place.monitor(config, workers), pwm, vital=True),
            Slot("modes", ModeManager(config, place.rules), pwm, wakes_on=Command, vital=True),
            *estimator,
            *law,
            Slot("guidance", guidance, pwm, spare=spare.get("guidance")),
            Slot("control", place.control(config), pwm, spare=spare.get("control")),
            *on_estimate,
            users("controller", UserControlTask(config, launcher, guidance)),
            Slot("guard", guard, pwm),
            Slot("allocation", ActuationTask(config), pwm),
            Slot("gate", ValveGate(config.vehicle), pwm, vital=True),
            Slot("valves", ValveTask(port), pwm, vital=True),
        )
        yield Executive(base_rate(config), list(map(wrap, schedule)), bus, clock)


def base_rate(config: Config) -> float:
    """Of the executive's cycles, in Hz. Sensors and navigation run in every one."""
    return _cycles_in_period(config) * config.vehicle.pwm_hz


def _cycles_in_period(config: Config) -> int:
    return config.vehicle.cycles_at(ENVIRONMENTS[type(config)].least_base_rate(config))


def _planners(place: Environment, config: Config) -> list[str]:
    """The modules that the worker imports before the first cycle. The solver's are slow to load."""
    optimal = any(step.name == "optimal_approach" for step in config.steps)
    return [place.guidance.__module__, *(["fsw.guidance.optimal.planner"] if optimal else [])]
