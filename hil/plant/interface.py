"""What every plant has, on a table or in orbit. A plant is a VehiclePort."""

import math
from abc import ABC, abstractmethod
from typing import Any

from numpy.random import Generator as Random

from fsw.config.vehicle import Vehicle
from fsw.messages import Link, Mode, Reference, Truth
from fsw.port import VehiclePort
from hil.plant.hidden import Hidden
from hil.plant.noise import scatter
from hil.plant.referee import Referee, Violation
from hil.plant.valves import GasSystem


class Plant(VehiclePort, ABC):
    # Whether the only pose is the target's, as the chaser sees it.
    relative_poses = False
    referee: Referee

    def __init__(self, vehicle: Vehicle, hidden: Hidden, body: Random, valves: Random) -> None:
        self.mass = vehicle.mass_kg * hidden.mass_scale * scatter(body, hidden.mass_error)
        self.gas = GasSystem(vehicle, hidden, valves)
        # The energy is ½∫|a|² dt, of the thrust.
        self.t, self.energy, self._armed = 0.0, 0.0, False

    @property
    def violation(self) -> Violation | None:
        """Once there is one, the run is over."""
        return self.referee.violation

    @property
    def delta_v(self) -> float:
        return self.gas.impulse / self.mass

    @property
    @abstractmethod
    def latched(self) -> bool:
        """Whether the chaser is held to the target."""

    @abstractmethod
    def advance(self, t: float) -> None:
        """To `t`, or to the instant of a violation, after which nothing moves."""

    @abstractmethod
    def kick(self, speed: float, spin: float, rng: Random) -> None:
        """Change the target's velocity and spin by this much, in seeded directions."""

    @abstractmethod
    def truth(self) -> Truth: ...

    def link(self, t: float) -> Link:
        return Link(t, connected=True, armed=self._armed, tank=self.gas.tank)

    def observe(self, mode: Mode, reference: Reference | None) -> None:
        """Take note of what flight code meant to do in this period, for the summary alone."""

    def findings(self) -> dict[str, Any]:
        """The fields of the summary that come from the truth."""
        clearance = self.referee.min_clearance
        return {
            "delta_v_m_s": self.delta_v,
            "energy_m2_s3": self.energy,
            "min_clearance_m": clearance if math.isfinite(clearance) else None,
            "contact": self.referee.contact,
        }
