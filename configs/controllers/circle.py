"""A guidance law, for the step `follow`: one smooth lap of a small circle, from rest to rest."""

import numpy as np


class Circle:
    def __init__(self, radius_m=0.15, lap_s=30.0):
        self.radius, self.lap, self.first = radius_m, lap_s, None

    def step(self, state):
        """Returns the reference, in which only `position` is required; or None when it is done."""
        self.first = self.first or state
        phase = 2 * np.pi * (state.t - self.first.t) / self.lap
        if phase >= 2 * np.pi:
            return None
        angle, rate = phase - np.sin(phase), (1 - np.cos(phase)) * 2 * np.pi / self.lap
        speeding_up = np.sin(phase) * (2 * np.pi / self.lap) ** 2
        outward = np.array([np.cos(angle), np.sin(angle), 0])
        forward = np.array([-np.sin(angle), np.cos(angle), 0])
        return {
            "position": self.first.position + self.radius * (outward - [1, 0, 0]),
            "velocity": self.radius * rate * forward,
            "acceleration": self.radius * (speeding_up * forward - rate**2 * outward),
        }
