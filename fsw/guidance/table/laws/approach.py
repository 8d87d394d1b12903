"""The docking law on a table: the paths that end with the probe in the port.

Phase 1, in transit.py, reaches the stand-off on the port axis. Phase 2 is a least-energy transfer
along that axis, or else a fly-around. The final approach closes at a constant speed.
"""

import math
from collections.abc import Iterator

import numpy as np

from fsw.config.table.steps import Dock
from fsw.geometry.planar import Motion
from fsw.guidance.table.laws.fly_around import Profiled
from fsw.guidance.table.laws.least_energy import Transfer
from fsw.guidance.table.laws.leg import Leg
from fsw.guidance.table.laws.profile import Pace
from fsw.guidance.table.laws.window import front_window
from fsw.guidance.table.sweep import Scene

FINAL = "final approach"
# Shares of a step's top speed, and of the vehicle's acceleration, in order of preference.
PACES = ((1.0, 0.3), (1.0, 0.12), (0.6, 0.3), (0.6, 0.12), (0.3, 0.12), (0.3, 0.04))
TOP_RAD_S = math.radians(20)
LONGEST_PHASE_2_S = 60.0


def turning(scene: Scene, top_rate: float = TOP_RAD_S) -> Pace:
    return Pace(min(0.2 * scene.authority.angular_acceleration, 0.2), top_rate, math.radians(1))


def on_axis(scene: Scene, phase: str, goal: Motion, pace: Pace) -> Profiled:
    """A leg in the target's frame, with one profile along the port axis and one across it."""
    return Profiled(
        phase=phase, goal=goal, pace=pace, turning=turning(scene), axis=scene.berth.axis
    )


def final_approach(scene: Scene, closing: float) -> Profiled:
    pace = Pace(0.12 * scene.authority.acceleration, closing, tolerance=math.inf)
    return on_axis(scene, FINAL, scene.berth.at(0.0, closing), pace)


def fly_arounds(scene: Scene, goal: Motion, top_speed: float) -> Iterator[Profiled]:
    for speed, share in PACES:
        pace = Pace(share * scene.authority.acceleration, speed * top_speed, tolerance=0.003)
        yield on_axis(scene, "fly-around", goal, pace)


def dockings(scene: Scene, step: Dock, standoff: float | None) -> Iterator[tuple[Leg, ...]]:
    """Legs that end at contact: from rest at `standoff` or, with None, from the chaser."""
    entry = scene.berth.at(step.final_m, step.closing_m_s)
    final = final_approach(scene, step.closing_m_s)

    if standoff is not None:
        for duration in _phase_2_times(scene, step, standoff, abs(entry.position)):
            yield Transfer(phase="phase 2", goal=entry, duration=duration), final
    if step.phase2_s is None:
        for leg in fly_arounds(scene, entry, step.speed_m_s):
            yield leg, final
    if standoff is None:
        # Too near to line up on the way in: do that first, a little further out.
        lined_up = scene.berth.at(2 * step.final_m)
        yield next(fly_arounds(scene, lined_up, step.speed_m_s)), final


def _phase_2_times(scene: Scene, step: Dock, standoff: float, radius: float) -> list[float]:
    if step.phase2_s is not None:
        return [step.phase2_s]
    # Phase 2 may use the present window only.
    window = front_window(complex(-standoff), Motion(rate=scene.target.rate), radius)
    if window is None:
        return []
    longest = min(window.closes, LONGEST_PHASE_2_S * max(1.0, standoff - radius))
    times: list[float] = (longest * np.geomspace(0.2, 1, 8)).tolist()
    return times
