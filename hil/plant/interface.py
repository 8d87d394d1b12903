"""What a run asks of a plant, on a table or in orbit."""

from typing import Any, Protocol

import numpy as np

from fsw.messages import Mode, Reference, Truth
from fsw.port import VehiclePort
from hil.plant.referee import Violation
from hil.plant.valves import GasSystem


class Plant(VehiclePort, Protocol):
    t: float
    gas: GasSystem
    # Whether the only pose is the target's, as the chaser sees it.
    relative_poses: bool

    @property
    def violation(self) -> Violation | None:
        """Once there is one, the run is over."""

    @property
    def latched(self) -> bool:
        """Whether the chaser is held to the target."""

    def advance(self, t: float) -> None: ...

    def kick(self, velocity: float, spin: float, rng: np.random.Generator) -> None:
        """Change the target's velocity and spin by this much, in seeded directions."""

    def observe(self, mode: Mode, reference: Reference | None) -> None:
        """What flight code meant to do in this PWM period, for the referee to compare with."""

    def truth(self) -> Truth: ...

    def findings(self) -> dict[str, Any]:
        """The fields of the summary that come from the truth."""
