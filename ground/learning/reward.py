"""What a reward is worked out from, and the default rewards. Each array has a value a table."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hil.plant.table.reduced.build import Array


class Errors(NamedTuple):
    """The vehicle's true motion as seen from the goal. In a docking, x is along the port axis."""

    x: Array
    y: Array
    heading: Array
    vx: Array
    vy: Array
    rate: Array
    distance: Array
    speed: Array
    # The length of a way to the goal. In a docking it goes round the panels.
    to_go: Array


class Transition(NamedTuple):
    before: Errors
    after: Errors
    # With a row for each table.
    action: Array
    delta_v: Array
    dt: float
    success: Array
    crashed: Array


Reward = Callable[[Transition], Any]

# A turn of one radian counts as this far to go.
METRES_PER_RAD = 0.3
CRASH, DOCKING = 3.0, 10.0


def go_to(step: Transition) -> Array:
    """Getting nearer, and each second near the goal, less the gas."""
    after = step.after
    miss = after.distance + METRES_PER_RAD * abs(after.heading)
    near = (np.exp(-miss / 0.3) + np.exp(-miss / 0.03)) / 2
    reward: Array = _progress(step) + near * step.dt - 6 * step.delta_v - CRASH * step.crashed
    return reward


def dock(step: Transition) -> Array:
    """Getting nearer, and the docking, less the gas and any hurry near the port."""
    after = step.after
    hurry = np.maximum(after.speed - 0.025 - after.to_go / 4, 0.0)
    # A near miss is worth more than a wide one, or else the first docking would never be found.
    miss = np.hypot(after.distance / 0.05, after.heading / 0.2) + hurry / 0.05
    ending = DOCKING * step.success + CRASH * step.crashed * (2 * np.exp(-miss) - 1)
    reward: Array = 2 * _progress(step) + ending - 10 * hurry * step.dt - step.delta_v
    return reward


def _progress(step: Transition) -> Array:
    before, after = step.before, step.after
    turned = abs(before.heading) - abs(after.heading)
    progress: Array = before.to_go - after.to_go + METRES_PER_RAD * turned
    return progress
