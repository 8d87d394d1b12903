"""When a pose was taken, given only when it arrived."""

import math
from collections.abc import Sequence

from fsw.config.table.flight import TableSensors
from fsw.geometry.rotation import heading_of
from fsw.messages import Pose, Vector

# The best cameras are quieter than this from frame to frame, but their spikes and their bias
# across the room are not. So no pose is trusted further, whatever is declared.
LEAST_NOISE_M, LEAST_NOISE_RAD = 2e-4, math.radians(0.05)
# Poses taken within this span are fused as their mean: over so short a time motion is straight.
GROUP_SPAN_S = 0.065
# A slower cycle's poses, with those that came late, are still one group, up to the longer span.
LATE_RATIO, LONGEST_SPAN_S = 1.3, 0.13

# When it was taken, one sigma of that time, the position and the heading.
Measurement = tuple[float, float, complex, float]


def noise_variances(sensor: TableSensors) -> tuple[float, float]:
    """Of one axis of position, and of heading."""
    position, heading = sensor.noise_m, math.radians(sensor.noise_deg)
    return max(position, LEAST_NOISE_M) ** 2, max(heading, LEAST_NOISE_RAD) ** 2


class ArrivalModel:
    """Takes off the nominal latency, and spreads a bunch back out at the frame rate.

    A network that stalls delivers its backlog at once. The last pose of a bunch is the current
    one; each before it was taken a frame earlier.
    """

    def __init__(
        self, sensor: TableSensors, jitter: float, marker_heading: float, cycle: float = 0.0
    ) -> None:
        """`marker_heading` is in degrees, and is taken off every heading."""
        self._marker_heading = math.radians(marker_heading)
        self._latency = sensor.latency_s
        self._frame = 1 / sensor.rate_hz
        self._jitter = jitter
        span = min(max(LATE_RATIO * cycle, GROUP_SPAN_S), LONGEST_SPAN_S)
        self._group = 1 + int(span * sensor.rate_hz)
        self._last_taken = math.inf
        # A sensor with any noise never says the same thing twice, unless it has lost the body.
        self._noisy = sensor.noise_m > 0
        self._last_position: Vector | None = None
        self.frozen = 0

    def date(self, poses: Sequence[Pose]) -> list[list[Measurement]]:
        """New poses in groups, oldest first. Repeats, and any with a NaN, are left out."""
        measurements = []
        frame, jitter = self._frame, self._jitter
        next_arrival = next_taken = math.inf
        for pose in reversed(self._unrepeated(poses) if self._noisy else poses):
            arrival, (x, y, _), heading = pose.t, pose.position, heading_of(pose.attitude)
            if math.isfinite(arrival + x + y + heading):
                taken = arrival - self._latency
                if next_arrival - arrival < frame / 8 or taken > next_taken:
                    taken = next_taken - frame
                measurements.append((taken, jitter, complex(x, y), heading - self._marker_heading))
                next_arrival, next_taken = arrival, taken
        if not measurements:
            return []
        silence, self._last_taken = next_taken - self._last_taken - frame, measurements[0][0]
        measurements.reverse()
        # After a silence, these may be only the start of the backlog, and that much older.
        if silence > frame + 4 * jitter:
            measurements = [(taken, silence, at, turn) for taken, _, at, turn in measurements]
        if len(measurements) <= self._group:
            return [measurements]
        return [measurements[i : i + self._group] for i in range(0, len(measurements), self._group)]

    def _unrepeated(self, poses: Sequence[Pose]) -> list[Pose]:
        fresh = []
        for pose in poses:
            if pose.position == self._last_position:
                self.frozen += 1
            else:
                fresh.append(pose)
                self._last_position = pose.position
        return fresh
