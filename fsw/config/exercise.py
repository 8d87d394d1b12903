"""The settings of the step that excites every valve, for `softdock calibrate`."""

from typing import Annotated

from fsw.config.base import doc
from fsw.config.step import BaseStep


class Exercise(BaseStep, frozen=True, kw_only=True, tag="exercise"):
    """Rock on the spot, along each valve's push and turn in order, so that each fires alone."""

    swing_m: Annotated[float, doc("The furthest it moves", ge=0.005, le=1)] = 0.05
    swing_deg: Annotated[float, doc("The furthest it turns", ge=1, le=45)] = 15.0
