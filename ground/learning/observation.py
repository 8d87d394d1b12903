"""What a policy sees. The environments and the controller that flies it both call `observe`."""

import numpy as np
from numpy.typing import NDArray

from fsw.geometry.planar import Motion
from hil.plant.table.reduced.build import phasor

GO_TO, DOCK = "softdock/GoTo-v0", "softdock/Dock-v0"
SIZES = {GO_TO: 7, DOCK: 10}


def observe(chaser: Motion, goal: Motion, target: Motion | None = None) -> NDArray[np.float32]:
    """The goal as the vehicle sees it, in body axes. With arrays, there is a row for each table."""
    to_body = phasor(-chaser.heading)
    offset = (goal.position - chaser.position) * to_body
    velocity = (goal.velocity - chaser.velocity) * to_body
    turn = phasor(goal.heading - chaser.heading)
    parts = [offset.real, offset.imag, velocity.real, velocity.imag, turn.real, turn.imag]
    parts.append(goal.rate - chaser.rate)
    if target is not None:
        centre = (target.position - chaser.position) * to_body
        parts += centre.real, centre.imag, target.rate
    return np.ascontiguousarray(np.array(parts, np.float32).T)
