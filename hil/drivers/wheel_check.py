"""The check before arming of a driver that commands a reaction wheel."""

import time

from fsw.config.vehicle import RAD_S_PER_RPM
from fsw.control.wheel import OLDEST_S
from fsw.messages import WheelSample
from hil.drivers.protocols import Check


def wheel_check(newest: WheelSample | None, why_silent: str) -> Check:
    """The sample's time is on the monotonic clock."""
    if newest is None or time.monotonic() - newest.t > OLDEST_S:
        return Check("wheel", "FAILED", why_silent)
    return Check("wheel", "ok", f"it turns at {round(newest.speed / RAD_S_PER_RPM)} rpm")
