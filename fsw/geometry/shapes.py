"""Distances between the chaser, the target and the table's edge. Negative is overlap."""

import math
from typing import NamedTuple

import numpy as np

from fsw.config.shapes import Table, TableTargetModel
from fsw.config.vehicle import Vehicle
from fsw.geometry.planar import Numbers, Points, point

# How far the stand-off lies beyond the keep-out circle.
STANDOFF_GAP_M = 0.05


class Radii(NamedTuple):
    """Of circles round the target on which the chaser's centre may lie."""

    # The probe's tip touches the port.
    contact: float
    # Outside this the panels miss the chaser by the margin, whatever either's heading.
    keep_out: float
    standoff: float


def sweep_radius(shape: TableTargetModel) -> float:
    return max(shape.body_radius_m, math.hypot(shape.panel_reach_m, shape.panel_width_m / 2))


def radii(vehicle: Vehicle, shape: TableTargetModel, margin: float) -> Radii:
    keep_out = sweep_radius(shape) + vehicle.probe_tip_m + margin
    return Radii(shape.body_radius_m + vehicle.probe_tip_m, keep_out, keep_out + STANDOFF_GAP_M)


def from_panels(shape: TableTargetModel, local: Points) -> Numbers:
    """Of points in the target's frame."""
    across = np.abs(local.real) - shape.panel_width_m / 2
    along = np.abs(local.imag) - shape.panel_reach_m
    outside = np.hypot(np.maximum(across, 0), np.maximum(along, 0))
    return outside + np.minimum(np.maximum(across, along), 0)


def from_edge(table: Table, position: Points) -> Numbers:
    offset = position - point(table.centre_m)
    width, depth = table.size_m
    return np.minimum(width / 2 - np.abs(offset.real), depth / 2 - np.abs(offset.imag))


def onto_table(table: Table, position: Points, inset: float) -> Points:
    """The nearest points that are `inset` from the edge."""
    centre = point(table.centre_m)
    offset = position - centre
    x, y = (max(side / 2 - inset, 0.0) for side in table.size_m)
    return centre + np.clip(offset.real, -x, x) + 1j * np.clip(offset.imag, -y, y)
