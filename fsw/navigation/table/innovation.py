"""The innovation tests as the table's filters use them, on groups of poses.

A pose far from the estimate has one of two causes. If the poses got there smoothly, the filter has
lost the body, and starts again. If they jumped, no vehicle could have done that, and they are
false for as long as they stay there.
"""

import math
from collections import deque
from typing import NamedTuple

from fsw.config.settings import Pair
from fsw.config.table.flight import TableSensors
from fsw.navigation.innovation import ChangeDetector, InnovationGate
from fsw.navigation.table.camera import Measurement, noise_variances

# A pose is an outlier beyond this many sigmas, plus what a bump could do since the last one fused.
GATE_SIGMAS, GATE_M, GATE_M_S = 6.0, 0.01, 0.1
GATE_RAD, GATE_RAD_S, WIDEST_TURN_RAD = math.radians(2), math.radians(30), math.radians(20)
# From one pose to the next, a body can move and turn this much faster than it is thought to.
JUMP_M_S, JUMP_RAD_S = 0.4, 1.0
# Poses rejected for this long are believed, if they did not jump or the vehicle is set down.
RELOCK_S = 0.2
# Until this many poses have agreed with the first, it may be the one that was wrong.
QUORUM = 5
# A symmetric marker pattern can flip by quarter turns. A flipped pose is turned back and used,
# unless the heading is so uncertain that the gate is wider than this.
QUARTER_RAD, FLIP_GATE_RAD = math.pi / 2, math.radians(44)
# These give about one false alarm in four million innovations.
SLACK_SIGMAS, THRESHOLD_SIGMAS = 0.5, 16.0
# One innovation this large is a spike, and is left out. A second in a row is a change.
SPIKE_SIGMAS = 7.0
# The cameras' noise is measured over this many groups of poses.
NOISE_POSES = 100
# Accepted poses are kept for their mean, up to this many.
MOST_KEPT = 250

# Where a filter believes that a body's marker was: position, velocity, heading and rate.
Expected = tuple[complex, complex, float, float]


class MeanPose(NamedTuple):
    taken: float
    position: complex
    heading: float
    poses: int
    # The variance of `taken`.
    timing: float


