"""A vehicle as its builders know it. The plant's own copy differs by hidden errors."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, NamedTuple

from msgspec import Meta

from fsw.config.base import Pair, Settings, Triple, doc


class Jet(NamedTuple):
    """A thruster in three dimensions, in body axes. The direction has any length."""

    position: Triple
    direction: Triple
    thrust: float


class Craft(Settings, frozen=True, kw_only=True):
    """What vehicles on a table and in orbit have in common."""

    description: Annotated[str, doc("One line, shown by `softdock list`")] = ""
    mass_kg: Annotated[float, doc("Mass", ge=0.01, le=1e5)]
    hull_radius_m: Annotated[float, doc("Radius of the hull", ge=0.01, le=100)]
    probe_tip_m: Annotated[float, doc("From the centre to the tip, along +x", ge=0.01, le=100)]
    thrust_n: Annotated[float, doc("Of one thruster", ge=1e-4, le=1e4)]
    pwm_hz: Annotated[float, doc("Valve commands a second; also the control rate", ge=1, le=100)]
    min_pulse_s: Annotated[float, doc("The shortest pulse", ge=0, le=0.25)] = 0.01
    valve_delay_s: Annotated[float, doc("From a command to thrust", ge=0, le=0.1)] = 0.005
    throttleable: Annotated[
        bool, doc("Thrust is a level for the whole period, with no shortest pulse")
    ] = False
    tank_m_s: Annotated[float, doc("The delta-v in a full tank", gt=0)] = 30.0
    gyro_noise_rad_s: Annotated[float, doc("Of one sample, one sigma", ge=0, le=1)] = 0.0008
    latch: Annotated[bool, doc("Whether the probe has a latch that holds it in the port")] = True

    # Which of x, y, z and the turns about them it is free to move in.
    axes: ClassVar[tuple[int, ...]] = (0, 1, 2, 3, 4, 5)

    @property
    def period(self) -> float:
        return 1 / self.pwm_hz

    @property
    def jets(self) -> Sequence[Jet]:
        raise NotImplementedError

    @property
    def inertia(self) -> Triple:
        """About the body's axes, which are its principal ones."""
        raise NotImplementedError

    @property
    def settle_time(self) -> float:
        """From a command to the air bearings until they have acted."""
        return 0.0


class Thruster(Settings, frozen=True, kw_only=True):
    position_m: Annotated[Pair, doc("From the centre of mass, in body axes")]
    direction: Annotated[Pair, doc("The way it pushes the vehicle, in body axes; any length")]
    thrust_n: Annotated[float, doc("In place of the vehicle's", ge=1e-4, le=1e4)] | None = None


class Vehicle(Craft, frozen=True, kw_only=True):
    """On an air table."""

    inertia_kg_m2: Annotated[float, doc("About the vertical axis", ge=1e-5, le=1e6)]
    thrusters: Annotated[
        tuple[Thruster, ...],
        Meta(description="One a valve, counted from 0", min_length=1, max_length=32),
    ]
    marker_offset_m: Annotated[Pair, doc("Of the tracked frame, in body axes")] = (0.0, 0.0)
    gyro: Annotated[bool, doc("Whether it carries a gyro")] = True
    bearing_settle_s: Annotated[
        float, doc("Time allowed for lifting off or setting down", ge=0, le=30)
    ] = 0.6

    axes: ClassVar[tuple[int, ...]] = (0, 1, 5)

    @property
    def jets(self) -> Sequence[Jet]:
        return [
            Jet((*each.position_m, 0.0), (*each.direction, 0.0), each.thrust_n or self.thrust_n)
            for each in self.thrusters
        ]

    @property
    def inertia(self) -> Triple:
        return (self.inertia_kg_m2,) * 3

    @property
    def settle_time(self) -> float:
        return self.bearing_settle_s


class SpaceThruster(Settings, frozen=True, kw_only=True):
    position_m: Annotated[Triple, doc("From the centre of mass, in body axes")]
    direction: Annotated[Triple, doc("The way it pushes the vehicle, in body axes; any length")]
    thrust_n: Annotated[float, doc("In place of the vehicle's", ge=1e-4, le=1e4)] | None = None


class Spacecraft(Craft, frozen=True, kw_only=True):
    """In orbit. Its camera looks along the probe."""

    inertia_kg_m2: Annotated[Triple, doc("About the body's axes, which are its principal ones")]
    thrusters: Annotated[
        tuple[SpaceThruster, ...],
        Meta(description="One a valve, counted from 0", min_length=1, max_length=24),
    ]
    arm_reach_m: Annotated[float, doc("From the centre, at full stretch", gt=0, le=100)] = 1.7
    arm_slack_m: Annotated[float, doc("Of that reach, what a fly-by keeps in hand", ge=0)] = 0.2
    arm_speed_m_s: Annotated[
        float, doc("The fastest that it can grasp, in the target's frame", gt=0, le=10)
    ] = 0.02

    @property
    def jets(self) -> Sequence[Jet]:
        return [
            Jet(each.position_m, each.direction, each.thrust_n or self.thrust_n)
            for each in self.thrusters
        ]

    @property
    def inertia(self) -> Triple:
        return self.inertia_kg_m2

    @property
    def aim_reach(self) -> float:
        """δ: how far beyond the grasp point a fly-by passes."""
        return self.arm_reach_m - self.arm_slack_m
