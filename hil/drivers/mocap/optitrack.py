"""A NatNet client, for OptiTrack's Motive."""

import ipaddress
import math
import select
import socket
import struct
import sys
import time
from collections.abc import Iterator

from msgspec.structs import replace

from hil.drivers.mocap import natnet
from hil.drivers.mocap.wire import Measurement
from hil.scenario.devices.poses import Poses, split_address

COMMAND_PORT, DATA_PORT = 1510, 1511
ASK_EVERY_S = 0.5


def frames(settings: Poses) -> Iterator[list[Measurement] | ValueError]:
    """Each frame, or why a packet cannot be read."""
    client = _Client(settings)
    while True:
        client.ask_if_due()
        for ready in select.select(client.sockets, [], [], ASK_EVERY_S)[0]:
            try:
                if (frame := client.take(natnet.Packet(ready.recv(65536)))) is not None:
                    yield frame
            except ValueError as error:
                yield error


def data_address(settings: Poses, server: natnet.Server) -> tuple[str, int] | None:
    """The group and port to listen to, or None for unicast. The file overrules the server."""
    if not settings.multicast:
        return server.multicast
    return split_address(settings.multicast, server.multicast[1] if server.multicast else DATA_PORT)


class _Client:
    def __init__(self, settings: Poses) -> None:
        self._settings, self._address = settings, split_address(settings.address, COMMAND_PORT)
        self._commands = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.sockets = [self._commands]
        self._wanted = set(settings.bodies.values())
        self._version: natnet.Version | None = None
        self._names: dict[int, str] = {}
        self._numbers: set[int] = set()
        self._asked_at, self._names_are_stale = -math.inf, True

    def ask_if_due(self) -> None:
        if time.monotonic() - self._asked_at < ASK_EVERY_S:
            return
        self._asked_at = time.monotonic()
        if self._version is None:
            self._ask(natnet.CONNECT, b"Ping\0")
            return
        if self._names_are_stale:
            self._ask(natnet.ASK_DESCRIPTIONS)
        self._ask(natnet.KEEP_ALIVE)

    def take(self, packet: natnet.Packet) -> list[Measurement] | None:
        if self._version is None:
            if packet.kind == natnet.SERVER_INFO:
                self._follow(packet.server())
        elif packet.kind == natnet.DESCRIPTIONS:
            # One by one, so that those before a flaw are kept.
            self._names = {}
            for number, name in packet.names(self._version):
                self._names[number] = name
            self._names_are_stale = False
        elif packet.kind == natnet.FRAME:
            bodies = packet.bodies(self._version)
            frame = [replace(body, body=self._name(int(body.body))) for body in bodies]
            numbers, before = {int(body.body) for body in bodies}, self._numbers
            missing = self._wanted - {body.body for body in frame}
            # Only one frame has the flag, and that frame may be lost.
            if packet.models_changed(self._version) or numbers != before or missing:
                self._numbers, self._names_are_stale = numbers, True
            return frame
        return None

    def _name(self, number: int) -> str:
        """A body goes by its number if the settings use that, and otherwise by its name."""
        name = self._names.get(number)
        return name if name and str(number) not in self._wanted else str(number)

    def _follow(self, server: natnet.Server) -> None:
        way = "unicast"
        if group := data_address(self._settings, server):
            way = "multicast to {}:{}".format(*group)
            try:
                self.sockets.append(_join(group, self._address))
            except OSError as error:
                sys.exit(f"{way} cannot be received: {error.strerror}")
        self._version, self._asked_at = server.version, -math.inf
        # The relay shows the last such line while no pose arrives.
        print(
            "NatNet {}.{} answers; its frames should come by {}".format(*server.version, way),
            file=sys.stderr,
        )

    def _ask(self, request: int, text: bytes = b"\0") -> None:
        self._commands.sendto(struct.pack("<HH", request, len(text)) + text, self._address)


def _join(group: tuple[str, int], server: tuple[str, int]) -> socket.socket:
    """On the interface that leads to the server."""
    data = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    data.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    data.bind(group)
    # A broadcast address needs no membership.
    if (address := ipaddress.ip_address(data.getsockname()[0])).is_multicast:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect(server)
            membership = address.packed + socket.inet_aton(probe.getsockname()[0])
        data.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    return data
