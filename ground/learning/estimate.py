"""The errors that a navigation filter would leave, in place of one. No filter is run.

The noise is that of a straight line through the newest poses. As in the real filter, no pose counts
as better than a camera's spikes and biases allow. A filter makes up for the latency and the marker
offset that are declared, so only the hidden parts of those remain.
"""

from typing import NamedTuple

import numpy as np

from fsw.config.settings import Pair
from fsw.geometry.planar import Motion
from fsw.navigation.table.camera import LEAST_NOISE_M, LEAST_NOISE_RAD
from hil.plant.table.reduced.build import SINGLE, Array, phasor
from hil.plant.table.settings import TableWorld

LINE_S = 0.7


class EstimateErrors(NamedTuple):
    """Of one body, on each table."""

    # One sigma of x, y, heading and their rates.
    sigmas: Array
    lag: Array
    marker_offset: Array
    marker_heading: Array

    @classmethod
    def of(cls, world: TableWorld, offset: Pair, degrees: float, count: int) -> "EstimateErrors":
        """`offset` and `degrees` are the hidden errors in the body's markers."""
        poses, hidden, each = world.poses, world.hidden, np.ones(count)
        position, heading = poses.noise_m * each, np.radians(poses.noise_deg) * each
        of_mean = np.array([position, position, heading]) * hidden.noise_scale
        least = np.array([[LEAST_NOISE_M], [LEAST_NOISE_M], [LEAST_NOISE_RAD]]) * (of_mean > 0)
        of_mean = np.maximum(of_mean, least) / np.sqrt(LINE_S * poses.rate_hz)
        sigmas = np.concatenate([2 * of_mean, np.sqrt(12) / LINE_S * of_mean])
        marker = (offset[0] + 1j * offset[1]) * each, np.radians(degrees) * each
        return cls(sigmas, hidden.latency_s * each, *marker)

    def estimate(self, true: Motion, rng: np.random.Generator) -> Motion:
        # Uniform noise with a sigma of 1, which is drawn five times as fast as normal noise.
        noise = (rng.random(self.sigmas.shape, SINGLE) - 0.5) * 12**0.5
        x, y, turn, vx, vy, rate = self.sigmas * noise
        position = true.position - self.lag * true.velocity + x + 1j * y
        if self.marker_offset.any():
            position += self.marker_offset * phasor(true.heading)
        heading = true.heading - self.lag * true.rate + self.marker_heading + turn
        return Motion(position, true.velocity + vx + 1j * vy, 0j, heading, true.rate + rate)
