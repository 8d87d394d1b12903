"""The front window: when the port is on the chaser's side of the target.

That is while the port's bearing is within ±acos(R / d) of the bearing from target to chaser, for a
point at radius R on the port axis and a distance d between centres. It is a rule of thumb that
picks candidates for the sweep: it ignores the chaser's speed, its size and the thrust limit.
"""

import cmath
import math
from typing import NamedTuple

from fsw.geometry.planar import Motion, Numbers
from fsw.geometry.rotation import wrap


class Window(NamedTuple):
    """Seconds from now. It comes again every `period`."""

    opens: float
    closes: float
    period: float

    def contains(self, t: Numbers) -> Numbers:
        if math.isinf(self.period):
            return (self.opens <= t) & (t <= self.closes)
        return (t - self.opens) % self.period <= self.closes - self.opens


def front_window(chaser: complex, target: Motion, radius: float) -> Window | None:
    """The window nearest to now. There is none from inside `radius`, or if it never comes."""
    distance, bearing = cmath.polar(chaser - target.position)
    if distance <= radius:
        return None
    half_angle = math.acos(radius / distance)
    ahead = wrap(bearing - target.heading - math.pi)
    if abs(target.rate) < 1e-9:
        return Window(-math.inf, math.inf, math.inf) if abs(ahead) <= half_angle else None
    middle, half = ahead / target.rate, half_angle / abs(target.rate)
    return Window(middle - half, middle + half, math.tau / abs(target.rate))
