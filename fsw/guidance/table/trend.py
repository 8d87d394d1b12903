"""What a floating target does on the whole, which is what a plan should count on.

A vehicle that holds a spin does so by pulses, so its rate is always a little above or below that.
"""

import math
from collections import deque

from fsw.geometry.planar import Motion

SPAN_S = 6.0
# A rate that is further than this from the mean has really changed, and the mean starts again.
CHANGED_RAD_S = math.radians(1.5)
# A smaller mean acceleration than this may be only the pulses that keep its place.
LEAST_M_S2 = 4e-4


class Trend:
    def __init__(self) -> None:
        self._seen: deque[tuple[float, Motion]] = deque()
        # The size of its mean acceleration, if it is clearly gathering speed.
        self.acceleration = 0.0

    def steadied(self, t: float, target: Motion) -> Motion:
        """With its mean spin. The heading must not be wrapped."""
        seen = self._seen
        while seen and seen[0][0] < t - SPAN_S:
            seen.popleft()
        span, first = (t - seen[0][0], seen[0][1]) if seen else (0.0, target)
        seen.append((t, target))
        if span <= 0:
            return target
        if span > SPAN_S / 2:
            gained = abs(target.velocity - first.velocity) / span
            self.acceleration = gained if gained > LEAST_M_S2 else 0.0
        mean = (target.heading - first.heading) / span
        if abs(mean - target.rate) > CHANGED_RAD_S:
            seen.clear()
            return target
        return target._replace(rate=mean, angular_acceleration=0.0)
