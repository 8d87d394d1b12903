"""A scenario in orbit, and the part of it that flight code may see."""

from typing import Annotated, Any

from msgspec import Meta

from fsw.config.flight import Capture
from fsw.config.orbit.flight import OrbitConfig, OrbitControl, OrbitGuidance, OrbitNavigation
from fsw.config.orbit.steps import FlyBy
from fsw.config.orbit.vehicle import OrbitVehicle
from fsw.config.settings import MAX_RUN_S, doc
from fsw.config.shapes import OrbitTargetModel
from fsw.environment import ORBIT
from fsw.guidance.steps import any_of
from hil.plant.orbit.plant import OrbitPlant
from hil.plant.orbit.settings import OrbitChaser, OrbitTarget, OrbitWorld
from hil.plant.orbit.tracking import TrackingReferee
from hil.scenario.schema import Scenario, only

OrbitStep: Any = any_of(ORBIT.steps)


class OrbitScenario(Scenario, frozen=True, kw_only=True):
    vehicle: OrbitVehicle
    world: OrbitWorld
    chaser: OrbitChaser
    target: OrbitTarget = OrbitTarget()
    steps: Annotated[tuple[OrbitStep, ...], Meta(min_length=1, max_length=1000)]
    timeout_s: Annotated[float, doc("Time allowed for the steps", gt=0, le=MAX_RUN_S)] = 20_000.0
    capture: Capture = Capture(lateral_m=0.05, angle_deg=2.0)
    control: OrbitControl = OrbitControl()
    navigation: OrbitNavigation = OrbitNavigation()
    guidance: OrbitGuidance = OrbitGuidance()

    def for_flight(self) -> OrbitConfig:
        return OrbitConfig(
            **self._shared_config(),
            orbit=self.world.orbit,
            sensors=self.world.sensors,
            target=only(OrbitTargetModel, self.target),
            navigation=self.navigation,
        )

    def make_plant(self, seed: int) -> OrbitPlant:
        control = self.control
        stiffness = control.position_gain if control.law == "pd" else (control.q / control.r) ** 0.5
        stiffness = control.position_rad_s**2 if control.position_rad_s else stiffness
        bodies = self.vehicle, self.world, self.chaser, self.target, self.capture
        armed, grasping = self.start == "flying", isinstance(self.steps[-1], FlyBy)
        tracking = TrackingReferee(self.steps, self.target, stiffness)
        return OrbitPlant(*bodies, seed=seed, armed=armed, grasping=grasping, tracking=tracking)
