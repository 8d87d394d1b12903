"""Poses from the testbed's source, stamped by the kernel as they arrive."""

import errno
import math
import socket
import struct
import sys
import time
from contextlib import suppress

from fsw.messages import Pose
from hil.drivers.mocap import wire
from hil.drivers.mocap.relay import UNREADABLE, Relay
from hil.drivers.mocap.room import TrackedBody
from hil.drivers.own.poses import OwnPoses
from hil.errors import InputError
from hil.scenario.devices.poses import LISTENED_TO, Poses, key_of, split_address
from hil.scenario.validate import spell

# Linux's number for it, which Python does not name.
SO_TIMESTAMP = 29
TIMEVAL = struct.Struct("ll")
OLDEST_S = 0.5
# So that a flood cannot hold up a cycle. A sender may give each body its own datagram.
MOST_DATAGRAMS, MORE_FOR_AN_OBSTACLE = 100, 50
MOST_NAMES = 12
# For so long, something that could not be read is named beside any other trouble.
RECENT_S = 2.0


class PoseReceiver:
    def __init__(self, settings: Poses) -> None:
        self._settings = settings
        self._relay: Relay | OwnPoses | None = None
        self._decode = wire.from_mavlink if settings.source == "mavlink" else wire.from_msgpack
        if settings.source in LISTENED_TO:
            self._socket = _listen(settings.address)
        else:
            self._relay = OwnPoses(settings) if settings.is_own else Relay(settings)
            self._socket = self._relay.socket
        self._socket.setblocking(False)
        if sys.platform == "linux":
            with suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        self._roles = {name: body for body, name in settings.bodies.items()}
        self._bodies = {name: TrackedBody(settings) for name in self._roles}
        self._most = MOST_DATAGRAMS + MORE_FOR_AN_OBSTACLE * len(settings.obstacles)
        self._obstacles: dict[str, list[Pose]] = {}
        self._others: set[str] = set()
        self._unreadable, self._unreadable_at = "", -math.inf

    @property
    def failure(self) -> str:
        return self._relay.failure if self._relay else ""

    def drain(self, origin: float) -> tuple[list[Pose], list[Pose]]:
        poses: dict[str, list[Pose]] = {}
        for _ in range(self._most):
            try:
                datagram, stamps, *_ = self._socket.recvmsg(65536, socket.CMSG_SPACE(TIMEVAL.size))
            except OSError:
                break
            age = 0.0
            if stamps:
                seconds, microseconds = TIMEVAL.unpack(stamps[0][2])
                age = max(time.time() - seconds - microseconds / 1e6, 0.0)
            t = time.monotonic() - age - origin
            for seen in self._read(datagram) if age < OLDEST_S else ():
                if not (body := self._bodies.get(name := str(seen.body))):
                    if len(self._others) < MOST_NAMES:
                        self._others.add(name[:40])
                elif pose := body.measure(t, seen):
                    poses.setdefault(self._roles[name], []).append(pose)
        self._obstacles = poses
        return poses.pop("chaser", []), poses.pop("target", [])

    def obstacles(self) -> dict[str, list[Pose]]:
        return self._obstacles

    def why_unseen(self, body: str) -> str:
        if (name := self._settings.bodies.get(body)) is None:
            return f"the testbed file has no {spell(key_of(body))}"
        if self.failure:
            return self.failure
        is_recent = time.monotonic() - self._unreadable_at < RECENT_S
        also = f"; some of what arrives cannot be read: {self._unreadable}" if is_recent else ""
        if trouble := self._bodies[name].trouble:
            return f"{name!r} {trouble}{also}"
        if self._others:
            return f"there is no body {name!r} (there are: {', '.join(sorted(self._others))}){also}"
        if self._unreadable:
            return f"what arrives cannot be read: {self._unreadable}"
        if not self._relay:
            return f"nothing of {name!r} arrives at {self._settings.address}"
        remark = f" ({self._relay.trouble})" if self._relay.trouble else ""
        return f"nothing of {name!r} arrives from {self._relay.name}{remark}"

    def close(self) -> None:
        if self._relay:
            self._relay.close()
        self._socket.close()

    def _read(self, datagram: bytes) -> list[wire.Measurement]:
        try:
            if self._relay and datagram.startswith(UNREADABLE):
                raise ValueError(datagram[1:].decode())
            return self._decode(datagram)
        except ValueError as error:
            self._unreadable, self._unreadable_at = str(error)[:200], time.monotonic()
            return []


def _listen(address: str) -> socket.socket:
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        listener.bind(split_address(address))
    except (OSError, TypeError) as error:
        listener.close()
        reason = getattr(error, "strerror", error)
        problem = f"poses cannot be received at {address} ({reason})"
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            problem += "; two flights on one computer need a port each, and the poses sent to both"
        raise InputError(problem) from None
    return listener
