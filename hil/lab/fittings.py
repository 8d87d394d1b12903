"""What a driver lacks: telling flight code, and telling the operator."""

from collections.abc import Iterator

from msgspec.structs import replace

from fsw.config.table.vehicle import TableVehicle
from fsw.config.vehicle import LONGEST_VALVE_DELAY_S
from hil.drivers.protocols import Check, Fittings
from hil.scenario.table.schema import TableScenario


def fitted(scenario: TableScenario, fittings: Fittings) -> TableScenario:
    """With the vehicle as it is behind this driver."""
    vehicle, (least, most) = scenario.vehicle, fittings.delay_s
    vehicle = replace(
        vehicle,
        bearing_valve=vehicle.bearing_valve and fittings.bearings,
        latch=vehicle.latch and fittings.latch,
        stop_switch=vehicle.stop_switch and fittings.stop,
        wheel=vehicle.wheel if fittings.wheel else None,
        valve_delay_s=min(vehicle.valve_delay_s + (least + most) / 2, LONGEST_VALVE_DELAY_S),
        valve_delay_spread_s=min(vehicle.valve_delay_spread_s + (most - least) / 2, 1.0),
    )
    return replace(scenario, vehicle=vehicle)


def own_delay(measured: float, declared: float, fittings: Fittings) -> float:
    """The valves' part of a delay measured through a driver. It changes only if it must."""
    least, most = fittings.delay_s
    return max(min(max(declared, measured - most), measured - least), 0.0)


def losses(vehicle: TableVehicle, fittings: Fittings, *, docks: bool) -> Iterator[Check]:
    if not (vehicle.bearing_valve and fittings.bearings):
        lost = "it brakes by thrust, and after a fault of thrust or of the computer it coasts"
        yield Check(
            "air bearings", "note", f"no valve, so it cannot set down: {lost}; stay near it"
        )
    if docks and not (vehicle.latch and fittings.latch):
        yield Check("latch", "note", "none, so nothing holds it: it touches the port and backs out")
    if vehicle.wheel and not fittings.wheel:
        lost = "so the thrusters alone turn the vehicle; let the wheel stand still"
        yield Check("wheel", "note", f"this driver cannot command it, {lost}")
    if not (vehicle.stop_switch and fittings.stop):
        yield Check("stop switch", "note", "none, so only the console or Ctrl-C can stop a flight")
