"""What the chaser's filter estimates: its states, their priors and their limits.

    p̈ = R(h) Σ (1 − c·others) aᵢ + d        ḧ = Σ (1 − c·others) αᵢ + d_h

The sums are over the valves that were told to be open a delay ago. Each pulse lasts an extra
on-time longer than it was told to. Every symbol is a state: each valve's accelerations aᵢ and αᵢ,
the regulator's droop c, and the drift d. Errors in them repeat from pulse to pulse, so a filter
that took them for noise could not be both accurate and honest.

A reaction wheel adds −κ Ẇ to ḧ, where W is its speed as wheel.py had it a lag ago.
"""

import cmath
import math
import operator
import statistics

import numpy as np

from fsw.config.settings import Triple
from fsw.config.table.flight import TableConfig
from fsw.geometry.table.stack import Stack
from fsw.geometry.thrusters import Array, effectiveness
from fsw.messages import Vector
from fsw.navigation.table.pulses import Stretch

# The position is the markers', and the velocity is that of the centre of mass.
X, Y, HEADING, VX, VY, RATE, DRIFT_X, DRIFT_Y, DRIFT_H = range(9)
# One delay is from a command to the motion in the poses, and the other to that in the gyro.
GYRO_BIAS, GYRO_SCALE, GYRO_DELAY, DELAY, EXTRA_ON_TIME, DROOP, MARKER_X, MARKER_Y = range(9, 17)
MARKER = slice(MARKER_X, MARKER_Y + 1)
# Each valve has three states from here on: along body x, along body y, and about the vertical.
VALVES = 17
# With a wheel, there are two more states at the end: its κ, and its lag.
COUPLING, WHEEL_LAG = -2, -1

# One sigma at the start.
PRIOR = {DRIFT_H: 1e-3, GYRO_BIAS: 0.01, GYRO_SCALE: 0.03, EXTRA_ON_TIME: 0.008, DROOP: 0.03}
VALVE_DELAY_S, LATENCY_S, GYRO_LATENCY_S, MARKER_M = 0.04, 0.05, 0.02, 0.025
# Errors that all valves share, and each one's own. An arm's is a share of the longest.
THRUST_SHARE, INERTIA_SHARE, FRAME_RAD = 0.3, 0.15, math.radians(4)
NOZZLE_RAD, ARM_SHARE = math.radians(5), 0.07
COUPLING_SHARE = 0.25

# Random walks, one sigma after a second. Real tables have 0.2 to 0.5 mm/s² that lasts for 2 to 4 s,
# and 1.5 to 6 mrad/s² that lasts for under 1 s.
WALK = {VX: 1e-4, VY: 1e-4, RATE: 2.5e-3, DRIFT_X: 2.2e-4, DRIFT_Y: 2.2e-4, DRIFT_H: 2e-4}
SLOW_WALK = {GYRO_BIAS: 2e-5, GYRO_DELAY: 3e-4, DELAY: 3e-4}
THRUST_WALK_SHARE, VALVE_WALK_SHARE = 3e-3, 1e-3
# The share of a valve's thrust by which one second of its pulses is uncertain.
PULSE_SHARE = 0.015
# With more valves than this open at once, a real regulator's droop is far from linear.
MANY_VALVES, MANY_VALVES_SHARE = 4, 0.05

# No estimate may leave the range in which it is physical.
LIMITS = {
    GYRO_BIAS: (-0.05, 0.05),
    GYRO_SCALE: (0.7, 1.3),
    GYRO_DELAY: (-0.01, 0.5),
    EXTRA_ON_TIME: (-0.001, 0.04),
    DROOP: (-0.01, 0.12),
}
LONGEST_DELAY_S, LEAST_SHARE, MOST_SHARE = 0.6, 0.05, 3.0
# A nozzle's thrust across its line, for each unit along it.
MOST_ACROSS = math.tan(math.radians(20))
# A valve's torque for its thrust: against the file's, and against the other valves'.
MOST_INERTIA_RATIO, MOST_ARM_SHARE = 3.0, 0.3

# Position, velocity, heading and rate.
Effect = tuple[complex, complex, float, float]
NO_EFFECT: Effect = 0j, 0j, 0.0, 0.0


