"""When the modes wait for a reaction wheel: to spin up before lift-off, and to stop at the end."""

import math

from fsw.config.vehicle import Vehicle
from fsw.control.wheel import is_at, resting_speed, usable
from fsw.executive.bus import Inbox
from fsw.messages import Health, WheelState

LONGEST_WAIT_S = 20.0


class WheelWaits:
    """There is no wait with no wheel, nor for one that has failed."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._wheel = vehicle, vehicle.reaction_wheel
        self._state: WheelState | None = None
        self._t, self._stopping_since = 0.0, math.inf

    @property
    def stopping(self) -> bool:
        return self._stopping_since < math.inf

    def observe(self, t: float, inbox: Inbox) -> None:
        if self._wheel:
            self._t, self._state = t, usable(inbox.latest(WheelState), inbox.latest(Health), t)

    def spins_up(self, armed_at: float) -> bool:
        """On the floor that takes no gas."""
        wheel, state, vehicle = self._wheel, self._state, self._vehicle
        if not (wheel and state) or vehicle.stays_afloat or self._t > armed_at + LONGEST_WAIT_S:
            return False
        return not is_at(resting_speed(wheel), state, vehicle, by_gas=False)

    def stops(self, *, by_gas: bool) -> bool:
        """Ask for it to stop, and say whether that is still going on.

        Left spinning, its friction would turn a vehicle that no longer has any control.
        """
        if not self._state or is_at(0.0, self._state, self._vehicle, by_gas=by_gas):
            return False
        self._stopping_since = min(self._stopping_since, self._t)
        return self._t < self._stopping_since + LONGEST_WAIT_S
