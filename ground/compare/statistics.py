"""Paired differences, with their confidence intervals.

Run n of every case has the same seed and draws, so what the two runs share cancels.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from ground.campaign.statistics import CONFIDENCE, Columns

Values = NDArray[Any]

SUCCESS = "success_rate"
# What is compared, if the runs have it: its words, its unit, and how many of those make the SI one.
MEASURES = {
    SUCCESS: ("Success", "%", 100.0),
    "delta_v_m_s": ("Delta-v", "m/s", 1.0),
    "duration_s": ("Duration", "s", 1.0),
    "tracking_rms_m": ("Tracking error", "mm", 1e3),
    "contact.lateral_m": ("Offset at contact", "mm", 1e3),
    "contact.angle_deg": ("Misalignment", "deg", 1.0),
    "grasp.miss_m": ("Miss at the grasp", "mm", 1e3),
    "min_clearance_m": ("Least clearance", "mm", 1e3),
    "min_obstacle_m": ("Nearest obstacle", "mm", 1e3),
    "target.delta_v_m_s": ("Target's delta-v", "m/s", 1.0),
    "guard_share": ("Guard's share", "%", 100.0),
    "controller_time_s": ("Longest call", "ms", 1e3),
    "estimate_rms.position_m": ("Position estimate", "mm", 1e3),
    "estimate_rms.velocity_m_s": ("Velocity estimate", "mm/s", 1e3),
    "estimate_rms.attitude_deg": ("Attitude estimate", "deg", 1.0),
}


class Result(NamedTuple):
    """One measure of one case. The difference is from the first case, over `pairs` runs."""

    runs: int
    mean: float | None
    pairs: int | None = None
    difference: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.low is not None and self.high is not None and (self.low > 0 or self.high < 0)


def values_of(columns: Columns, measure: str) -> Values:
    """A value a run, with NaN where there is none. Only a run that succeeded has figures."""
    if measure == SUCCESS:
        return np.where(columns.succeeded | columns.failed, columns.succeeded, np.nan)
    values = np.where(columns.succeeded, columns.measures.get(measure, np.nan), np.nan)
    # The built-in controller is not timed, which is not to say that it takes no time.
    return np.where(values == 0, np.nan, values) if measure == "controller_time_s" else values


def compare(cases: Sequence[Columns], *, with_estimates: bool) -> dict[str, list[Result]]:
    found = {}
    for measure in (name for name in MEASURES if with_estimates or "estimate" not in name):
        first, *others = every = [values_of(columns, measure) for columns in cases]
        if measure == SUCCESS or not np.isnan(every).all():
            differ = paired_proportions if measure == SUCCESS else paired_means
            found[measure] = [Result(*_mean(first))]
            for values in others:
                both = ~np.isnan(first + values)
                difference = differ(values[both], first[both]) if both.any() else ()
                found[measure].append(Result(*_mean(values), int(both.sum()), *difference))
    return found


def paired_means(one: Values, other: Values) -> tuple[float, ...]:
    """The mean difference and, with two pairs or more, Student's interval for it."""
    differences, count = one - other, len(one)
    mean = float(differences.mean())
    if count < 2:
        return (mean,)
    half = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * differences.std(ddof=1) / math.sqrt(count)
    return mean, mean - float(half), mean + float(half)


def paired_proportions(one: Values, other: Values) -> tuple[float, ...]:
    """The difference of two success rates, by Newcombe's score interval for pairs.

    Unlike Student's, it keeps a width when every run of both cases succeeds.
    """
    count, p, q = len(one), float(one.mean()), float(other.mean())
    excess = float(one @ other) - count * p * q
    excess = max(excess - 0.5, 0.0) if excess > 0 else excess
    spread = count * math.sqrt(p * (1 - p) * q * (1 - q))
    correlation = excess / spread if spread else 0.0

    def combined(a: float, b: float) -> float:
        return math.sqrt(max(a * a - 2 * correlation * a * b + b * b, 0.0))

    (p_low, p_high), (q_low, q_high) = _wilson(p, count), _wilson(q, count)
    return p - q, p - q - combined(p - p_low, q_high - q), p - q + combined(p_high - p, q - q_low)


def _wilson(share: float, count: int) -> tuple[float, float]:
    k = float(ndtri((1 + CONFIDENCE) / 2)) ** 2 / count
    middle, half = share + k / 2, math.sqrt(k * share * (1 - share) + k * k / 4)
    return (middle - half) / (1 + k), (middle + half) / (1 + k)


def _mean(values: Values) -> tuple[int, float | None]:
    present = values[~np.isnan(values)]
    return len(present), float(present.mean()) if len(present) else None
