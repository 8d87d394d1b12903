"""The step `optimal_approach`, on the table."""

from fsw.config.optimal import OptimalApproach
from fsw.guidance.pilot import Pilot
from fsw.guidance.steps import Flying


def optimal_approach(pilot: Pilot, step: OptimalApproach) -> Flying:
    raise NotImplementedError
