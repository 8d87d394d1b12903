"""Everything that flight code knows. Where the bodies are, and how they move, is not in it."""

from typing import Annotated, Any, Literal

from fsw.config.base import Pair, Settings, doc
from fsw.config.ground import Ground
from fsw.config.step import BaseStep
from fsw.config.steps import Step
from fsw.config.vehicle import Craft, Vehicle

Start = Literal["set_down", "flying"]


class PoseSensor(Settings, frozen=True, kw_only=True):
    rate_hz: Annotated[float, doc("Poses a second, of each body", ge=5, le=1000)] = 100.0
    noise_m: Annotated[float, doc("On each axis, one sigma", ge=0, le=0.1)] = 0.001
    noise_deg: Annotated[float, doc("One sigma", ge=0, le=10)] = 0.2
    latency_s: Annotated[float, doc("From exposure to arrival, nominal", ge=0, le=0.5)] = 0.02


class Table(Settings, frozen=True, kw_only=True):
    size_m: Annotated[Pair, doc("Along x and y")]
    centre_m: Annotated[Pair, doc("Where its middle is")] = (0.0, 0.0)


class TargetShape(Settings, frozen=True, kw_only=True):
    body_radius_m: Annotated[float, doc("The port is on this rim, at −x", ge=0.01, le=100)]
    panel_reach_m: Annotated[float, doc("From the centre to each tip, along ±y", ge=0, le=100)]
    panel_width_m: Annotated[float, doc("Along x", ge=0, le=100)]


class Capture(Settings, frozen=True, kw_only=True):
    lateral_m: Annotated[float, doc("Of the probe's tip from the port axis", gt=0)] = 0.02
    angle_deg: Annotated[float, doc("Between the headings", gt=0, le=90)] = 5.0
    closing_m_s: Annotated[Pair, doc("Slowest and fastest")] = (0.005, 0.05)


class NavigationTuning(Settings, frozen=True, kw_only=True):
    thrust_error: Annotated[float, doc("Doubt in each valve's thrust", gt=0, le=1)] = 0.06
    drift_m_s2: Annotated[float, doc("Doubt in the floor's drift", gt=0, le=1)] = 0.002
    jitter_s: Annotated[float, doc("Doubt in when a pose was taken", ge=0, le=0.1)] = 0.002
    process_noise: Annotated[float, doc("Multiplies the least process noise", gt=0, le=1e4)] = 1.0


class GuidanceTuning(Settings, frozen=True, kw_only=True):
    margin_m: Annotated[float, doc("Kept from the panels and the edge", ge=0.005, le=10)] = 0.03
    thrust_share: Annotated[
        float, doc("Of the thrust that a plan may use; the rest is for feedback", ge=0.1, le=1)
    ] = 0.75
    planning_s: Annotated[float, doc("From asking for a plan to flying it", ge=0, le=10)] = 0.5


class ControlTuning(Settings, frozen=True, kw_only=True):
    position_rad_s: (
        Annotated[float, doc("Bandwidth; if left out, from the vehicle", gt=0, le=50)] | None
    ) = None
    attitude_rad_s: Annotated[float, doc("Likewise", gt=0, le=50)] | None = None


class Mission(Settings, frozen=True, kw_only=True):
    """What is the same on a table and in orbit."""

    vehicle: Craft
    steps: tuple[BaseStep, ...]
    capture: Capture
    start: Start
    timeout_s: float
    control: ControlTuning
    ground: Ground
    controller: str | None
    controller_params: dict[str, Any]
    # False waits for the operator to arm, float and start.
    autostart: bool = True


class FlightConfig(Mission, frozen=True, kw_only=True):
    """On a table."""

    vehicle: Vehicle
    steps: tuple[Step, ...]
    table: Table
    poses: PoseSensor
    target: TargetShape | None
    navigation: NavigationTuning
    guidance: GuidanceTuning
