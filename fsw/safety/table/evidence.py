"""Weighing explanations of the last few seconds of motion against each other.

Second differences of the measured poses give accelerations y. The same differences, taken of the
commands, give each valve's duty u. A sound vehicle has

    y = R(h) Σ uᵢ cᵢ + noise

where cᵢ is a valve's column. The noise is Gaussian, and holds all that is ordinary: the cameras'
noise, the floor, and the usual errors in each valve, the delay and the markers. An explanation adds
a signal to this, with parameters of its own. Its score is the log of its marginal likelihood, so
an explanation that could fit anything pays for that.

A reaction wheel's torque is known from its tachometer, and is taken off the measured turn.

A signal is an array of 3 × n: the accelerations along x, along y and about z, at n times.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsw.config.table.vehicle import TableVehicle
from fsw.config.vehicle import Vehicle
from fsw.geometry.planar import point
from fsw.geometry.thrusters import Array
from fsw.messages import Learned, Measured, Valves
from fsw.navigation.table.model import column_covariance
from fsw.navigation.table.pulses import timing_errors

# The floor: one sigma of its steady drift, and of what comes and goes in these times.
STEADY_M_S2, STEADY_RAD_S2 = 0.003, 0.003
PASSING_M_S2, PASSING_S, PASSING_RAD_S2, PASSING_TURN_S = 7e-4, 3.0, 5e-3, 0.7
# Sigmas of thrust, direction and torque: shared by all valves, and each valve's own.
SHARED_ERRORS, OWN_ERRORS = (0.05, math.radians(5), 0.1), (0.08, math.radians(6), 0.09)
# Of each period's thrust, the delay, the extra on-time and the marker offset.
PULSE_SHARE, DELAY_S, EXTRA_ON_TIME_S, MARKER_M = 0.1, 0.01, 0.004, 0.02
GRID_S = 0.005
# Of the turn that a wheel gives the vehicle.
WHEEL_SHARE = 0.15


class Score(NamedTuple):
    log_likelihood: float
    # The sum of squares that is left, and each parameter's estimate and sigma, in prior sigmas.
    misfit: float
    estimates: Array
    sigmas: Array


class Window(NamedTuple):
    measured: Sequence[Measured]
    sent: Sequence[Valves]
    vehicle: TableVehicle
    # From before whatever is being explained.
    learned: Learned
    # A row for each valve, as a sound vehicle would have it, and the leaks that are already known.
    columns: Array
    leaks: dict[int, float]


class Evidence:
    def __init__(self, window: Window) -> None:
        measured, sent, vehicle, learned, columns, leaks = window
        self.times = times = np.array([each.taken for each in measured])
        self._difference = _second_difference(times)
        self._commands = _Commands(sent, vehicle, learned, times[0] - 1, times[-1] + 1)
        self._delay, self.columns = learned.delay, columns
        heading = np.unwrap([each.heading for each in measured])
        facing = np.exp(1j * heading)
        self._facing = facing[1:-1]
        centre = np.array([point(each.position) for each in measured])
        linear = self._difference @ (centre - point(learned.marker_offset) * facing)
        self._measured = np.array([linear.real, linear.imag, self._difference @ heading])
        # The wheel's signal, if there is one.
        self.wheel = None
        if vehicle.wheel:
            spin_up = self._difference @ [each.wheel_angle for each in measured]
            self.wheel = np.outer((0, 0, -learned.wheel_coupling), spin_up)
            self._measured -= self.wheel

        self._leaks = np.array([leaks.get(valve, 0.0) for valve in range(len(columns))])
        self.duty = self.duty_if_late(0.0)
        self.thrust = self.signal(columns.T @ self.duty)
        mistimed = self._mistimed(sent, vehicle)
        covariance = self._noise(measured) + np.diag(mistimed.ravel())
        covariance += self._errors(learned, self._difference @ facing)
        if self.wheel is not None:
            covariance += self._wheel_errors(self.wheel, measured, learned.wheel_coupling)
        self._whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        self._residual = self._whiten @ (self._measured - self.thrust).ravel()
        self.size = len(self._residual)

    def duty_if_late(self, by: float) -> Array:
        """A row for each valve, if the delay were longer by this much."""
        duty: Array = (self._difference @ self._commands.travel(self.times - self._delay - by)).T
        duty += self._leaks[:, None] * (1 - duty)
        return duty

    def signal(self, body: Array) -> Array:
        """From body axes to the table's. There may be a stack of them."""
        linear = (body[..., 0, :] + 1j * body[..., 1, :]) * self._facing
        return np.stack([linear.real, linear.imag, body[..., 2, :]], axis=-2)

    def onsets(self, signals: Array) -> Array:
        """For each of a stack of signals, the time from which it best fits: 1 from then on."""
        count = signals.shape[-1]
        onward, fits = np.zeros((len(signals), self.size)), np.zeros((count, len(signals)))
        by_time = self._whiten.T.reshape(3, count, -1)
        for time in reversed(range(count)):
            onward += signals[:, :, time] @ by_time[:, time]
            fits[time] = (
                onward @ self._residual / np.sqrt(np.einsum("ij,ij->i", onward, onward) + 1)
            )
        masks: Array = (np.arange(count) >= fits.argmax(axis=0)[:, None]) * 1.0
        return masks

    def oddest(self) -> int:
        """The time whose accelerations it would help most to ignore."""
        pull, weight = self._whiten.T @ self._residual, (self._whiten**2).sum(axis=0)
        return int((pull**2 / weight).reshape(3, -1).sum(axis=0).argmax())

    def score(self, mean: Array | None = None, spread: Array | None = None) -> Score:
        """Of a signal that is `mean`, plus any mix of the stack `spread` with unit variances."""
        residual = self._residual if mean is None else self._residual - self._whiten @ mean.ravel()
        misfit = float(residual @ residual)
        if spread is None:
            return Score(-misfit / 2, misfit, np.zeros(0), np.zeros(0))
        basis = spread.reshape(len(spread), -1) @ self._whiten.T
        precision, pull = np.eye(len(basis)) + basis @ basis.T, basis @ residual
        covariance = np.linalg.inv(precision)
        estimates = covariance @ pull
        misfit -= float(pull @ estimates)
        likelihood = -(misfit + np.linalg.slogdet(precision)[1]) / 2
        return Score(float(likelihood), misfit, estimates, np.sqrt(covariance.diagonal()))

    def each_part(self) -> Array:
        """The signal of a unit change in each of the three numbers of each valve's column."""
        body = self.duty[:, None, None, :] * np.eye(3)[:, :, None]
        return self.signal(body).reshape(self.columns.size, 3, -1)

    def _noise(self, measured: Sequence[Measured]) -> Array:
        count, difference = len(self._facing), self._difference
        apart = np.abs(self.times[1:-1, None] - self.times[1:-1])
        pushes, turns = np.hypot(*self.columns.T[:2]), np.abs(self.columns[:, 2])

        def block(sigmas: list[float], sizes: Array, floor: Array) -> Array:
            of_pulses = np.diag((PULSE_SHARE * sizes @ self.duty) ** 2)
            return (difference * np.square(sigmas)) @ difference.T + of_pulses + floor

        floor = STEADY_M_S2**2 + PASSING_M_S2**2 * np.exp(-apart / PASSING_S)
        linear = block([each.position_sigma for each in measured], pushes, floor)
        floor = STEADY_RAD_S2**2 + PASSING_RAD_S2**2 * np.exp(-apart / PASSING_TURN_S)
        angular = block([each.heading_sigma for each in measured], turns, floor)
        noise = np.zeros((3, count, 3, count))
        noise[0, :, 0], noise[1, :, 1], noise[2, :, 2] = linear, linear, angular
        return noise.reshape(3 * count, -1)

    def _mistimed(self, sent: Sequence[Valves], vehicle: TableVehicle) -> Array:
        """The variance of each acceleration from commands that a timer repeats or skips."""
        variances = np.zeros((3, len(self._facing)))
        if vehicle.valve_delay_spread_s and len(sent) > 1:
            errors = timing_errors(vehicle, self.columns, np.array([v.on_time for v in sent]))
            acts = np.array([v.t for v in sent[1:]]) + self._delay
            spacing = np.gradient(self.times)[1:-1, None]
            reach = np.maximum(spacing, vehicle.valve_delay_spread_s) + vehicle.period / 2
            weights = np.maximum(1 - np.abs(self.times[1:-1, None] - acts) / reach, 0)
            variances[:] = (weights @ errors**2 / (spacing * reach)).T[[0, 0, 1]]
        return variances

    def _wheel_errors(self, wheel: Array, measured: Sequence[Measured], coupling: float) -> Array:
        """The covariance from its size, its timing, and the errors in its estimated speed."""
        spacing = np.gradient(self.times)[1:-1]
        late = np.gradient(wheel, axis=1) / spacing * DELAY_S
        gathered = np.gradient([each.wheel_variance for each in measured])[1:-1]
        noise = np.outer((0, 0, coupling**2), gathered / spacing**2) + (PULSE_SHARE * wheel) ** 2
        rows = np.array([WHEEL_SHARE * wheel.ravel(), late.ravel()])
        covariance: Array = rows.T @ rows + np.diag(noise.ravel())
        return covariance

    def _errors(self, learned: Learned, swing: Array) -> Array:
        """The covariance from errors that last. `swing` is how a marker at 1 m accelerates."""
        parts = self.each_part().reshape(self.columns.size, -1)
        of_columns = parts.T @ column_covariance(self.columns, SHARED_ERRORS, OWN_ERRORS) @ parts
        late = DELAY_S + learned.delay_sigma
        by_delay = (self.duty_if_late(late) - self.duty_if_late(-late)) / 2
        by_extra = (self._difference @ self._commands.pulses(self.times - self._delay)).T
        duties = by_delay, by_extra * EXTRA_ON_TIME_S
        others = [self.signal(self.columns.T @ duty) for duty in duties]
        for way in (MARKER_M * swing, 1j * MARKER_M * swing):
            others.append(np.array([way.real, way.imag, 0 * way.real]))
        rows = np.reshape(others, (len(others), -1))
        covariance: Array = of_columns + rows.T @ rows
        return covariance