class PoseGate(InnovationGate):
    """Also measures the cameras' noise, and keeps the poses that it accepts."""

    def __init__(self, sensor: TableSensors) -> None:
        super().__init__()
        self._declared = self.noise = noise_variances(sensor)
        self._scatter, self._scattered = (0.0, 0.0), 0
        self.flipped = self._agreed = 0
        # People move a vehicle that is set down, and define its markers again.
        self.set_down = False
        self._jumped = False
        # The pose before: its time, where it was, and its innovations.
        self._last = (-math.inf, 0j, 0.0, 0j, 0.0)
        self._accepted: deque[Measurement] = deque(maxlen=MOST_KEPT)

    @property
    def jumped(self) -> bool:
        """Whether the poses have jumped, and stayed there."""
        return self._jumped and self._last[0] - self.first_rejected > RELOCK_S

    @property
    def last_position(self) -> complex:
        return self._last[1]

    def mean_innovation(
        self, group: list[Measurement], t: float, expected: Expected, variances: Pair
    ) -> tuple[int, complex, float, float]:
        """How many poses pass, their mean innovations, and the variance of their mean time.

        `expected` holds at `t`, and has `variances`: of position, and of heading.
        """
        position, velocity, heading, rate = expected
        gap = abs(t - self.last_fused)
        distance = GATE_SIGMAS * (variances[0] + self.noise[0]) ** 0.5 + GATE_M + GATE_M_S * gap
        angle = GATE_SIGMAS * (variances[1] + self.noise[1]) ** 0.5 + GATE_RAD
        angle += min(GATE_RAD_S * gap, WIDEST_TURN_RAD)
        speed, spin = abs(velocity), abs(rate)
        count, shifts, turns, timing = 0, 0j, 0.0, 0.0
        for taken, time_sigma, seen, facing in group:
            shift = seen - position - velocity * (taken - t)
            turn = math.remainder(facing - heading - rate * (taken - t), math.tau)
            flip = 0.0
            if angle < FLIP_GATE_RAD < abs(turn) and abs(math.remainder(turn, QUARTER_RAD)) < angle:
                flip = turn - math.remainder(turn, QUARTER_RAD)
                turn, facing = turn - flip, facing - flip
            slip = GATE_SIGMAS * time_sigma
            by_position = abs(shift) / (distance + speed * slip)
            by_heading = abs(turn) / (angle + spin * slip)
            if self._jumped and self._stays_false(shift, turn + flip):
                by_position = math.inf
            # One pose of each group is enough to measure the noise by.
            steady = not (count or self.rejected_in_a_row) and taken - self._last[0] < RELOCK_S
            if self.passes(taken, by_position, by_heading):
                count, shifts, turns = count + 1, shifts + shift, turns + turn
                timing += time_sigma * time_sigma
                self._accepted.append((taken, time_sigma, seen, facing))
                self._jumped, self.flipped = False, self.flipped + bool(flip)
                if steady:
                    self._measure_noise(shift, turn)
            elif not self._jumped:
                self._jumped = self._is_jump(taken, slip, seen, facing + flip, speed, spin)
            self._last = taken, seen, facing + flip, shift, turn + flip
        self._agreed += count
        return (count, shifts / count, turns / count, timing / count**2) if count else (0, 0, 0, 0)

    def restart(self, t: float) -> None:
        super().restart(t)
        self._agreed, self._jumped = 0, False
        self._accepted.clear()

    def wants_restart(self, t: float) -> bool:
        if not self.rejected_in_a_row:
            return not self.started
        believable = self.set_down or not self._jumped
        return self._agreed < QUORUM or (believable and t - self.first_rejected > RELOCK_S)

    def take_mean(self) -> MeanPose | None:
        """Of the poses that have been accepted since the last call."""
        if not self._accepted:
            return None
        latest, _, _, facing = self._accepted[-1]
        count, times, positions, turns, timing = 0, 0.0, 0j, 0.0, 0.0
        for taken, sigma, position, heading in self._accepted:
            # After a gap, the mean of the whole backlog would not lie on the path.
            if taken > latest - RELOCK_S:
                count, times, positions = count + 1, times + taken, positions + position
                turns += math.remainder(heading - facing, math.tau)
                timing += sigma * sigma
        self._accepted.clear()
        heading = facing + turns / count
        return MeanPose(times / count, positions / count, heading, count, timing / count**2)

    def _is_jump(
        self, taken: float, slip: float, seen: complex, facing: float, speed: float, spin: float
    ) -> bool:
        then, place, heading, _, _ = self._last
        dt, (of_position, of_heading) = abs(taken - then), self.noise
        reach = GATE_SIGMAS * of_position**0.5 + GATE_M / 2 + speed * (dt + slip) + JUMP_M_S * dt
        swing = GATE_SIGMAS * of_heading**0.5 + GATE_RAD / 2 + spin * (dt + slip) + JUMP_RAD_S * dt
        turned = math.remainder(facing - heading, math.tau)
        return bool(abs(seen - place) > reach or abs(turned) > swing)

    def _stays_false(self, shift: complex, turn: float) -> bool:
        """Whether a pose is nearer to the false one before it than to the estimate."""
        *_, last_shift, last_turn = self._last
        turned = math.remainder(turn - last_turn, math.tau)
        from_last = math.hypot(abs(shift - last_shift) / GATE_M, turned / GATE_RAD)
        from_estimate = math.hypot(abs(shift) / GATE_M, turn / GATE_RAD)
        return from_last < from_estimate > 1

    def _measure_noise(self, shift: complex, turn: float) -> None:
        """The difference of two innovations in a row has twice the noise, and little else."""
        *_, last_shift, last_turn = self._last
        self._scattered += self._scattered < NOISE_POSES
        (position, heading), (least_position, least_heading) = self._scatter, self._declared
        # One jump within the gate must not pass for noise.
        moved = min(abs(shift - last_shift) ** 2 / 4, 25 * self.noise[0])
        turned = min(math.remainder(turn - last_turn, QUARTER_RAD) ** 2 / 2, 25 * self.noise[1])
        position += (moved - position) / self._scattered
        heading += (turned - heading) / self._scattered
        self._scatter = position, heading
        self.noise = max(position, least_position), max(heading, least_heading)


class ChangeTest(ChangeDetector):
    """The CUSUM test, with spikes kept out of it."""

    spiked = False

    def __init__(self, axes: int) -> None:
        super().__init__(axes, SLACK_SIGMAS, THRESHOLD_SIGMAS)

    def trips(self, t: float, *innovation: float) -> bool:
        """Afterward, `spiked` says whether this innovation should be left out."""
        if math.hypot(*innovation) < SPIKE_SIGMAS:
            self.spiked = False
            return super().trips(t, *innovation)
        self.spiked = not self.spiked
        if not self.spiked:
            self.declare_change()
        return not self.spiked
