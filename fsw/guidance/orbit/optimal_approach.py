"""The step `optimal_approach`, in orbit."""

from fsw.config.optimal import OptimalApproach
from fsw.guidance.orbit.pilot import OrbitPilot
from fsw.guidance.steps import Flying


def optimal_approach(pilot: OrbitPilot, step: OptimalApproach) -> Flying:
    raise NotImplementedError
