"""A target with no vehicle follows its script exactly. Neither tilt nor contact moves it."""

import bisect
import math

from msgspec.structs import replace

from hil.plant.table.bodies import Body
from hil.plant.table.settings import TableTarget


class ScriptedTarget:
    def __init__(self, settings: TableTarget) -> None:
        self._times, self._pieces = [0.0], [(settings.start, 0.0)]
        for change in sorted(settings.changes, key=lambda change: change.at_s):
            body, alpha = self.at(change.at_s), self._pieces[-1][1]
            if change.velocity_m_s is not None:
                body = replace(body, velocity=complex(*change.velocity_m_s))
            if change.spin_deg_s is not None:
                body = replace(body, rate=math.radians(change.spin_deg_s))
            if change.spin_up_deg_s2 is not None:
                alpha = math.radians(change.spin_up_deg_s2)
            self._times.append(change.at_s)
            self._pieces.append((body, alpha))

    def at(self, t: float) -> Body:
        index = bisect.bisect_right(self._times, t, 1) - 1
        body, alpha = self._pieces[index]
        return body.after(t - self._times[index], 0j, alpha)

    def kick(self, t: float, velocity: complex, spin: float) -> None:
        """Add these from `t` on, whatever the script does later."""
        index = bisect.bisect_right(self._times, t)
        self._pieces.insert(index, (self.at(t), self._pieces[index - 1][1]))
        self._times.insert(index, t)
        for later in range(index, len(self._times)):
            (body, alpha), since = self._pieces[later], self._times[later] - t
            position, heading = body.position + velocity * since, body.heading + spin * since
            moved = Body(position, heading, body.velocity + velocity, body.rate + spin)
            self._pieces[later] = moved, alpha

    def stretch(self, t: float) -> tuple[float, float]:
        """The angular acceleration at `t`, and when the script next changes anything."""
        index = bisect.bisect_right(self._times, t, 1)
        ends = self._times[index] if index < len(self._times) else math.inf
        return self._pieces[index - 1][1], ends
