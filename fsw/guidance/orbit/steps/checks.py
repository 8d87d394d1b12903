"""What can be known beforehand to be wrong with a step that needs only a point mass."""

import math

from fsw.config.orbit import steps
from fsw.config.steps import Step
from fsw.geometry.relative_motion import Orbit
from fsw.guidance.orbit.laws import impulses


def point_step_problem(step: Step, orbit: Orbit, keep_out: float) -> tuple[str, str] | None:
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
