"""Vectors of three plain floats. On so few numbers, numpy is several times slower."""

import math
from collections.abc import Sequence
from typing import Any

from fsw.messages import Vector

ZERO: Vector = (0.0, 0.0, 0.0)


def plus(a: Vector, b: Sequence[float], times: float = 1.0) -> Vector:
    """a + times · b."""
    return (a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2])


def scaled(a: Vector, times: float) -> Vector:
    return (a[0] * times, a[1] * times, a[2] * times)


def each_times(a: Vector, b: Vector) -> Vector:
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2])


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def direction(a: Vector) -> Vector:
    """Of unit length. A vector with none gives +x."""
    size = math.hypot(*a)
    return scaled(a, 1 / size) if size else (1.0, 0.0, 0.0)


def as_vector(numbers: Any) -> Vector:
    """From three numbers in an array, as the plain floats that a message needs."""
    x, y, z = numbers
    return (float(x), float(y), float(z))
