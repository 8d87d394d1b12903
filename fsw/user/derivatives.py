"""The rate and acceleration of a guidance law's output, for a law that does not give them.

A cubic through the last few values has no lag on a smooth path. Two kinds of output are not paths,
and get no derivatives: a set point that jumps, and one that the law works out from the vehicle's
own estimate, such as "10 cm ahead of me". Feeding that one forward would cancel the damping.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import ZERO, as_vector
from fsw.messages import Vector

WINDOW = 8
# An output is tied to the estimate if it repeats more than this share of the estimate's noise,
# which is what a cubic leaves of it. The share is a running mean over this many periods.
TIED_SHARE, TIED_PERIODS = 0.3, 10
# Less than this is not noise, but what a cubic leaves of any smooth motion.
LEAST_NOISE = 2e-6


class Derivatives:
    def __init__(self, jump: float) -> None:
        """A value that is further than `jump` from what was expected begins a new path."""
        self._jump = jump
        # Each is the time, the output, and the vehicle's own value.
        self._history: deque[tuple[float, ...]] = deque(maxlen=WINDOW)
        self._found: Array = np.zeros((2, 3))
        self._tied, self._weighed = 0.0, 0

    def add(self, t: float, value: Sequence[float], own: Sequence[float]) -> tuple[Vector, Vector]:
        history = self._history
        if len(history) > 1:
            dt = t - history[-1][0]
            expected = history[-1][1:4] + (dt, dt * dt / 2) @ self._found
            if np.linalg.norm(value - expected) > self._jump:
                history.clear()
        history.append((t, *value, *own))
        rows, self._found = np.array(history), np.zeros((2, 3))
        degree = min(len(rows) // 2, 3)
        powers = np.vander(rows[:, 0] - t, degree + 1, increasing=True)
        fit = np.linalg.lstsq(powers, rows[:, 1:], rcond=None)[0]
        self._found[: min(degree, 2)] = (fit[1:3, :3].T * (1, 2)[:degree]).T
        if len(rows) == WINDOW:
            left = rows[:, 1:] - powers @ fit
            if np.linalg.norm(left[:, 3:]) > LEAST_NOISE:
                self._weigh(left[:, :3], left[:, 3:])
            elif math.dist(value, own) > 2 * self._jump:
                # With ideal sensors, only the vehicle's acceleration can show the tie.
                self._weigh(fit[2, :3], fit[2, 3:])
        # Two values may as well be a jump as a path.
        if len(rows) < 3 or self._tied > TIED_SHARE:
            return ZERO, ZERO
        return as_vector(self._found[0]), as_vector(self._found[1])

    def _weigh(self, output: Array, own: Array) -> None:
        if (size := np.linalg.norm(own)) > LEAST_NOISE:
            repeated = max(1 - float(np.linalg.norm(output - own) / size), 0.0)
            self._weighed += 1
            self._tied += (repeated - self._tied) / min(self._weighed, TIED_PERIODS)
