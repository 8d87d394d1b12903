"""Obstacles follow their script exactly, through each other and off the table if it says so."""

import math
from typing import NamedTuple

from fsw.config.shapes import Obstacle
from hil.plant.table.bodies import Body
from hil.plant.table.outlines import Outline


class ScriptedObstacle(NamedTuple):
    name: str
    outline: Outline
    start: Body

    def at(self, t: float) -> Body:
        return self.start.after(t, 0j, 0.0)

    @property
    def top_speed(self) -> float:
        """Of any point of it."""
        return abs(self.start.velocity) + abs(self.start.rate) * self.outline.reach


def scripted(settings: Obstacle, error: complex = 0j) -> ScriptedObstacle:
    position, velocity = complex(*settings.position_m) + error, complex(*settings.velocity_m_s)
    heading, rate = math.radians(settings.heading_deg), math.radians(settings.spin_deg_s)
    outline = Outline(settings.radius_m, settings.outline_m)
    return ScriptedObstacle(settings.name, outline, Body(position, heading, velocity, rate))
