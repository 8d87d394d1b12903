"""A smooth curve q(u) through waypoints, and its timing within a limit on thrust.

With u about the distance along it, the acceleration is q′ ü + q″ u̇². Sizes are taken as shares of
what the thrusters can give, moving and turning together, so that

    |q′| |ü| + |q″| u̇² ≤ share

One pass forward and one back then give the greatest u̇ from rest to rest.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fsw.geometry.thrusters import Array, Authority
from fsw.guidance.table.laws.spline import Spline

# Of the thrust, the most that a bend may take, so that some is left to change speed in it.
BEND_SHARE = 0.8
# The curve is timed at about this many samples, and at least a few from each waypoint to the next.
SAMPLES, FEWEST_A_SPAN, MOST_A_SPAN = 4000, 2, 60
SAME_PLACE_M, CLOSE_M = 1e-4, 0.1


class Limits(NamedTuple):
    authority: Authority
    share: float
    speed: float
    rate: float


class Waypoints(NamedTuple):
    # The parameter and the pose of those that the curve is laid through.
    knots: Array
    poses: Array
    # The parameter of every one.
    places: Array


def thinned(poses: Array, radius: float, tolerance: float) -> Waypoints:
    """Without repeats, or close points whose rounding would only make the curve wriggle.

    A turn counts as the arc at `radius`.
    """
    points, kept = poses * (1, 1, radius), [0]
    for index in range(1, len(points) - 1):
        offsets = points[kept[-1] : index + 2] - points[kept[-1]]
        chord, length = offsets[-1], math.hypot(*offsets[-1])
        shares = np.clip(offsets @ chord / (length**2 + 1e-18), 0, 1)
        strays = np.linalg.norm(offsets - np.outer(shares, chord), axis=1).max()
        if length > CLOSE_M or strays > tolerance:
            kept.append(index)
    kept.append(len(points) - 1)
    steps = np.linalg.norm(np.diff(points[kept], axis=0), axis=1)
    gone = np.append(0.0, np.cumsum(steps * (steps > SAME_PLACE_M)))
    knots, distinct = np.unique(gone, return_index=True)
    return Waypoints(knots, poses[kept][distinct], np.interp(range(len(poses)), kept, gone))


def curve(waypoints: Waypoints, roundness: float) -> Spline:
    """With a `roundness` of 0 it is straight lines."""
    knots, poses, _ = waypoints
    spans = np.diff(knots)[:, None]
    secants = np.diff(poses, axis=0) / spans
    before, after = secants[:-1], secants[1:]
    # Of the parabola through three points.
    inner = (spans[1:] * before + spans[:-1] * after) / (spans[:-1] + spans[1:])
    # The heading does not overshoot, and nor does the vehicle wander while it turns on the spot.
    for part in (slice(0, 2), slice(2, 3)):
        least = np.minimum(*(np.linalg.norm(side[:, part], axis=1) for side in (before, after)))
        size = np.linalg.norm(inner[:, part], axis=1)
        inner[:, part] *= np.minimum(3 * least / (size + 1e-12), 1.0)[:, None]
    inner[before[:, 2] * after[:, 2] <= 0, 2] = 0.0
    return Spline(knots, poses, np.vstack([secants[0], roundness * inner, secants[-1]]))


def timed(path: Spline, limits: Limits) -> tuple[Spline, Array]:
    """The same curve in time from 0, and the parameter at each of its knots."""
    each = min(max(SAMPLES // len(path.knots), FEWEST_A_SPAN), MOST_A_SPAN)
    u = np.linspace(path.knots[:-1], path.knots[1:], each, endpoint=False, axis=1).ravel()
    u = np.append(u, path.knots[-1])
    values, slopes, bends = path.at(u)

    def share(rows: Array) -> Array:
        linear = np.hypot(rows[:, 0], rows[:, 1]) / limits.authority.acceleration
        found: Array = linear + np.abs(rows[:, 2]) / limits.authority.angular_acceleration
        return found + 1e-9

    # For each stretch between samples. At a waypoint the bend may jump.
    inertia = np.maximum(share(slopes[:-1]), share(slopes[1:]))
    bending = np.maximum(share(bends[:-1]), share(path.at(u[1:] - 1e-9)[2]))
    pace = np.maximum(np.hypot(*slopes.T[:2]) / limits.speed, np.abs(slopes[:, 2]) / limits.rate)
    either = np.maximum(np.append(bending, 0.0), np.append(0.0, bending))
    squares = (1 / np.maximum(pace**2, either / (BEND_SHARE * limits.share))).tolist()
    squares[0] = squares[-1] = 0.0
    gains, costs = (2 * np.diff(u) / inertia).tolist(), bending.tolist()
    for order in (range(len(u)), reversed(range(len(u)))):
        for here, there in pairwise(order):
            gain, cost = gains[min(here, there)], costs[min(here, there)]
            reached = (squares[here] + gain * limits.share) / (1 + gain * cost)
            squares[there] = min(squares[there], reached)
    rates = np.array([math.sqrt(square) for square in squares])
    times = np.append(0.0, np.cumsum(2 * np.diff(u) / (rates[:-1] + rates[1:])))
    return Spline(times, values, slopes * rates[:, None]), u
