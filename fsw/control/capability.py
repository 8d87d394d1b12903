"""What the thrusters can still do, as the filter has learned them and without the failed ones."""

import math

import numpy as np

from fsw.control.allocation import Allocator
from fsw.geometry.thrusters import Array, Authority, unreachable
from fsw.messages import Health, Learned


def remaining(
    columns: Array, learned: Learned, dead: list[int], stuck: list[int], most_duty: float = 1.0
) -> Array | None:
    """The columns that are free for control, or None if they cannot reach every direction."""
    scale: Array = np.array(learned.usable_scale)
    if not (dead or stuck):
        return columns * scale * most_duty
    leak = columns[:, stuck] @ scale[stuck]
    scale *= most_duty
    scale[dead + stuck] = 0.0
    if stuck:
        duty, share = Allocator(columns).allocate((-leak).tolist(), scale.tolist())
        if share < 0.99:
            return None
        scale *= 1 - np.array(duty)
    free = (columns * scale)[:, scale > 0.02]
    return free if free.size and unreachable(free) is None else None


class Capability:
    """Keeps an Authority up to date, working it out again only when the valves have changed."""

    def __init__(self, columns: Array, most_duty: float = 1.0) -> None:
        self._columns, self._most_duty = columns, most_duty
        self._basis: tuple[list[float], list[int], list[int]] = ([0.0] * columns.shape[1], [], [])
        self._authority = Authority(columns * most_duty)

    def authority(self, learned: Learned, health: Health | None) -> Authority:
        dead, stuck = (health.dead, health.stuck_open) if health else ([], [])
        scale = learned.valve_scale
        if (dead, stuck) != self._basis[1:] or math.dist(scale, self._basis[0]) > 0.08:
            self._basis = scale, dead, stuck
            # With an axis lost the vehicle is being set down; until then, it does what it can.
            free = remaining(self._columns, learned, dead, stuck, self._most_duty)
            if free is not None:
                self._authority = Authority(free)
        return self._authority
