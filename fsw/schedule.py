"""The flight software: which tasks run, in what order, and how often."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from fsw import environments
from fsw.config.flight import Mission
from fsw.control.actuation import ActuationTask
from fsw.executive.bus import Bus
from fsw.executive.clock import Clock
from fsw.executive.loop import Executive, Slot
from fsw.executive.worker import InlineWorker, ProcessWorker
from fsw.messages import Command
from fsw.modes.manager import ModeManager
from fsw.port import LinkTask, SensorTask, ValveTask, VehiclePort
from fsw.safety.gate import ValveGate
from fsw.safety.guard import GuardTask
from fsw.safety.monitor import MonitorTask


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
        schedule = (
            Slot("sensors", SensorTask(port), 1),
            Slot("link", LinkTask(port), pwm),
            Slot("navigation", navigation, 1),
            Slot("monitor", MonitorTask(config), pwm),
            Slot("modes", ModeManager(config), pwm, wakes_on=Command),
            Slot("guidance", guidance, pwm),
            Slot("control", control, pwm),
            Slot("guard", GuardTask(config), pwm),
            Slot("allocation", ActuationTask(config.vehicle), pwm),
            Slot("gate", ValveGate(config.vehicle), pwm),
            Slot("valves", ValveTask(port), pwm),
        )
        yield Executive(pwm * config.vehicle.pwm_hz, list(map(wrap, schedule)), bus, clock)
