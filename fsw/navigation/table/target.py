"""The target's filter: constant acceleration in position and in heading, until a change is seen.

Nothing is known of what moves the target, so its axes do not couple. The x and y axes share one
covariance, and are filtered together as one complex number.
"""

from typing import Generic, NamedTuple, TypeVar

from fsw.config.table.flight import TableNavigation, TableSensors
from fsw.navigation.kalman import Triangle, scalar_update
from fsw.navigation.table.camera import Measurement, noise_variances
from fsw.navigation.table.innovation import PoseGate, change_detector

Value = TypeVar("Value", float, complex)


class Sigmas(NamedTuple):
    """One sigma of a value, its rate and its acceleration."""

    prior: tuple[float, float]
    change: tuple[float, float, float]
    # Of the acceleration, after a second.
    walk: float


SHIFT = Sigmas(prior=(0.2, 5e-4), change=(2e-3, 0.02, 2e-3), walk=1e-7)
TURN = Sigmas(prior=(2.0, 5e-4), change=(5e-3, 0.03, 4e-3), walk=2e-7)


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
        walk = self._sigmas.walk**2 * noise_scale * abs(t - self.t)
        self.covariance = (pp, pv, pa, vv, va, aa + walk)
        self.state, self.t = self.at(t), t

    def widen(self) -> None:
        pp, pv, pa, vv, va, aa = self.covariance
        p, v, a = self._sigmas.change
        self.covariance = (pp + p * p, pv, pa, vv + v * v, va, aa + a * a)

    def update(self, innovation: Value, noise: float) -> None:
        (kp, kv, ka), self.covariance = scalar_update(self.covariance, noise)
        p, v, a = self.state
        self.state = p + kp * innovation, v + kv * innovation, a + ka * innovation


class TargetFilter:
    def __init__(self, sensor: TableSensors, tuning: TableNavigation) -> None:
        self._position_noise, self._heading_noise = noise_variances(sensor)
        self._noise_scale = tuning.process_noise**2
        self._shift, self._turn = change_detector(2), change_detector(1)
        self.gate = PoseGate()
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

    def fuse(self, group: list[Measurement]) -> None:
        t = (group[0][0] + group[-1][0]) / 2
        if self.gate.wants_restart(t):
            taken, _, position, heading = group[-1]
            self._restart(taken, position, heading)
            self.gate.restart(taken)
            return
        shift, turn = self.position, self.heading
        shift.predict(t, self._noise_scale * self._shift.boost)
        turn.predict(t, self._noise_scale * self._turn.boost)
        (position, velocity, _), (heading, rate, _) = shift.state, turn.state
        of_shift, of_turn = shift.covariance[0], turn.covariance[0]
        variances = of_shift + self._position_noise, of_turn + self._heading_noise
        expected = position, velocity, heading, rate
        count, moved, turned, timing = self.gate.mean_innovation(group, t, expected, variances)
        if not count:
            return
        shift_noise = self._position_noise / count + abs(velocity) ** 2 * timing
        turn_noise = self._heading_noise / count + rate * rate * timing
        sigmas = moved / (of_shift + shift_noise) ** 0.5
        if self._shift.trips(t, sigmas.real, sigmas.imag):
            shift.widen()
        if self._turn.trips(t, turned / (of_turn + turn_noise) ** 0.5):
            turn.widen()
        shift.update(moved, shift_noise)
        turn.update(turned, turn_noise)

    def _restart(self, t: float, position: complex, heading: float) -> None:
        self.position = Track(t, position, self._position_noise, SHIFT)
        # The heading is not wrapped.
        self.heading = Track(t, heading, self._heading_noise, TURN)
