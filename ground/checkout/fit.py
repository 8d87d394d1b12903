"""Least squares on a checkout's raw poses. Within a trial, with u(t) = 1 while the valve is open:

    p(t) = p₀ + v₀t + ½dt² + a ∬ u e^{ih} + m e^{ih}          h(t) = h₀ + ω₀t + α ∬ u

All trials share the floor's drift d, the marker offset m, and the delay from a command to its
motion. The offset is fitted only if the vehicle has turned far enough in the spin.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fsw.geometry.planar import point
from fsw.geometry.rotation import heading_of
from fsw.geometry.thrusters import Array
from fsw.messages import Pose
from ground.checkout.procedure import Trial
from hil.scenario.table.schema import TableScenario

LEAST_POSES, LEAST_SPIN_RAD = 6, math.radians(40)
# Delays are searched up to this, in coarse steps and then in fine ones.
LONGEST_DELAY_S, COARSE_S, FINE_S = 0.8, 0.02, 0.001


class TrialFit:
    def __init__(self, scenario: TableScenario, trials: list[Trial], spin: Sequence[Pose]) -> None:
        self._vehicle = scenario.vehicle
        self._trials = [trial for trial in trials if len(trial.poses) >= LEAST_POSES]
        self.valves = [trial.valve for trial in self._trials]
        self._tracks = [self._track(trial.poses) for trial in self._trials]
        self._spin = self._track(spin) if len(spin) >= LEAST_POSES else None
        if self._spin and np.ptp(self._spin[2]) < LEAST_SPIN_RAD:
            self._spin = None
        # One sigma of each trial's linear acceleration, once `effects` has been called.
        self.push_sigmas: Array = np.zeros(len(self._trials))
        # From a command until its motion arrives in the poses.
        self.delay = _best_delay(lambda delay: sum(fit[2] for fit in self._turns(delay)))

    def effects(
        self, in_place: bool = False, in_heading: bool = False
    ) -> tuple[Array, complex | None]:
        """A row (aₓ, a_y, α) a trial, and the marker offset, both in the declared body axes.

        The arguments say whether to take the positions or the headings to be mirrored.
        """
        sign, turns, count = -1 if in_heading else 1, self._turns(self.delay), len(self._trials)
        tracks = [*self._tracks, *([self._spin] if self._spin else [])]
        blocks = []
        for index, (t, _, heading) in enumerate(tracks):
            age, block = t - t.mean(), np.zeros((len(t), 3 * len(tracks) + 2), complex)
            block[:, 3 * index], block[:, 3 * index + 1] = 1, age
            if index < count:
                trial, heading = self._trials[index], turns[index][1]
                sent, width = np.array(trial.pulses).T
                facing = np.exp(1j * sign * np.interp(sent + self.delay + width / 2, t, heading))
                block[:, 3 * index + 2] = _travel(trial, t - self.delay) @ facing
            block[:, -2], block[:, -1] = age**2 / 2, np.exp(1j * sign * heading)
            blocks.append(block)
        basis, places = np.vstack(blocks), np.concatenate([track[1] for track in tracks])
        places = places.conj() if in_place else places
        if not self._spin:
            basis, places = (
                basis[:, :-1],
                places - point(self._vehicle.marker_offset_m) * basis[:, -1],
            )
        answer = np.linalg.lstsq(basis, places, rcond=None)[0]
        pushes = answer[2 : 3 * count : 3]
        noise = np.mean(np.abs(places - basis @ answer) ** 2) / 2
        variances = np.linalg.pinv(basis.conj().T @ basis, hermitian=True).diagonal().real
        self.push_sigmas = np.sqrt(noise * variances[2 : 3 * count : 3])
        rows = np.column_stack([pushes.real, pushes.imag, [sign * fit[0] for fit in turns]])
        return rows, complex(answer[-1]) if self._spin else None

    def gyro(self) -> tuple[float | None, float]:
        """The gyro's rate over the poses', as it is declared, and its delay from a command."""
        pairs = zip(self._trials, self._turns(self.delay), strict=True)
        felt = [(trial, fit[0], *self._rates(trial)) for trial, fit in pairs if trial.gyro]
        if not felt:
            return None, 0.0
        rates = np.concatenate([rate - rate.mean() for *_, rate in felt])

        def fitted(delay: float) -> tuple[float, float]:
            parts = []
            for trial, alpha, t, _ in felt:
                sent, width = np.array(trial.pulses).T
                gained = alpha * np.clip(t[:, None] - sent - delay, 0, width).sum(axis=1)
                parts.append(gained - gained.mean())
            seen = np.concatenate(parts)
            slope = float(seen @ rates / max(seen @ seen, 1e-30))
            return slope, float(np.sum((rates - slope * seen) ** 2))

        delay = _best_delay(lambda delay: fitted(delay)[1])
        return fitted(delay)[0], delay

    def _rates(self, trial: Trial) -> tuple[Array, Array]:
        t, rate = np.array([(sample.t, sample.rate[2]) for sample in trial.gyro]).T
        return t, np.nan_to_num(rate) * (-1 if self._vehicle.gyro_reversed else 1)

    def _track(self, poses: Sequence[Pose]) -> tuple[Array, Array, Array]:
        """When each pose arrived, its position, and the heading of the declared body axes."""
        t, places = np.array([p.t for p in poses]), np.array([point(p.position) for p in poses])
        heading = np.unwrap([heading_of(pose.attitude) for pose in poses])
        # Poses that arrived in a bunch were taken a frame apart.
        frames = np.arange(len(t)) * (t[-1] - t[0]) / (len(t) - 1)
        t = np.minimum.accumulate((t - frames / 2)[::-1])[::-1] + frames / 2
        return t, places, heading - math.radians(self._vehicle.marker_heading_deg)

    def _turns(self, delay: float) -> list[tuple[float, Array, float]]:
        """For each trial: α, the fitted headings, and the sum of squares that is left."""
        fits = []
        for trial, (t, _, heading) in zip(self._trials, self._tracks, strict=True):
            basis = np.c_[t**0, t - t.mean(), _travel(trial, t - delay).sum(axis=1)]
            answer = np.linalg.lstsq(basis, heading, rcond=None)[0]
            fitted = basis @ answer
            fits.append((float(answer[2]), fitted, float(np.sum((heading - fitted) ** 2))))
        return fits


def _travel(trial: Trial, t: Array) -> Array:
    """∬ u, with a column for each pulse."""
    sent, width = np.array(trial.pulses).T
    since = np.maximum(t[:, None] - sent, 0)
    travel: Array = (since**2 - np.maximum(since - width, 0) ** 2) / 2
    return travel


def _best_delay(misfit: Callable[[float], float]) -> float:
    rough = min(np.arange(0, LONGEST_DELAY_S, COARSE_S).tolist(), key=misfit)
    return float(min(np.arange(max(rough - COARSE_S, 0), rough + COARSE_S, FINE_S), key=misfit))