class _Commands:
    """How far each valve's pulses would have carried a body, at an acceleration of 1."""

    def __init__(
        self, sent: Sequence[Valves], vehicle: Vehicle, learned: Learned, t0: float, t1: float
    ) -> None:
        self._grid = np.arange(t0, t1, GRID_S)
        begins, on_time = np.array([v.t for v in sent]), np.array([v.on_time for v in sent])
        room = np.minimum(np.diff(begins, append=np.inf), vehicle.period)[:, None]
        if vehicle.throttleable:
            lengths, levels = room * (on_time > 0), on_time / vehicle.period
        else:
            lengths = np.minimum(on_time + learned.extra_on_time, room) * (on_time > 0)
            levels = np.ones_like(on_time)
        shared = np.minimum(lengths[:, :, None], lengths[:, None, :]).sum(axis=2) - lengths
        impulses = levels * (lengths - learned.droop * shared)
        self._travel = self._integrated(begins, lengths, impulses)
        self._pulses = self._integrated(begins, lengths, 1.0 * (lengths > 0) * (lengths < room))

    def travel(self, times: Array) -> Array:
        return np.array([np.interp(times, self._grid, each) for each in self._travel]).T

    def pulses(self, times: Array) -> Array:
        """As `travel`, with an impulse of 1 in each pulse that ends."""
        return np.array([np.interp(times, self._grid, each) for each in self._pulses]).T

    def _integrated(self, begins: Array, lengths: Array, impulses: Array) -> Array:
        speeds = []
        for length, impulse in zip(lengths.T, impulses.T, strict=True):
            total = np.cumsum(impulse)
            edges, gained = np.c_[begins, begins + length], np.c_[total - impulse, total]
            speeds.append(np.interp(self._grid - GRID_S / 2, edges.ravel(), gained.ravel()))
        travel: Array = np.cumsum(speeds, axis=1) * GRID_S
        return travel


def _second_difference(times: Array) -> Array:
    """The matrix that takes positions at uneven times to accelerations."""
    speeds = np.diff(np.eye(len(times)), axis=0) / np.diff(times)[:, None]
    matrix: Array = np.diff(speeds, axis=0) * 2 / (times[2:] - times[:-2])[:, None]
    return matrix
