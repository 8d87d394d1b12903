"""Checks of a table vehicle's pulse limits and its reaction wheel."""

from fsw.config.table.vehicle import TableVehicle
from hil.scenario.validate import SettingError, expect

# Of `max_rpm`. A narrower range of speeds holds too little momentum to be of use.
HIGHEST_MIN_SHARE = 0.9


def check_pulses(vehicle: TableVehicle) -> None:
    shortest, longest, rest = vehicle.min_pulse_s, vehicle.max_pulse_s, vehicle.min_off_s
    if vehicle.throttleable:
        if longest or rest:
            key = "vehicle", "max_pulse_s" if longest else "min_off_s"
            raise SettingError(key, "means nothing for throttleable thrusters")
        return
    # Valves that must rest are modulated over several periods, so a pulse may fill one.
    most, words = (vehicle.period, "the") if rest else (vehicle.period / 2, "half the")
    wanted = f"at most {words} period of pwm_hz, {most:g}"
    expect(shortest <= most, shortest, ("vehicle", "min_pulse_s"), wanted)
    if longest is not None:
        wanted = f"at least min_pulse_s, {shortest:g}"
        expect(longest >= shortest, longest, ("vehicle", "max_pulse_s"), wanted)
        wanted = "more than 0 with max_pulse_s, to say how long the valve then stays closed"
        expect(rest > 0, rest, ("vehicle", "min_off_s"), wanted)


def check_wheel(vehicle: TableVehicle) -> None:
    if (wheel := vehicle.wheel) is None:
        return
    key, own, highest = (
        ("vehicle", "wheel"),
        vehicle.inertia_kg_m2,
        HIGHEST_MIN_SHARE * wheel.max_rpm,
    )
    wanted = f"less than the vehicle's own, {own:g}"
    expect(wheel.inertia_kg_m2 < own, wheel.inertia_kg_m2, (*key, "inertia_kg_m2"), wanted)
    wanted = f"well under max_rpm: at most {highest:g}"
    expect(wheel.min_rpm <= highest, wheel.min_rpm, (*key, "min_rpm"), wanted)
