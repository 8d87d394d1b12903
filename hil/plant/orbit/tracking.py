"""How closely circles and spirals were flown, beside the estimate |K_r⁻¹ f_max|."""

import math
from collections.abc import Sequence

from fsw.config.orbit.steps import Circle
from fsw.config.steps import Step
from fsw.messages import Mode, Vector
from hil.plant.orbit.settings import OrbitTarget
from hil.plant.referee import Tracking


class TrackingReferee:
    def __init__(self, steps: Sequence[Step], target: OrbitTarget, stiffness: float) -> None:
        self._settling = {i: s.settle_s for i, s in enumerate(steps) if isinstance(s, Circle)}
        parts = zip(target.thrust.steady_n, target.thrust.amplitude_n, strict=True)
        most = math.hypot(*(abs(steady) + abs(sine) for steady, sine in parts)) / target.mass_kg
        self._estimate, self._largest = most / stiffness, -1.0

    def measuring(self, t: float, mode: Mode) -> bool:
        return mode.mode == "running" and t >= mode.since + self._settling.get(mode.step, math.inf)

    def note(self, position: Vector, wanted: Vector) -> None:
        self._largest = max(self._largest, math.dist(position, wanted))

    def result(self) -> Tracking | None:
        return Tracking(self._largest, self._estimate) if self._largest >= 0 else None
