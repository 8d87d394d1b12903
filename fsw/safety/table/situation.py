"""What the guard knows when it tries a manoeuvre."""

from typing import NamedTuple

from fsw.geometry.planar import Motion
from fsw.geometry.table.obstacles import Body

# How quickly a manoeuvre takes out an error in velocity.
VELOCITY_GAIN_PER_S = 4.0
# More slack than this is not worth measuring.
AMPLE_SLACK_M = 0.05


class Situation(NamedTuple):
    target: Motion
    # That can be counted on in any direction, after the floor's drift.
    acceleration: float
    margin: float
    obstacles: tuple[Body, ...] = ()
    # Whether the vehicle is flying a plan, which has its own way past the obstacles that move.
    planned: bool = True

    def later(self, dt: float) -> "Situation":
        obstacles = self.obstacles and tuple(body.coast(dt) for body in self.obstacles)
        return self._replace(target=self.target.coast(dt), obstacles=obstacles)
