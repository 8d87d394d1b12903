"""Before a flight: whether the vehicle is clear of obstacles, and what the other one is doing."""

import math
from collections.abc import Iterator

from fsw.config.shapes import Obstacle
from fsw.config.table.flight import TableConfig, Visitor
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, point, to_local, to_world
from fsw.geometry.rotation import heading_of, wrap
from fsw.geometry.table.obstacles import declared_motion
from fsw.messages import Pose
from fsw.navigation.table.visit import TOUCHING_M
from hil.drivers.protocols import Check

# A body that moves or turns this much in the second that is watched has lifted off.
MOVED_M, TURNED_RAD = 0.01, math.radians(1.5)
NO_LINK = (
    "they share no link, so the other flies on if this one is stopped or dies, even when latched; "
    "only the console stops both"
)


def obstacle(config: TableConfig, which: Obstacle, own: complex, seen: Pose | None) -> Check:
    """`own` is the vehicle's centre, and `seen` is the last pose of one that is tracked."""
    place = _motion(seen) if seen else declared_motion(which, 0.0)
    local = to_local(place, Motion(own)).position
    clear = float(shapes.shape_of(which).distance(local)) - config.vehicle.hull_radius_m
    where = f"({place.position.real:.3f}, {place.position.imag:.3f}) m"
    found = f"{'seen' if seen else 'declared'} at {where}"
    if clear <= 0:
        doubt = "its size, and its body in poses.obstacles" if seen else "its position and size"
        overlap = f"{found}, where it overlaps the vehicle by {-clear:.3f} m"
        return Check(which.name, "FAILED", f"{overlap}; move the vehicle, or check {doubt}")
    if seen and shapes.from_edge(config.table, place.position) < -shapes.shape_of(which).reach:
        return Check(which.name, "note", f"{found}, which is off the table")
    unseen = "" if seen else "; no camera checks that it is there"
    return Check(which.name, "ok", f"{found}, {clear:.3f} m from the hull{unseen}")


def from_chaser(target: list[Pose]) -> Iterator[Check]:
    """For a target that has a flight of its own."""
    if len(target) > 1 and not _moves(target):
        late = "start it first, or it may begin to turn with the chaser beside it"
        yield Check("other vehicle", "note", f"the target is at rest; {late}")
    elif target:
        yield Check("other vehicle", "ok", "the target is moving")
    yield Check("two vehicles", "note", NO_LINK)


def from_target(visitor: Visitor, own: list[Pose], chaser: list[Pose]) -> Iterator[Check]:
    if own and chaser:
        yield _chaser(visitor, _motion(own[-1]), _motion(chaser[-1]), moves=_moves(chaser))
    yield Check("two vehicles", "note", NO_LINK)


def _chaser(visitor: Visitor, own: Motion, chaser: Motion, *, moves: bool) -> Check:
    port = to_world(own, Motion(point(visitor.port_m))).position
    tip = to_world(chaser, Motion(point(visitor.probe_tip_m))).position
    apart = abs(chaser.position - own.position)
    if abs(tip - port) < TOUCHING_M:
        held = "the chaser's probe is in the port, and the target would drag it"
        return Check("other vehicle", "FAILED", f"{held}; open the latch and part them")
    if moves:
        risk = "and its plan takes the target to be at rest; stop it, and start the target first"
        return Check("other vehicle", "note", f"the chaser is already moving, {risk}")
    if apart < visitor.clear_m:
        risk = f"and the target needs {visitor.clear_m:.2f} m to turn freely"
        return Check("other vehicle", "note", f"the chaser is {apart:.2f} m away, {risk}")
    return Check("other vehicle", "ok", f"the chaser is at rest, {apart:.2f} m away")


def _moves(poses: list[Pose]) -> bool:
    first, last = _motion(poses[0]), _motion(poses[-1])
    turned = abs(wrap(last.heading - first.heading))
    return bool(abs(last.position - first.position) > MOVED_M or turned > TURNED_RAD)


def _motion(pose: Pose) -> Motion:
    return Motion(point(pose.position), heading=heading_of(pose.attitude))
