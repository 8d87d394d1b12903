"""Recording the docked pose, with the two vehicles pushed together by hand.

It is the pose of the chaser's markers in the frame of the target's. A flight then steers to that
pose, so the errors in both bodies' markers, and in the probe's length, cancel at the port.
"""

import math
import time

import numpy as np
from msgspec import Struct

from fsw.config.settings import Pair
from fsw.config.shapes import TableTargetModel
from fsw.config.table.flight import TableConfig
from fsw.config.table.vehicle import TableVehicle
from fsw.geometry.planar import Motion, point, to_local, unit
from fsw.geometry.rotation import heading_of, wrap
from fsw.geometry.table.berth import berth_of
from fsw.messages import Pose
from ground.calibration.vehicle_file import rounded_pair
from hil.errors import InputError
from hil.lab.port import POLL_S, HardwarePort

RECORDING_S, FEWEST_POSES = 2.0, 5
# The two halves of the recording must agree this well.
STILL_M, STILL_RAD = 0.002, math.radians(0.5)
# No error in the markers puts the target's centre further than this from where the probe points.
MOST_MISS_M = 0.15


class DockedPose(Struct, frozen=True):
    position_m: Pair
    heading_deg: float
    # Of the probe's tip from the port, by the files as they were.
    miss_m: Pair
    miss_deg: float


def record(port: HardwarePort) -> tuple[list[Pose], list[Pose]]:
    chaser: list[Pose] = []
    target: list[Pose] = []
    port.start(began := time.monotonic())
    while (t := time.monotonic() - began) < RECORDING_S:
        sensors = port.read(t)
        chaser += sensors.chaser
        target += sensors.target
        port.idle(time.monotonic() + POLL_S)
    return chaser, target


def docked_pose(config: TableConfig, chaser: list[Pose], target: list[Pose]) -> DockedPose:
    assert config.target
    if min(len(chaser), len(target)) < 2 * FEWEST_POSES:
        raise InputError(
            "nothing was recorded: the cameras must see both bodies while they are mated"
        )
    for name, poses in (("chaser", chaser), ("target", target)):
        first, last = _median(poses[: len(poses) // 2]), _median(poses[len(poses) // 2 :])
        moved, turned = abs(last.position - first.position), wrap(last.heading - first.heading)
        if moved > STILL_M or abs(turned) > STILL_RAD:
            raise InputError(f"nothing was recorded: the {name} is moving; both must be at rest")

    own, other = _median(chaser), _median(target)
    own_body, other_body = _body(own, config.vehicle), _body(other, config.target)
    berth, vehicle = berth_of(config.vehicle, config.target), config.vehicle
    contact = -berth.position / unit(berth.heading)
    ahead = to_local(own_body, other_body).position
    if abs(ahead - contact) > MOST_MISS_M:
        found = (
            f"the target's centre is at ({ahead.real:.2f}, {ahead.imag:.2f}) m in the chaser's axes"
        )
        mated = f"({contact.real:.2f}, {round(contact.imag, 2) + 0.0:.2f})"
        raise InputError(f"nothing was recorded: {found}, and mated it is at {mated}")
    pose, seeming = to_local(other, own), to_local(other_body, own_body)
    tip = seeming.position + vehicle.probe_tip_m * unit(seeming.heading + vehicle.probe_heading)
    return DockedPose(
        rounded_pair(pose.position),
        round(math.degrees(wrap(pose.heading)), 2),
        rounded_pair((tip - config.target.port[0]) / berth.axis),
        round(math.degrees(wrap(seeming.heading - berth.heading)), 2),
    )


def _median(poses: list[Pose]) -> Motion:
    x, y, _ = np.median([pose.position for pose in poses], axis=0).tolist()
    headings = np.unwrap([heading_of(pose.attitude) for pose in poses])
    return Motion(complex(x, y), heading=float(np.median(headings)))


def _body(markers: Motion, owner: TableVehicle | TableTargetModel) -> Motion:
    heading = markers.heading - math.radians(owner.marker_heading_deg)
    return Motion(markers.position - point(owner.marker_offset_m) * unit(heading), heading=heading)