class ChaserModel:
    def __init__(self, config: TableConfig) -> None:
        self._config = config
        self.columns = effectiveness(config.vehicle).T
        self._valves = slice(VALVES, VALVES + self.columns.size)
        vehicle = config.vehicle
        # As the file has it, and 0 with no wheel.
        self.coupling = vehicle.wheel.inertia_kg_m2 / vehicle.inertia_kg_m2 if vehicle.wheel else 0
        self.size = self._valves.stop + (2 if vehicle.wheel else 0)
        # The largest linear and angular accelerations of any valve.
        x, y, turns = self.columns.T
        self.push, self.turn = float(np.hypot(x, y).max()), float(abs(turns).max())
        # Each valve's first state and its accelerations in the file. One with a short arm may have
        # a torque that is wrong by the last number besides.
        self._filed = [
            (VALVES + 3 * valve, complex(a, b), c, max(MOST_ARM_SHARE * self.turn - abs(c), 0.0))
            for valve, (a, b, c) in enumerate(self.columns.tolist())
        ]
        # These give the factor that best fits the file's torques to some others.
        self._turn_weights = (turns / (turns @ turns)).tolist()
        # Where each valve's xx, xy and yy are in a covariance, and their weights in its share's.
        corners = np.arange(VALVES, self._valves.stop, 3) * (self.size + 1)
        self._plane_entries = np.c_[corners, corners + 1, corners + self.size + 1]
        self._along_lines = (np.array([x * x, 2 * x * y, y * y]) / np.hypot(x, y) ** 4).T.tolist()
        self._unmoved = np.eye(6, self.size)
        # While the vehicle is latched to a floating target, its thrust moves the two.
        self.stack: Stack | None = None
        self._limits = LIMITS | {DELAY: (-config.poses.latency_s, LONGEST_DELAY_S)}
        if vehicle.wheel:
            most = MOST_INERTIA_RATIO * self.coupling
            self._limits |= {COUPLING: (-most, most), WHEEL_LAG: self._limits[DELAY]}

    def variances(self, sigmas: dict[int, float]) -> Array:
        return np.diag([sigmas.get(index, 0.0) ** 2 for index in range(self.size)])

    def first_state(self) -> list[float]:
        vehicle, state = self._config.vehicle, [0.0] * VALVES
        state[GYRO_SCALE], state[MARKER_X], state[MARKER_Y] = 1.0, *vehicle.marker_offset_m
        state[DELAY] = state[GYRO_DELAY] = vehicle.valve_delay_s
        wheel = [self.coupling, 0.0] if self.coupling else []
        return [*state, *self.columns.ravel().tolist(), *wheel]

    def first_covariance(self) -> Array:
        tuning = self._config.navigation
        sigmas = PRIOR | {DELAY: LATENCY_S, GYRO_DELAY: GYRO_LATENCY_S}
        sigmas |= dict.fromkeys((DRIFT_X, DRIFT_Y), tuning.drift_m_s2)
        sigmas |= dict.fromkeys((MARKER_X, MARKER_Y), MARKER_M)
        covariance = self.variances(sigmas)
        covariance[GYRO_DELAY : DELAY + 1, GYRO_DELAY : DELAY + 1] += VALVE_DELAY_S**2
        shared, own = (THRUST_SHARE, FRAME_RAD, INERTIA_SHARE), (tuning.thrust_error, NOZZLE_RAD)
        valves = self._valves
        covariance[valves, valves] = column_covariance(self.columns, shared, (*own, ARM_SHARE))
        if self.coupling:
            covariance[COUPLING, COUPLING] = (COUPLING_SHARE * self.coupling) ** 2
            covariance[WHEEL_LAG, WHEEL_LAG] = LATENCY_S**2
        return covariance

    def walk(self) -> Array:
        """The process noise of one second afloat, with no valve open."""
        noise = self.variances(WALK) * self._config.navigation.process_noise**2
        shared, own = (THRUST_WALK_SHARE, 0.0, 0.0), (VALVE_WALK_SHARE, 0.0, 0.0)
        noise[self._valves, self._valves] = column_covariance(self.columns, shared, own)
        return noise + self.variances(SLOW_WALK)

    def coasting(self, dt: float, *, free: bool) -> Array:
        """The six rows of the transition matrix that move. A vehicle that is `free` drifts."""
        rows = self._unmoved.copy()
        rows[X, VX] = rows[Y, VY] = rows[HEADING, RATE] = dt
        if free:
            rows[X, DRIFT_X] = rows[Y, DRIFT_Y] = rows[HEADING, DRIFT_H] = dt * dt / 2
            rows[VX, DRIFT_X] = rows[VY, DRIFT_Y] = rows[RATE, DRIFT_H] = dt
        return rows

    def thrust(
        self,
        state: list[float],
        stretches: list[Stretch],
        first: float,
        last: float,
        transition: Array | None = None,
    ) -> Effect:
        """What these pulses add to the state, from the command time `first` to `last`.

        Their partial derivatives are put in `transition`, if it is given.
        """
        shift = kick = 0j
        turn = spin = 0.0
        for begins, ends, levels, closing in stretches:
            middle, others = (begins + ends) / 2, len(levels) - 1
            supply, after = 1 - state[DROOP] * others, last - middle
            facing = cmath.rect(1, state[HEADING] + state[RATE] * (middle - first))
            dv, dw = 0j, 0.0
            for valve, level in levels:
                index, seconds = VALVES + 3 * valve, (ends - begins) * level * supply
                push, torque = complex(state[index], state[index + 1]) * facing, state[index + 2]
                if valve in closing:
                    seconds += state[EXTRA_ON_TIME] * supply
                    if transition is not None:
                        _add(transition, EXTRA_ON_TIME, push * supply, torque * supply, after)
                dv, dw = dv + push * seconds, dw + torque * seconds
                if transition is not None:
                    x, y = facing.real * seconds, facing.imag * seconds
                    moved = (
                        (x * after, -y * after, 0),
                        (y * after, x * after, 0),
                        (0, 0, seconds * after),
                    )
                    transition[:, index : index + 3] += (
                        *moved,
                        (x, -y, 0),
                        (y, x, 0),
                        (0, 0, seconds),
                    )
            if self.stack:
                dv, dw = self.stack.response(dv, dw, cmath.phase(facing))
            if transition is not None and others > 0:
                _add(transition, DROOP, -dv * others / supply, -dw * others / supply, after)
            shift, kick, turn, spin = shift + dv * after, kick + dv, turn + dw * after, spin + dw
        if transition is not None:
            transition[VX, HEADING], transition[VY, HEADING] = -kick.imag, kick.real
            # A pulse that acts later has carried the vehicle less far.
            transition[X, DELAY], transition[Y, DELAY] = -kick.real, -kick.imag
            transition[HEADING, DELAY] = -spin
        return shift, kick, turn, spin

    def reaction(
        self, state: list[float], gained: float, turned: float, transition: Array | None = None
    ) -> Effect:
        """What a wheel adds that has gained this speed, and by that has turned this much more."""
        turn, spin = -state[COUPLING] * turned, -state[COUPLING] * gained
        if transition is not None:
            transition[HEADING, COUPLING], transition[RATE, COUPLING] = -turned, -gained
            transition[HEADING, WHEEL_LAG] = -spin
        if not self.stack:
            return 0j, 0j, turn, spin
        shift, turn = self.stack.response(0j, turn, state[HEADING])
        kick, spin = self.stack.response(0j, spin, state[HEADING])
        return shift, kick, turn, spin

    def pulse_noise(self, stretches: list[Stretch]) -> float:
        """The variance that these pulses add, as a share of the largest valve's, squared."""
        return sum(
            (ends - begins)
            * sum(level for _, level in levels)
            * (MANY_VALVES_SHARE if len(levels) > MANY_VALVES else PULSE_SHARE) ** 2
            for begins, ends, levels, _ in stretches
        )

    def keep_physical(self, state: list[float], covariance: Array) -> None:
        for index, (least, most) in self._limits.items():
            if not least <= (value := state[index]) <= most:
                # What is correlated moves back too. Otherwise it would creep further each time.
                excess = value - _within(value, least, most)
                change = covariance[index] * (excess / covariance[index, index])
                state[:] = (state - change).tolist()
        for index, push, turn, spare in self._filed:
            ratio = complex(state[index], state[index + 1]) / push
            share = ratio.real
            if not (0.5 <= share <= MOST_SHARE and abs(ratio.imag) <= MOST_ACROSS * share):
                share = _within(share, LEAST_SHARE, MOST_SHARE)
                across = MOST_ACROSS * max(share, 0.5)
                push *= complex(share, _within(ratio.imag, -across, across))
                state[index : index + 2] = push.real, push.imag
            least, most = turn * share / MOST_INERTIA_RATIO, turn * share * MOST_INERTIA_RATIO
            if turn < 0:
                least, most = most, least
            if not least <= state[index + 2] <= most:
                state[index + 2] = _within(state[index + 2], least - spare, most + spare)

    def shares(self, state: list[float]) -> list[float]:
        """Each valve's thrust along its own line, as a share of the file's."""
        return [(complex(state[i], state[i + 1]) / push).real for i, push, _, _ in self._filed]

    def strengths(self, state: list[float]) -> list[float]:
        """Each valve's force or torque against the others', whichever is the less."""
        shares, turns = self.shares(state), self._part(state, 2)
        ratios = {
            valve: turns[valve] / turn
            for valve, (_, _, turn, _) in enumerate(self._filed)
            if abs(turn) > self.turn / 2
        }
        force, torque = statistics.median(shares), statistics.median(ratios.values())
        return [min(k / force, ratios.get(v, torque) / torque) for v, k in enumerate(shares)]

    def share_sigmas(self, covariance: Array) -> list[float]:
        variances = covariance.ravel()[self._plane_entries].tolist()
        return [
            abs(a * xx + b * xy + c * yy) ** 0.5
            for (xx, xy, yy), (a, b, c) in zip(variances, self._along_lines, strict=True)
        ]

    def unit_columns(self, state: list[float], shares: list[float]) -> list[Vector]:
        """Each valve's accelerations at a share of 1, for allocation. None is far from the rest."""
        turns = list(map(operator.truediv, self._part(state, 2), shares))
        inertia = sum(map(operator.mul, turns, self._turn_weights))
        spare, columns = MOST_ARM_SHARE * self.turn * inertia, []
        for (index, push, turn, _), share, torque in zip(self._filed, shares, turns, strict=True):
            force = complex(state[index], state[index + 1]) / share
            if abs(across := (force / push).imag) > MOST_ACROSS:
                force = push * complex(1, math.copysign(MOST_ACROSS, across))
            if abs(torque - turn * inertia) > spare:
                torque = _within(torque, turn * inertia - spare, turn * inertia + spare)
            columns.append((force.real, force.imag, torque))
        return columns

    def restart_valve(
        self, state: list[float], covariance: Array, valve: int, share: float
    ) -> None:
        """Start one valve again, at this share of what the others give."""
        block = slice(VALVES + 3 * valve, VALVES + 3 * valve + 3)
        column = self.columns[valve] * statistics.median(self.shares(state))
        state[block] = (column * share).tolist()
        covariance[block, :] = covariance[:, block] = 0.0
        own = THRUST_SHARE, NOZZLE_RAD, ARM_SHARE
        covariance[block, block] = column_covariance(column[None] * share, (0, 0, 0), own)

    def _part(self, state: list[float], axis: int) -> list[float]:
        """One of the three states of every valve."""
        return state[VALVES + axis : self._valves.stop : 3]


def column_covariance(columns: Array, shared: Triple, own: Triple) -> Array:
    """Of rows (x, y, turn), one a valve. The sigmas are of thrust, direction and torque."""
    x, y, turn = columns.T
    sideways, longest = np.c_[-y, x, 0 * x], np.abs(turn).max()
    covariance = np.zeros((columns.size, columns.size))
    for sigma, change in zip(shared, (columns, sideways, columns * (0, 0, 1)), strict=True):
        covariance += sigma**2 * np.outer(change, change)
    same_valve = np.kron(np.eye(len(columns)), np.ones((3, 3)))
    arms = np.tile((0, 0, longest), (len(columns), 1))
    for sigma, change in zip(own, (columns, sideways, arms), strict=True):
        covariance += sigma**2 * np.outer(change, change) * same_valve
    return covariance


def _within(value: float, least: float, most: float) -> float:
    return least if value < least else most if value > most else value


def _add(transition: Array, column: int, kick: complex, spin: float, after: float) -> None:
    """Add an impulse, and the way that it carries the pose in the time after it."""
    x, y = kick.real, kick.imag
    transition[:6, column] += x * after, y * after, spin * after, x, y, spin
