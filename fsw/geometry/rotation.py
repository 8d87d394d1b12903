"""Angles, and unit quaternions (w, x, y, z)."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

from fsw.geometry.vectors import cross, direction, dot, scaled
from fsw.messages import Quaternion, Vector

Angle = TypeVar("Angle", bound=Any)

IDENTITY: Quaternion = (1.0, 0.0, 0.0, 0.0)


def wrap(angle: Angle) -> Angle:
    """The same angle, or array of angles, in [−π, π)."""
    wrapped: Angle = (angle + math.pi) % math.tau - math.pi
    return wrapped


def from_heading(heading: float) -> Quaternion:
    return (math.cos(heading / 2), 0.0, 0.0, math.sin(heading / 2))


def heading_of(attitude: Quaternion) -> float:
    """The bearing of body +x, seen from above."""
    w, x, y, z = attitude
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def inverse(q: Quaternion) -> Quaternion:
    return (q[0], -q[1], -q[2], -q[3])


def compose(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation `b`, then `a`."""
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def rotate(q: Quaternion, v: Sequence[float]) -> Vector:
    (w, x, y, z), (a, b, c) = q, v
    i, j, k = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return (a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i)


def rotation_vector(q: Quaternion) -> Vector:
    """Axis times angle, by the short way round."""
    w, x, y, z = q
    sine = math.hypot(x, y, z)
    scale = math.copysign(2 * math.atan2(sine, abs(w)) / sine if sine else 2.0, w)
    return (scale * x, scale * y, scale * z)


def from_rotation_vector(v: Sequence[float]) -> Quaternion:
    angle = math.hypot(*v)
    scale = math.sin(angle / 2) / angle if angle else 0.5
    return (math.cos(angle / 2), scale * v[0], scale * v[1], scale * v[2])


def normalised(q: Quaternion) -> Quaternion:
    size = math.hypot(*q)
    return (q[0] / size, q[1] / size, q[2] / size, q[3] / size)


def turned(q: Quaternion, turn_body: Sequence[float]) -> Quaternion:
    return compose(q, from_rotation_vector(turn_body))


def turn_between(a: Quaternion, b: Quaternion) -> Vector:
    """The turn, in `a`'s body axes, that takes it to `b`."""
    return rotation_vector(compose(inverse(a), b))


def swing(a: Vector, b: Vector) -> Vector:
    """The least turn from one direction to another. Between opposites it is about z, or y."""
    axis, along = cross(a, b), dot(a, b)
    angle = math.atan2(size := math.hypot(*axis), along)
    if along < 0 and size < -1e-9 * along:
        pole = (0.0, 1.0, 0.0) if abs(direction(a)[2]) > 0.9 else (0.0, 0.0, 1.0)
        axis = cross(cross(a, pole), a)
    return scaled(direction(axis), angle)


def from_degrees(turn_deg: Vector) -> Quaternion:
    """From a rotation vector in degrees, which is how files give an attitude."""
    return from_rotation_vector(scaled(turn_deg, math.pi / 180))
