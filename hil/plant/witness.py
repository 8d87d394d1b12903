"""What a run asks of a plant, on a table or in orbit."""

from typing import Any, Protocol

from fsw.messages import Truth
from fsw.port import VehiclePort
from hil.plant.referee import Foul


class Plant(VehiclePort, Protocol):
    t: float

    @property
    def foul(self) -> Foul | None:
        """Once there is one, the run is over."""

    @property
    def latched(self) -> bool:
        """Whether the chaser is held to the target."""

    def truth(self) -> Truth: ...

    def findings(self) -> dict[str, Any]:
        """The fields of the summary that come from the truth."""
