"""A whole scenario, and the part of it that flight code may see."""

from typing import Annotated, Any, TypeVar

from msgspec import Meta, field

from fsw.config.base import MAX_RUN_S, Settings, doc
from fsw.config.flight import (
    Capture,
    ControlTuning,
    FlightConfig,
    GuidanceTuning,
    NavigationTuning,
    Start,
    Table,
    TargetShape,
)
from fsw.config.steps import Step
from fsw.config.vehicle import Vehicle
from hil.plant.settings import Body, Target, World

S = TypeVar("S", bound=Settings)


class Scenario(Settings, frozen=True, kw_only=True):
    description: Annotated[str, doc("One line, shown by `softdock list`")] = ""
    vehicle: Vehicle
    world: World
    start: Annotated[Start, doc('"flying" skips lift-off and the ending, for ideal cases')] = (
        "set_down"
    )
    timeout_s: Annotated[float, doc("Time allowed for the steps", gt=0, le=MAX_RUN_S)] = 600.0
    chaser: Body
    target: Target | None = None
    capture: Capture = Capture()
    steps: Annotated[tuple[Step, ...], Meta(min_length=1, max_length=1000)]
    navigation: NavigationTuning = NavigationTuning()
    guidance: GuidanceTuning = GuidanceTuning()
    control: ControlTuning = ControlTuning()
    dispersions: Annotated[
        dict[str, dict[str, Any]], doc("How settings vary between runs; a single run ignores it")
    ] = field(default_factory=dict)

    def for_flight(self) -> FlightConfig:
        return FlightConfig(
            vehicle=self.vehicle,
            table=_only(Table, self.world),
            poses=self.world.poses,
            target=_only(TargetShape, self.target) if self.target else None,
            capture=self.capture,
            steps=self.steps,
            start=self.start,
            timeout_s=self.timeout_s,
            navigation=self.navigation,
            guidance=self.guidance,
            control=self.control,
        )


def _only(kind: type[S], settings: S) -> S:
    """A copy without what a subclass adds, which is the plant's."""
    return kind(**{name: getattr(settings, name) for name in kind.__struct_fields__})
