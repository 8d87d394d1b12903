"""From duties to on-times that the valves can make."""

import numpy as np

from fsw.geometry.thrusters import Array

# What the solver leaves where it means zero.
NOTHING = 1e-7


def modulate(duty: Array, period: float, min_pulse: float) -> tuple[Array, Array]:
    """Each valve's on-time, and the duty left over, which the caller adds to the next period.

    A pulse that would be too short becomes none or the shortest, whichever is nearer, so the
    remainder may be negative.
    """
    wanted = duty * period
    fires = wanted > max(min_pulse / 2, NOTHING)
    on_time = np.maximum(wanted, min_pulse) * fires
    return on_time, (wanted - on_time) / period
