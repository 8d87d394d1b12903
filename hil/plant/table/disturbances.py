"""The small, random effects of a real room. Each depends on the seed, time and place."""

import cmath
import math

import numpy as np

from hil.plant.noise import draws
from hil.plant.table.bodies import Body
from hil.plant.table.settings import TableHidden

SLOPE_LENGTH_M = 1.0
DISTURBANCE_S, YAW_DISTURBANCE_S, GRID_S = 3.0, 0.7, 0.05
# The shortest and longest periods in a floating target's wander.
WANDER_PERIODS_S = (15.0, 90.0)
WAVES = 6


class Field:
    """A smooth random vector at each point of the table: a sum of plane waves."""

    def __init__(self, rms: float, length: float, rng: np.random.Generator) -> None:
        def direction() -> complex:
            return cmath.rect(1, rng.uniform(0, math.tau))

        size = rms * math.sqrt(2 / WAVES)
        self._waves = [
            (size * direction(), direction() * rng.uniform(1, 3) / length, rng.uniform(0, math.tau))
            for _ in range(WAVES if rms else 0)
        ]

    def at(self, place: complex) -> complex:
        waves = self._waves
        return sum((size * math.sin((k * place).real + phase) for size, k, phase in waves), 0j)


class Floor:
    """What acts on a floating vehicle, other than its thrust and the table's tilt."""

    def __init__(
        self, hidden: TableHidden, rng: np.random.Generator, shared: "Floor | None" = None
    ) -> None:
        """Two vehicles share the table's slopes, and each has its own random pushes."""
        slope_rng, noise_rng = rng.spawn(2)
        self._slope: Field = (
            shared._slope if shared else Field(hidden.slope_m_s2, SLOPE_LENGTH_M, slope_rng)
        )
        self._drag = hidden.drag_per_s
        sigmas = [hidden.disturbance_m_s2, hidden.disturbance_m_s2, hidden.yaw_disturbance_rad_s2]
        self.is_smooth = not any((hidden.slope_m_s2, self._drag, *sigmas))
        # First-order Gauss-Markov processes, held over each step of a grid in time.
        self._noise = draws(noise_rng, sigmas)
        times = DISTURBANCE_S, DISTURBANCE_S, YAW_DISTURBANCE_S
        self._kept = [math.exp(-GRID_S / time) for time in times]
        self._values, self._steps = next(self._noise), 0

    def accelerations(self, t: float, body: Body) -> tuple[complex, float]:
        """Linear and angular. The time must not go back."""
        while (self._steps + 1) * GRID_S <= t:
            parts = zip(self._kept, self._values, next(self._noise), strict=True)
            self._values = [kept * old + math.sqrt(1 - kept**2) * new for kept, old, new in parts]
            self._steps += 1
        x, y, yaw = self._values
        linear = complex(x, y) + self._slope.at(body.position) - self._drag * body.velocity
        return linear, yaw - self._drag * body.rate


class Wander:
    """How a scripted target strays from its straight line: a sum of slow sines on each axis."""

    def __init__(self, hidden: TableHidden, rng: np.random.Generator) -> None:
        each_axis = hidden.target_wander_m / math.sqrt(2)
        rms = np.array([each_axis, each_axis, math.radians(hidden.target_wander_deg)])
        self.is_still = not rms.any()
        self._sizes = rms * math.sqrt(2 / WAVES)
        shortest, longest = np.log(WANDER_PERIODS_S)
        self._rates = math.tau / np.exp(rng.uniform(shortest, longest, (3, WAVES)))
        self._phases = rng.uniform(0, math.tau, (3, WAVES))

    def added_to(self, body: Body, t: float) -> Body:
        angles = self._rates * t + self._phases
        x, y, turn = (self._sizes * np.sin(angles).sum(axis=1)).tolist()
        vx, vy, rate = (self._sizes * (self._rates * np.cos(angles)).sum(axis=1)).tolist()
        position, velocity = body.position + complex(x, y), body.velocity + complex(vx, vy)
        return Body(position, body.heading + turn, velocity, body.rate + rate)
