"""What every plant has, on a table or in orbit. A plant is a VehiclePort."""

import math
from abc import ABC, abstractmethod
from typing import Any, Protocol

from numpy.random import Generator as Random

from fsw.messages import Message, Mode, Reference, Truth
from fsw.port import VehiclePort
from hil.plant.fault_settings import WheelDamage
from hil.plant.referee import Referee, Violation
from hil.plant.valves import GasSystem


class TargetPort(VehiclePort, Protocol):
    @property
    def delta_v(self) -> float: ...


class Plant(VehiclePort, ABC):
    # Whether the only pose is the target's, as the chaser sees it.
    relative_poses = False
    referee: Referee

    def __init__(self, mass: float, gas: GasSystem) -> None:
        self.mass, self.gas = mass, gas
        # The energy is ½∫|a|² dt, of the thrust.
        self.t, self.energy = 0.0, 0.0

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

    def truths(self) -> list[Message]:
        """`truth`, and that of any further bodies."""
        return [self.truth()]

    def damage_wheel(self, damage: WheelDamage) -> None:
        """For a chaser that has a reaction wheel."""
        raise NotImplementedError

    def target_port(self) -> TargetPort:
        """For the flight software of a target that has any."""
        raise NotImplementedError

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
