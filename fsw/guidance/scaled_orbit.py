"""The step `scaled_orbit`, on the table."""

from fsw.config.scaled_orbit import ScaledOrbit
from fsw.guidance.pilot import Pilot
from fsw.guidance.steps import Flying


def scaled_orbit(pilot: Pilot, step: ScaledOrbit) -> Flying:
    raise NotImplementedError
