"""The flight software: which tasks run, in what order, and how often."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from fsw import environments
from fsw.config.flight import FlightConfig, Mission
from fsw.control.actuation import ActuationTask
from fsw.executive.bus import Bus
from fsw.executive.clock import Clock
from fsw.executive.loop import Executive, Slot
from fsw.executive.worker import InlineWorker, ProcessWorker
from fsw.messages import Command
from fsw.modes.manager import ModeManager
from fsw.navigation.standby import StandbyTask
from fsw.port import LinkTask, SensorTask, ValveTask, VehiclePort
from fsw.safety.gate import ValveGate
from fsw.safety.guard import TableGuard
from fsw.safety.monitor import MonitorTask
from fsw.safety.tube import TubeGuard
from fsw.user.tasks import UserControlTask, UserGuidanceTask


@contextmanager
def flight_software(
    config: Mission,
    port: VehiclePort,
    bus: Bus,
    clock: Clock,
    wrap: Callable[[Slot], Slot] = lambda slot: slot,
) -> Iterator[Executive]:
    """`wrap` lets whoever wires a run put something round a task."""
    with ExitStack() as stack:
        worker = (
            ProcessWorker(environments.planner_modules(config)) if clock.real else InlineWorker()
        )
        stack.enter_context(closing(worker))
        navigation, guidance, control, least_rate = environments.specialists(config, worker)
        pwm = math.ceil(least_rate / config.vehicle.pwm_hz)
        if UserControlTask.wanted(config):
            control = UserControlTask(config, stack, control, real_time=clock.real)
        law = UserGuidanceTask(config, stack, real_time=clock.real)
        schedule = (
            Slot("sensors", SensorTask(port), 1, vital=True),
            Slot("link", LinkTask(port), pwm, vital=True),
            Slot("navigation", navigation, 1),
            Slot("standby", StandbyTask(config.vehicle), pwm),
            Slot("monitor", MonitorTask(config), pwm, vital=True),
            Slot("modes", ModeManager(config), pwm, wakes_on=Command, vital=True),
            *([Slot("law", law, pwm)] if law.wanted(config) else []),
            Slot("guidance", guidance, pwm),
            Slot("control", control, pwm),
            Slot(
                "guard",
                TableGuard(config) if isinstance(config, FlightConfig) else TubeGuard(config),
                pwm,
            ),
            Slot("allocation", ActuationTask(config.vehicle), pwm),
            Slot("gate", ValveGate(config.vehicle), pwm, vital=True),
            Slot("valves", ValveTask(port), pwm, vital=True),
        )
        yield Executive(pwm * config.vehicle.pwm_hz, list(map(wrap, schedule)), bus, clock)
