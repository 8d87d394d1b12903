"""The flight software: which tasks run, in what order, and how often."""

import math

from fsw.config.flight import FlightConfig
from fsw.control.task import AllocationTask, ControlTask
from fsw.executive.bus import Bus
from fsw.executive.clock import Clock
from fsw.executive.loop import Executive, Slot
from fsw.executive.worker import Worker
from fsw.guidance.task import GuidanceTask
from fsw.modes.manager import ModeManager
from fsw.navigation.task import NavigationTask
from fsw.port import SensorTask, ValveTask, VehiclePort
from fsw.safety.gate import ValveGate

LEAST_BASE_RATE = 50.0


def build(
    config: FlightConfig, port: VehiclePort, bus: Bus, clock: Clock, worker: Worker
) -> Executive:
    pwm = math.ceil(LEAST_BASE_RATE / config.vehicle.pwm_hz)
    schedule = (
        Slot("sensors", SensorTask(port), 1),
        Slot("navigation", NavigationTask(config), 1),
        Slot("modes", ModeManager(config), pwm),
        Slot("guidance", GuidanceTask(config, worker), pwm),
        Slot("control", ControlTask(config), pwm),
        Slot("allocation", AllocationTask(config.vehicle), pwm),
        Slot("gate", ValveGate(config.vehicle), pwm),
        Slot("valves", ValveTask(port), pwm),
    )
    return Executive(pwm * config.vehicle.pwm_hz, schedule, bus, clock)
