"""What the referees of both places find. A referee judges a run from the plant's truth."""

from typing import NamedTuple

from msgspec import Struct

# The shortest step between looks, as a distance: a graze shallower than half this can be missed.
RESOLUTION = 1e-4
TIP = "the probe touched the target's body"


class Violation(NamedTuple):
    outcome: str
    reason: str


class Contact(Struct, frozen=True):
    """Of the probe's tip, in the target's frame."""

    time_s: float
    lateral_m: float
    closing_m_s: float
    lateral_m_s: float
    angle_deg: float


class Grasp(Struct, frozen=True):
    """The chaser's centre at the grasp: from the aim point, and from the grasp point."""

    time_s: float
    miss_m: float
    speed_m_s: float
    reach_m: float


class PassiveSafety(Struct, frozen=True):
    """Between centres: the least, when the failure would have been, and the least in each step.

    `final_m` is for the drift on which the run ended, unless it ended attached or with a valve
    open. `unsafe_s` is the time spent on drifts that come near enough to touch.
    """

    least_m: float
    failure_at_s: float
    by_step_m: list[float]
    final_m: float | None
    unsafe_s: float


class Tracking(Struct, frozen=True):
    """The estimate is for the target's thrust, with none of it fed forward."""

    largest_error_m: float
    estimate_m: float
