"""The laws of impulsive flight. Φ is the transition matrix, in 3 × 3 blocks."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fsw.geometry.relative_motion import Orbit
from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import as_vector, plus
from fsw.guidance.orbit.laws.paths import Arc
from fsw.messages import Vector

# Φ₁₂ is about T·I over a short time, and about 1/n over a long one. In a direction in which it is
# under this share of that, a burn has too little effect on where the coast ends.
SINGULAR = 0.03


def _weakest(orbit: Orbit, duration: float, share: float) -> float:
    return share * min(abs(duration), 1 / orbit.n)


def correction(
    orbit: Orbit, t0: float, position: Vector, velocity: Vector, t1: float, goal: Vector,
    share: float = SINGULAR,
) -> Vector:  # fmt: skip
    """Δv = Φ₁₂⁻¹ (goal − Φ₁₁ r − Φ₁₂ v), with nothing in a direction in which Φ₁₂ is singular."""
    phi = orbit.transition(t0, t1)
    left, gains, right = np.linalg.svd(phi[:3, 3:])
    miss = left.T @ (goal - phi[:3] @ (position + velocity))
    gains[gains < _weakest(orbit, t1 - t0, share)] = np.inf
    return as_vector(right.T @ (miss / gains))


def singularity(orbit: Orbit, t0: float, duration: float, *, sideways: bool) -> str:
    """Why no transfer takes this long, if none does. `sideways` is one that must change y."""
    block, least = orbit.transition(t0, t0 + duration)[:3, 3:], _weakest(orbit, duration, SINGULAR)
    when = f"a singular transfer time ({duration / orbit.period:.3f} orbits)"
    if np.linalg.svd(block[::2, ::2], compute_uv=False)[-1] < least:
        return f"{when}: no burn sets where in the orbit's plane the coast ends"
    if sideways and abs(block[1, 1]) < least:
        return f"{when}: no burn sets how far out of the orbit's plane the coast ends"
    return ""


def departure(orbit: Orbit, t0: float, position: Vector, t1: float, goal: Vector) -> Vector:
    """v⁺ = Φ₁₂⁻¹ (r_f − Φ₁₁ r)"""
    return correction(orbit, t0, position, (0.0, 0.0, 0.0), t1, goal)


def chain(
    orbit: Orbit, stops: list[tuple[float, Vector]], first: Vector, last: Vector
) -> tuple[Array, Array, float]:
    """Coasts from stop to stop, between two velocities: times, positions and the delta-v."""
    times, positions, delta_v = [], [], 0.0
    for (t0, start), (t1, goal) in pairwise(stops):
        arc = Arc(orbit, t0, start, departure(orbit, t0, start, t1, goal))
        times.append(np.linspace(t0, t1, 2 + 200 // len(stops)))
        states = arc.states(times[-1])
        positions.append(states[:, :3])
        delta_v, first = delta_v + math.dist(first, arc.velocity), as_vector(states[-1, 3:])
    return np.concatenate(times), np.concatenate(positions), delta_v + math.dist(first, last)


def lap_velocity(orbit: Orbit, t0: float, position: Vector) -> Vector:
    """For the ellipse round the target: at −x after half an orbit, and back after a whole one."""
    half, whole = (orbit.transition(t0, t0 + laps * orbit.period)[0] for laps in (0.5, 1.0))
    wanted = -position[0] - half[:3] @ position, position[0] - whole[:3] @ position
    along, down = np.linalg.solve([half[3::2], whole[3::2]], wanted)
    return float(along), 0.0, float(down)


def trim(
    orbit: Orbit, t0: float, position: Vector, velocity: Vector, t1: float, aim: tuple[float, ...]
) -> Vector:
    """The least-squares impulse, Δv = −[Φ₁₂; Φ₂₂]⁺ (Φ·state − aim)."""
    phi = orbit.transition(t0, t1)
    return as_vector(np.linalg.lstsq(phi[:, 3:], aim - phi @ (position + velocity), rcond=None)[0])


class Slope(NamedTuple):
    """A glideslope: ṙ = s·r + ṙ_T, with s = (ṙ₀ − ṙ_T) / r₀. Both speeds are closing speeds."""

    length: float
    first_speed: float
    last_speed: float

    @property
    def _s(self) -> float:
        return (self.last_speed - self.first_speed) / self.length

    @property
    def duration(self) -> float:
        if math.isclose(self.first_speed, self.last_speed):
            return self.length / self.last_speed
        return math.log(self.last_speed / self.first_speed) / self._s

    def legs(self, wanted: int, burn: float, orbit_period: float) -> tuple[int, float]:
        """How many, and how long. None is shorter than its burns, nor near half an orbit."""
        count = min(wanted, int(self.duration / burn / 2))
        count = max(count, math.ceil(3 * self.duration / orbit_period))
        return count, max(self.duration / count, 2 * burn)

    def left(self, t: float) -> float:
        """The distance still to go."""
        grown = math.expm1(self._s * t) / self._s if self._s else t
        return self.length - self.first_speed * grown

    def point(self, start: Vector, goal: Vector, t: float) -> Vector:
        return plus(goal, plus(start, goal, -1), self.left(t) / self.length)
