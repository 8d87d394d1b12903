"""The plant's own vectors and rotations, so that it shares no mistake with flight code."""

import math

from fsw.messages import Quaternion, Vector

Matrix = tuple[Vector, Vector, Vector]


def mix(p: float, u: Vector, q: float, v: Vector) -> Vector:
    return p * u[0] + q * v[0], p * u[1] + q * v[1], p * u[2] + q * v[2]


def times(p: float, u: Vector) -> Vector:
    return p * u[0], p * u[1], p * u[2]


def dot(u: Vector, v: Vector) -> float:
    (a, b, c), (d, e, f) = u, v
    return a * d + b * e + c * f


def cross(u: Vector, v: Vector) -> Vector:
    (a, b, c), (d, e, f) = u, v
    return b * f - c * e, c * d - a * f, a * e - b * d


def unit(u: Vector) -> Vector:
    return times(1 / math.hypot(*u), u)


def apply(matrix: Matrix, u: Vector) -> Vector:
    return dot(matrix[0], u), dot(matrix[1], u), dot(matrix[2], u)


def product(p: Quaternion, q: Quaternion) -> Quaternion:
    (s, a, b, c), (t, d, e, f) = p, q
    x, y, z = b * f - c * e, c * d - a * f, a * e - b * d
    return s * t - a * d - b * e - c * f, s * d + t * a + x, s * e + t * b + y, s * f + t * c + z


def conjugate(q: Quaternion) -> Quaternion:
    s, a, b, c = q
    return s, -a, -b, -c


def exponential(turn: Vector) -> Quaternion:
    half = math.hypot(*turn) / 2
    return math.cos(half), *times(math.sin(half) / half / 2 if half else 0.0, turn)


def outward(q: Quaternion, u: Vector) -> Vector:
    """From a body's axes to its parent's."""
    (s, a, b, c), (x, y, z) = q, u
    along, keep = 2 * (a * x + b * y + c * z), 2 * s * s - 1
    return (
        keep * x + along * a + 2 * s * (b * z - c * y),
        keep * y + along * b + 2 * s * (c * x - a * z),
        keep * z + along * c + 2 * s * (a * y - b * x),
    )


def inward(q: Quaternion, u: Vector) -> Vector:
    return outward((-q[0], q[1], q[2], q[3]), u)


def normalised(q: Quaternion) -> Quaternion:
    back = 1 / math.hypot(*q)
    return q[0] * back, q[1] * back, q[2] * back, q[3] * back


def facing(toward: Vector) -> Quaternion:
    """The least rotation that takes +x there; to −x, a half turn about z."""
    x, y, z = unit(toward)
    return normalised((1 + x, 0.0, -z, y)) if x > -1 + 1e-15 else (0.0, 0.0, 0.0, 1.0)


def from_axes(x: Vector, y: Vector, z: Vector) -> Quaternion:
    """The attitude of a frame with these axes. The largest term leads, to keep the precision."""
    if x[0] + y[1] + z[2] > 0:
        return normalised((1 + x[0] + y[1] + z[2], y[2] - z[1], z[0] - x[2], x[1] - y[0]))
    if x[0] >= y[1] and x[0] >= z[2]:
        return normalised((y[2] - z[1], 1 + x[0] - y[1] - z[2], x[1] + y[0], x[2] + z[0]))
    if y[1] >= z[2]:
        return normalised((z[0] - x[2], x[1] + y[0], 1 - x[0] + y[1] - z[2], y[2] + z[1]))
    return normalised((x[1] - y[0], x[2] + z[0], y[2] + z[1], 1 - x[0] - y[1] + z[2]))
