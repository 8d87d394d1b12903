"""The steps that need only a point mass, and what can be known to be wrong with one beforehand."""

import math
from collections.abc import Callable
from typing import Any

from fsw.config import orbit_steps as steps
from fsw.config.step import BaseStep
from fsw.geometry.relative_motion import Orbit
from fsw.guidance.orbit import coasting, forced, impulses
from fsw.guidance.steps import Flying

POINT_STEPS: dict[type, Callable[[Any, Any], Flying]] = {
    steps.Hold: forced.hold,
    steps.Transfer: coasting.transfer,
    steps.Hop: coasting.hop,
    steps.Inspect: coasting.inspect,
    steps.Glideslope: coasting.glideslope,
    steps.FlyAround: forced.fly_around,
    steps.Circle: forced.circle,
    steps.Spiral: forced.circle,
}


def flaw(step: BaseStep, orbit: Orbit, keep_out: float) -> tuple[str, str] | None:
    """The setting at fault, and what is wrong."""
    if isinstance(step, steps.Transfer) and not orbit.e:
        if why := impulses.singularity(orbit, 0.0, step.in_s, sideways=False):
            return "in_s", f"is {step.in_s:g}, {why}"
    elif isinstance(step, steps.Spiral) and step.from_s >= (step.until_s or step.for_s):
        return "from_s", f"is {step.from_s:g}, and must come before until_s, or else for_s"
    elif isinstance(step, steps.FlyAround) and not step.angle_deg:
        return "angle_deg", "is 0, which goes nowhere"
    for name in ("position_m", "to_m", "to_range_m"):
        if (goal := getattr(step, name, None)) is None:
            continue
        if (far := math.hypot(*goal) if isinstance(goal, tuple) else abs(goal)) < keep_out:
            return name, f"is {far:g} m from the target's centre, and must keep {keep_out:g} m"
    return None
