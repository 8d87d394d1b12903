"""How long a user's code took, and what that would mean on hardware, which does not wait for it."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from fsw.config.flight import Config
from fsw.messages import Call, Role
from fsw.user.caller import periods_late


class CallTimes:
    def __init__(self, config: Config) -> None:
        self._settings, self._period = config.user_code, config.vehicle.period
        self.longest, self.missed = dict.fromkeys(get_args(Role), 0.0), 0
        # For each role: all its calls, those slower than the imposed delay, and than the deadline.
        self._calls, self._later, self._over = Counter[str](), Counter[str](), Counter[str]()

    def add(self, call: Call) -> None:
        role, imposed = call.role, self._settings.delay(call.role)
        self.longest[role] = max(self.longest[role], call.duration)
        self.missed += call.missed
        self._calls[role] += 1
        late = periods_late(call.duration, self._period)
        self._later[role] += late > periods_late(imposed, self._period)
        self._over[role] += call.duration > self._deadline(role)

    def warnings(self) -> Iterator[str]:
        for role, calls in self._calls.items():
            if over := self._over[role]:
                yield (
                    f"{over} of your {role}'s {calls} calls would miss their deadline of "
                    f"{self._deadline(role) * 1000:.0f} ms on hardware as fast as this machine"
                )
            elif role == "controller" and self._later[role] > calls / 2:
                yield (
                    "on hardware as fast as this machine, your controller's answers would come "
                    "later than they did here; user_code.delay_s imposes that delay"
                )

    def _deadline(self, role: str) -> float:
        return self._settings.interval(self._period, role)
