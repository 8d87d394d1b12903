"""When a pose was taken, given only when it arrived."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fsw.config.flight import PoseSensor
from fsw.geometry.rotation import heading_of
from fsw.messages import Pose

# Exact sensors still need a variance, or the covariance loses its rank.
LEAST_NOISE = 1e-6


class Sighting(NamedTuple):
    taken: float
    # One sigma of `taken`.
    doubt: float
    position: complex
    heading: float


def noise_variances(sensor: PoseSensor) -> tuple[float, float]:
    """Of one axis of position, and of heading."""
    position, heading = sensor.noise_m, math.radians(sensor.noise_deg)
    return max(position, LEAST_NOISE) ** 2, max(heading, LEAST_NOISE) ** 2


class ArrivalModel:
    """Takes off the nominal latency, and spreads a bunch back out at the frame rate.

    A network that stalls delivers its backlog at once. The last pose of a bunch is the current
    one; each before it was taken a frame earlier.
    """

    def __init__(self, sensor: PoseSensor, jitter: float) -> None:
        self._latency = sensor.latency_s
        self._frame = 1 / sensor.rate_hz
        self._jitter = jitter
        self._last_taken = math.inf

    def date(self, poses: Sequence[Pose]) -> list[Sighting]:
        """One cycle's poses, oldest first. Any that is not a number is left out."""
        sightings = []
        next_arrival = next_taken = math.inf
        for pose in reversed(poses):
            x, y, _ = pose.position
            heading = heading_of(pose.attitude)
            if not math.isfinite(pose.t + x + y + heading):
                continue
            taken = pose.t - self._latency
            if next_arrival - pose.t < self._frame / 8 or taken > next_taken:
                taken = next_taken - self._frame
            sightings.append(Sighting(taken, self._jitter, complex(x, y), heading))
            next_arrival, next_taken = pose.t, taken
        if not sightings:
            return sightings
        sightings.reverse()
        # After a silence, these may be only the start of the backlog, and that much older.
        silence = sightings[0].taken - self._last_taken - self._frame
        self._last_taken = sightings[-1].taken
        if silence > self._frame + 4 * self._jitter:
            return [sighting._replace(doubt=silence) for sighting in sightings]
        return sightings
