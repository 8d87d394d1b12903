"""The target's filter: constant acceleration in position and in heading, until a change is seen.

Nothing is known of what moves the target, so its axes do not couple. The x and y axes share one
covariance, and are filtered together as one complex number.
"""

import cmath
from typing import Generic, NamedTuple, TypeVar

from fsw.config.table.flight import TableNavigation, TableSensors
from fsw.navigation.kalman import Triangle, scalar_update
from fsw.navigation.table.camera import Measurement
from fsw.navigation.table.innovation import ChangeTest, PoseGate

Value = TypeVar("Value", float, complex)


class Sigmas(NamedTuple):
    """One sigma of a value, its rate and its acceleration."""

    prior: tuple[float, float]
    change: tuple[float, float, float]
    # Random walks of the rate and the acceleration, after a second.
    walk: tuple[float, float]


# A floating target wanders by 1 to 5 mm and 0.1 to 0.2° about its straight line.
SHIFT = Sigmas(prior=(0.2, 5e-4), change=(2e-3, 0.02, 2e-3), walk=(2.5e-4, 1e-5))
TURN = Sigmas(prior=(2.0, 5e-4), change=(5e-3, 0.03, 4e-3), walk=(2.5e-4, 1e-5))


class Track(Generic[Value]):
    """A Kalman filter on a value, its rate and its acceleration."""

    def __init__(self, t: float, value: Value, noise: float, sigmas: Sigmas) -> None:
        self.t = t
        self.state: tuple[Value, Value, Value] = (value, value * 0, value * 0)
        rate, acceleration = sigmas.prior
        self.covariance: Triangle = (noise, 0.0, 0.0, rate**2, 0.0, acceleration**2)
        self._sigmas = sigmas

    def at(self, t: float) -> tuple[Value, Value, Value]:
        dt = t - self.t
        value, rate, acceleration = self.state
        return value + (rate + acceleration * dt / 2) * dt, rate + acceleration * dt, acceleration

    def covariance_at(self, t: float) -> Triangle:
        dt = t - self.t
        half = dt * dt / 2
        pp, pv, pa, vv, va, aa = self.covariance
        pa_next, va_next = pa + dt * va + half * aa, va + dt * aa
        pv_moved = pv + dt * vv + half * va
        pp_next = pp + dt * (pv + pv_moved) + half * (pa + pa_next)
        return pp_next, pv_moved + dt * pa_next, pa_next, vv + dt * (va + va_next), va_next, aa

    def predict(self, t: float, noise_scale: float) -> None:
        pp, pv, pa, vv, va, aa = self.covariance_at(t)
        (v, a), time = self._sigmas.walk, noise_scale * abs(t - self.t)
        self.covariance = (pp, pv, pa, vv + v * v * time, va, aa + a * a * time)
        self.state, self.t = self.at(t), t

    def widen(self, innovation: float) -> None:
        pp, pv, pa, vv, va, aa = self.covariance
        p, v, a = self._sigmas.change
        self.covariance = (pp + p * p + innovation**2, pv, pa, vv + v * v, va, aa + a * a)

    def update(self, innovation: Value, noise: float) -> None:
        (kp, kv, ka), self.covariance = scalar_update(self.covariance, noise)
        p, v, a = self.state
        self.state = p + kp * innovation, v + kv * innovation, a + ka * innovation


class TargetFilter:
    """Of the centre, which is `marker` away from the poses."""

    def __init__(self, sensor: TableSensors, tuning: TableNavigation, marker: complex) -> None:
        self.marker = marker
        self._noise_scale = tuning.process_noise**2
        self._shift, self._turn = ChangeTest(2), ChangeTest(1)
        self.gate = PoseGate(sensor)
        self._restart(0.0, 0j, 0.0)

    @property
    def changes(self) -> int:
        return self._shift.changes + self._turn.changes

    def covariance(self, t: float) -> list[list[float]]:
        """Over x, y, heading and their rates."""
        matrix = [[0.0] * 6 for _ in range(6)]
        position = self.position.covariance_at(t)
        for axis, block in enumerate((position, position, self.heading.covariance_at(t))):
            matrix[axis][axis], matrix[axis + 3][axis + 3] = block[0], block[3]
            matrix[axis][axis + 3] = matrix[axis + 3][axis] = block[1]
        return matrix

    def move_marker(self, marker: complex) -> None:
        """The centre was not where it was thought to be, and did not circle as it seemed to."""
        heading, rate, _ = self.heading.at(self.position.t)
        arm, self.marker = (marker - self.marker) * cmath.rect(1, heading), marker
        p, v, a = self.position.state
        self.position.state = p - arm, v - 1j * rate * arm, a

    def fuse(self, group: list[Measurement]) -> None:
        t = (group[0][0] + group[-1][0]) / 2
        if self.gate.wants_restart(t):
            taken, _, position, heading = group[-1]
            self._restart(taken, position - self.marker * cmath.rect(1, heading), heading)
            self.gate.restart(taken)
            return
        shift, turn = self.position, self.heading
        shift.predict(t, self._noise_scale * self._shift.boost)
        turn.predict(t, self._noise_scale * self._turn.boost)
        (position, velocity, _), (heading, rate, _) = shift.state, turn.state
        of_shift, of_turn = shift.covariance[0], turn.covariance[0]
        if self.marker:
            arm = self.marker * cmath.rect(1, heading)
            position, velocity = position + arm, velocity + 1j * rate * arm
        expected = position, velocity, heading, rate
        found = self.gate.mean_innovation(group, t, expected, (of_shift, of_turn))
        count, moved, turned, timing = found
        if not count:
            return
        shift_noise = self.gate.noise[0] / count + abs(velocity) ** 2 * timing
        shift_noise += abs(self.marker) ** 2 * of_turn
        turn_noise = self.gate.noise[1] / count + rate * rate * timing
        sigmas = moved / (of_shift + shift_noise) ** 0.5
        if self._shift.trips(t, sigmas.real, sigmas.imag):
            shift.widen(abs(moved))
        if self._turn.trips(t, turned / (of_turn + turn_noise) ** 0.5):
            turn.widen(turned)
        if not self._shift.spiked:
            shift.update(moved, shift_noise)
        if not self._turn.spiked:
            turn.update(turned, turn_noise)

    def _restart(self, t: float, position: complex, heading: float) -> None:
        self.position = Track(t, position, self.gate.noise[0], SHIFT)
        # The heading is not wrapped.
        self.heading = Track(t, heading, self.gate.noise[1], TURN)
