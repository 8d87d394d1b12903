"""The reference ahead: sampled by flight code, and interpolated where a user's code runs.

Position and attitude are cubic between samples, so that they match the sampled rates too.
"""

import bisect
from collections.abc import Sequence
from typing import Any

from fsw.geometry.rotation import (
    compose,
    from_rotation_vector,
    inverse,
    turn_between,
    turned,
)
from fsw.geometry.vectors import ZERO, plus, scaled
from fsw.messages import Vector

# A reference's fields by name.
Sample = dict[str, Any]

SAMPLES = 24


def sample_times(t: float, horizon: float) -> list[float]:
    """They are closest at first, where a controller cares most."""
    return [t + horizon * (count / SAMPLES) ** 2 for count in range(1, SAMPLES + 1) if horizon]


def interpolate(samples: Sequence[Sample], t: float) -> Sample:
    """Past the last sample, the reference goes on at that velocity and rate."""
    index = bisect.bisect_right(samples, t, key=lambda sample: sample["t"])
    first = samples[index - 1]
    if not (dt := t - first["t"]):
        return first
    if index == len(samples):
        position = plus(first["position"], first["velocity"], dt)
        attitude = turned(first["attitude"], scaled(first["rate"], dt))
        steady = {"acceleration": ZERO, "angular_acceleration": ZERO}
        return first | steady | {"t": t, "position": position, "attitude": attitude}

    last = samples[index]
    span = last["t"] - first["t"]
    moved = plus(last["position"], first["position"], -1)
    offset, velocity = _cubic(moved, first["velocity"], last["velocity"], span, dt)
    # The rates say how many whole turns lie between the two attitudes.
    usual = scaled(plus(first["rate"], last["rate"]), span / 2)
    between = compose(inverse(first["attitude"]), last["attitude"])
    rest = turn_between(from_rotation_vector(usual), between)
    turn, rate = _cubic(plus(usual, rest), first["rate"], last["rate"], span, dt)
    sample = first | {"t": t, "position": plus(first["position"], offset), "velocity": velocity}
    sample |= {"attitude": turned(first["attitude"], turn), "rate": rate}
    for name in ("acceleration", "angular_acceleration"):
        sample[name] = plus(scaled(first[name], 1 - dt / span), last[name], dt / span)
    return sample


def _cubic(
    change: Vector, first: Vector, last: Vector, span: float, dt: float
) -> tuple[Vector, Vector]:
    """Hermite's, from zero to `change` with these rates at its ends: its value and its rate."""
    u = dt / span
    value = plus(scaled(change, u * u * (3 - 2 * u)), first, dt * (1 - u) ** 2)
    rate = plus(scaled(change, 6 * u * (1 - u) / span), first, (1 - u) * (1 - 3 * u))
    return plus(value, last, dt * u * (u - 1)), plus(rate, last, u * (3 * u - 2))
