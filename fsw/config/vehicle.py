"""The vehicle as its builders know it. The plant's own copy differs by hidden errors."""

from typing import Annotated

from msgspec import Meta

from fsw.config.base import Pair, Settings, doc


class Thruster(Settings, frozen=True, kw_only=True):
    position_m: Annotated[Pair, doc("From the centre of mass, in body axes")]
    direction: Annotated[Pair, doc("The way it pushes the vehicle, in body axes; any length")]
    thrust_n: Annotated[float, doc("In place of the vehicle's", ge=1e-4, le=1e4)] | None = None


class Vehicle(Settings, frozen=True, kw_only=True):
    description: Annotated[str, doc("One line, shown by `softdock list`")] = ""
    mass_kg: Annotated[float, doc("Mass", ge=0.01, le=1e5)]
    inertia_kg_m2: Annotated[float, doc("About the vertical axis", ge=1e-5, le=1e6)]
    hull_radius_m: Annotated[float, doc("Radius of the hull", ge=0.01, le=100)]
    probe_tip_m: Annotated[float, doc("From the centre to the tip, along +x", ge=0.01, le=100)]
    thrust_n: Annotated[float, doc("Of one thruster", ge=1e-4, le=1e4)]
    thrusters: Annotated[
        tuple[Thruster, ...],
        Meta(description="One a valve, counted from 0", min_length=1, max_length=32),
    ]
    pwm_hz: Annotated[float, doc("Valve commands a second; also the control rate", ge=2, le=100)]
    min_pulse_s: Annotated[float, doc("The shortest pulse", ge=0, le=0.25)] = 0.01
    valve_delay_s: Annotated[float, doc("From a command to thrust", ge=0, le=0.1)] = 0.005
    throttleable: Annotated[
        bool, doc("Thrust is a level for the whole period, with no shortest pulse")
    ] = False
    tank_m_s: Annotated[float, doc("The delta-v in a full tank", gt=0)] = 30.0
    marker_offset_m: Annotated[Pair, doc("Of the tracked frame, in body axes")] = (0.0, 0.0)
    gyro: Annotated[bool, doc("Whether it carries a gyro")] = True
    gyro_noise_rad_s: Annotated[float, doc("Of one sample, one sigma", ge=0, le=1)] = 0.0008
    latch: Annotated[bool, doc("Whether the probe has a latch that holds it in the port")] = True
    bearing_settle_s: Annotated[
        float, doc("Time allowed for lifting off or setting down", ge=0, le=30)
    ] = 0.6

    @property
    def period(self) -> float:
        return 1 / self.pwm_hz

    def thrust_of(self, thruster: Thruster) -> float:
        return self.thrust_n if thruster.thrust_n is None else thruster.thrust_n
