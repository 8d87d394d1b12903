"""What the guard knows when it tries a manoeuvre."""

from typing import NamedTuple

from fsw.geometry.planar import Motion
from fsw.geometry.table.obstacles import Body

# More slack than this is not worth measuring.
AMPLE_SLACK_M = 0.05


class Situation(NamedTuple):
    target: Motion
    # That can be counted on in any direction, after the floor's drift.
    acceleration: float
    margin: float
    obstacles: tuple[Body, ...] = ()

    def later(self, dt: float) -> "Situation":
        obstacles = self.obstacles and tuple(body.coast(dt) for body in self.obstacles)
        return Situation(self.target.coast(dt), self.acceleration, self.margin, obstacles)
