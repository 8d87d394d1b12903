"""What the referees of both places find. A referee judges a run from the plant's truth."""

import math
from typing import NamedTuple

from msgspec import Struct

from fsw.config.flight import Capture

# The shortest step between looks, as a distance: a graze shallower than half this can be missed.
RESOLUTION_M = 1e-4
TIP = "the probe touched the target's body"


class Violation(NamedTuple):
    outcome: str
    reason: str


class Contact(Struct, frozen=True):
    """Of the probe's tip, seen from the port."""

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


class Referee:
    def __init__(self, capture: Capture) -> None:
        self._capture, self.min_clearance = capture, math.inf
        self.contact: Contact | None = None
        self.violation: Violation | None = None

    def collide(self, t: float, what: str, how: str = "") -> None:
        self.violation = Violation("collided", f"{what} at {t:.1f} s{how and ', '}{how}")

    def captures(self, contact: Contact, *, far_side: bool) -> bool:
        """A contact outside the capture limits is a collision."""
        self.contact, capture = contact, self._capture
        (slowest, fastest), lateral = capture.closing_m_s, contact.lateral_m
        if far_side:
            how = "on the side away from the port"
        elif lateral > capture.lateral_m:
            how = f"{lateral:.4f} m off the port axis, where {capture.lateral_m:g} is allowed"
        elif contact.angle_deg > capture.angle_deg:
            how = f"misaligned by {contact.angle_deg:.2f}°, where {capture.angle_deg:g} is allowed"
        elif not slowest <= contact.closing_m_s <= fastest:
            how = f"closing at {contact.closing_m_s:.4f} m/s, outside {slowest:g} to {fastest:g}"
        else:
            return True
        self.collide(contact.time_s, TIP, how)
        return False
