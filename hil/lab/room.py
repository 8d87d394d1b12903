"""Whether the poses of bodies at rest make sense as this room: its units, its up axis, its port."""

import math
from collections.abc import Iterator

import numpy as np

from fsw.config.table.flight import TableConfig
from fsw.geometry import shapes
from fsw.geometry.planar import point, unit
from fsw.geometry.rotation import heading_of
from fsw.geometry.table.berth import berth_of
from fsw.messages import Pose
from hil.drivers.protocols import Check

# Two bodies on one table have their markers at heights within this of what the testbed file says.
HEIGHT_M = 0.3
# Cameras get a heading from the positions of markers, so the noise in position over the noise in
# heading is about the size of the marker pattern. None is as small as this.
LEAST_PATTERN_M = 0.004
FEWEST_POSES = 8
# Further than this from the port, the chaser is not in it, whatever its markers' errors.
OUT_OF_PORT_M = 0.15


def checks(
    config: TableConfig, chaser: list[Pose], target: list[Pose], height_difference: float
) -> Iterator[Check]:
    if not chaser or (config.target and not target):
        return
    yield _units(config, chaser, target)
    if not (config.target or (config.visitor and target)):
        return
    higher = target[-1].position[2] - chaser[-1].position[2]
    if abs(higher - height_difference) > HEIGHT_M:
        # On the target's computer the two are exchanged.
        higher = -higher if config.visitor else higher
        found = f"the target's markers are {abs(higher):.2f} m {'above' if higher > 0 else 'below'}"
        advice = "is poses.up right? If they really are, set poses.height_difference_m"
        yield Check("up axis", "FAILED", f"{found} the chaser's; {advice}")
    else:
        yield Check("up axis", "ok", f"the heights differ by {abs(higher):.3f} m")
    if config.target and any(step.docks for step in config.steps):
        if config.target.docked_position_m:
            yield Check("docked pose", "ok", "recorded")
        else:
            risk = "so any error in either body's markers is a miss at the port"
            yield Check(
                "docked pose", "note", f"none has been recorded, {risk}; run checkout --mated"
            )


def latch_switch(
    config: TableConfig, chaser: list[Pose], target: list[Pose], *, closed: bool
) -> Check:
    if closed and chaser and target and config.target:
        contact = abs(berth_of(config.vehicle, config.target).position)
        if _apart(chaser, target) > contact + OUT_OF_PORT_M:
            return Check("latch switch", "FAILED", "it is closed, but the probe is not in the port")
    return Check("latch switch", "ok", "closed" if closed else "open")


def _units(config: TableConfig, chaser: list[Pose], target: list[Pose]) -> Check:
    """A unit that is too large puts the chaser off the table. One that is too small shows here."""
    advice = "is poses.units right?"
    if config.target:
        apart = _apart(chaser, target)
        body = -shapes.parts_of(config.target)[shapes.BODY].distance(0j)
        if apart < (config.vehicle.hull_radius_m + body) / 2:
            found = f"the two bodies are {apart * 1000:.1f} mm apart, one inside the other"
            return Check("units", "FAILED", f"{found}; {advice}")
    if len(chaser) >= FEWEST_POSES:
        in_place = _noise([point(pose.position) for pose in chaser])
        in_heading = _noise([unit(heading_of(pose.attitude)) for pose in chaser])
        if in_place < LEAST_PATTERN_M * in_heading:
            found = f"the positions are too steady for their headings, at {in_place * 1e6:.2f} µm"
            return Check("units", "FAILED", f"{found}; {advice}")
    return Check("units", "ok", "the distances and the noise look like metres")


def _apart(chaser: list[Pose], target: list[Pose]) -> float:
    return abs(point(chaser[-1].position) - point(target[-1].position))


def _noise(values: list[complex]) -> float:
    """From second differences, so that steady motion is not counted, nor a rare outlier."""
    return float(np.median(np.abs(np.diff(values, 2)))) / math.sqrt(6)
