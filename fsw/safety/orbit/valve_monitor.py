"""Naming a failed valve in orbit, from the gyro.

The camera needs seconds to notice a wrong push, and may be looking away. The gyro shows a wrong
torque in one period. Once it does, each valve's ways of failing are fitted to the rate that went
unexplained. Two valves may give the same torque, so the likeliest are fired in turn until one fits
clearly best. A thruster that points through the centre of mass cannot be judged.
"""

import math
from typing import NamedTuple

import numpy as np

from fsw.config.vehicle import Vehicle
from fsw.geometry.thrusters import Array, effectiveness
from fsw.geometry.tumble import euler, inertia_ratios
from fsw.geometry.vectors import ZERO, plus
from fsw.messages import Learned, Nav, Valves
from fsw.safety.valve_monitor import ValveMonitor

# One sigma of a sound pulse, as a share of it.
PULSE_SIGMA_SHARE = 0.08
# A diagnosis begins at this many sigmas of the gyro's noise, plus that many of the pulses.
GYRO_ALARM_SIGMAS, PULSE_ALARM_SIGMAS = 5.0, 3.2
# A diagnosis takes this many periods, and its verdict must beat the next by this much.
SHORTEST_PERIODS, LONGEST_PERIODS, MARGIN_CHI_SQUARE = 3, 20, 25.0
# A verdict may leave this share of the chi-square unexplained, plus that much for each period.
UNEXPLAINED_SHARE, PERIOD_CHI_SQUARE = 0.2, 6
# Shares of a valve's thrust: below the first two it is dead or weak; a leak is within the others.
DEAD_SHARE, WEAK_SHARE, LEAK_SHARES = 0.2, 0.62, (0.6, 1.3)
# A diagnosis that finds nothing is not repeated for this long.
REST_S = 5.0


class _Sample(NamedTuple):
    """One period, in sigmas: the unexplained change of rate, and what each failure would give."""

    residual: Array
    signatures: Array


class OrbitValveMonitor(ValveMonitor):
    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__()
        self._vehicle, self._ratios = vehicle, inertia_ratios(vehicle.inertia)
        self._turns = effectiveness(vehicle)[3:].T
        self._sizes = np.linalg.norm(self._turns, axis=1)
        # The floor is for an exact gyro, and for what the mean rate leaves of Euler's equations.
        self._noise = math.sqrt(2) * vehicle.gyro_noise_rad_s + 1e-5
        self._share = np.ones(len(self._turns))
        self._earlier = self._last = [0.0] * len(self._turns)
        self._gyro = (-math.inf, ZERO)
        self._samples: list[_Sample] = []
        self._resting_until = 0.0
        # Joined to the target, the vehicle turns as something else.
        self.attached = False
        # Where nothing is meant to fire, only a leak is worth a trial.
        self.coasting = False

    def sent(self, valves: Valves) -> None:
        self._earlier, self._last = self._last, valves.on_time

    def update(self, nav: Nav, learned: Learned, *, trusted: bool) -> None:
        rate, period = plus(nav.rate, learned.gyro_bias), self._vehicle.period
        (then, before), self._gyro, self.trial = self._gyro, (nav.t, rate), None
        sound = trusted and not self.attached and math.isclose(nav.t - then, period, rel_tol=1e-3)
        if not sound or nav.t < self._resting_until:
            self._samples.clear()
            return
        turning = euler(self._ratios, plus(rate, before))
        change = plus(plus(rate, before, -1), turning, -period / 4)
        noise = self._noise + PULSE_SIGMA_SHARE * math.hypot(*turning) * period / 4
        quiet = not (self._samples or self.stuck_open or any(self._last) or any(self._earlier))
        if quiet and math.hypot(*change) < GYRO_ALARM_SIGMAS * noise:
            return

        opened = self._opened()
        expected = opened * self._share
        expected[self.stuck_open] = period
        residual = change - expected @ self._turns
        scatter = PULSE_SIGMA_SHARE * math.hypot(*(expected * self._sizes).tolist())
        alarm = GYRO_ALARM_SIGMAS * noise + PULSE_ALARM_SIGMAS * scatter
        if not self._samples and math.hypot(*residual) < alarm:
            return
        # Each valve giving nothing; then each staying open or, if it has been, closing.
        leaks = period - opened
        leaks[self.stuck_open] *= -1
        if not self._samples:
            # It may have stuck at any moment of the period that first shows it.
            best_fit = self._turns @ residual / (self._sizes**2 + 1e-12)
            leaks = np.clip(best_fit, np.minimum(leaks, 0), np.maximum(leaks, 0))
        signatures = np.vstack([-expected[:, None] * self._turns, leaks[:, None] * self._turns])
        signatures[self.stuck_open] = 0.0
        sigma = noise + scatter + PULSE_SIGMA_SHARE * math.hypot(*residual)
        self._samples.append(_Sample(residual / sigma, signatures / sigma))
        self._diagnose(nav.t)

    def _opened(self) -> Array:
        """Each valve's seconds of thrust in the last period, which a delayed pulse may overrun."""
        period, delay = self._vehicle.period, self._vehicle.valve_delay_s
        last, earlier = np.array(self._last), np.array(self._earlier)
        if self._vehicle.throttleable:
            opened: Array = last + (earlier - last) * min(delay / period, 1.0)
        else:
            overrun = np.maximum(earlier + delay - period, 0)
            opened = np.minimum(last, max(period - delay, 0.0)) + overrun
        return opened

    def _diagnose(self, t: float) -> None:
        count, period = len(self._turns), self._vehicle.period
        residuals, signatures = (np.array(part) for part in zip(*self._samples, strict=True))
        along = np.einsum("pfa,pa->f", signatures, residuals)
        squared = np.einsum("pfa,pfa->f", signatures, signatures) + 1e-12
        to_weak = 1 - WEAK_SHARE / np.maximum(self._share, WEAK_SHARE)
        least = np.append(to_weak, [LEAK_SHARES[0]] * count)
        amounts = np.clip(along / squared, least, [1.0] * count + [LEAK_SHARES[1]] * count)
        explained = amounts * (2 * along - amounts * squared)
        second, best = np.argsort(explained)[-2:].tolist()
        periods, whole = len(self._samples), float((residuals**2).sum())
        fits = whole - explained[best] < UNEXPLAINED_SHARE * whole + PERIOD_CHI_SQUARE * periods
        clear = explained[best] > max(explained[second], 0) + MARGIN_CHI_SQUARE
        hopeless = explained[best] < MARGIN_CHI_SQUARE / 2
        if periods >= SHORTEST_PERIODS and fits and clear and amounts[best] > least[best]:
            self._conclude(best % count, float(amounts[best]), leak=best >= count)
            self._samples.clear()
        elif periods >= LONGEST_PERIODS or (periods > 1 and hopeless):
            self._samples.clear()
            self._resting_until = t + REST_S * (periods >= LONGEST_PERIODS)
        elif periods > 1 and not (self.coasting and best < count):
            suspect = (best, second)[periods % 2]
            brief = max(2 * self._vehicle.min_pulse_s, period / 4)
            self.trial = suspect % count, period if suspect >= count else min(brief, period)

    def _conclude(self, valve: int, amount: float, *, leak: bool) -> None:
        if leak:
            self._declare("stuck_open", valve)
            return
        share = self._share[valve] * (1 - amount)
        self._share[valve] = 0.0 if share < DEAD_SHARE else share
        self._declare("dead" if share < DEAD_SHARE else "weak", valve)
