"""Opening the two sockets: on loopback, or else only to those who hold a key."""

import errno
import ipaddress
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import zmq

from fsw.config.ground import Ground
from fsw.telemetry.relay.wire import (
    FIRST_PORT,
    FLIGHT,
    NEEDS_KEYS,
    LinkError,
    is_loopback,
    read_keys,
)

Socket = zmq.Socket[bytes]
PAIRS_TRIED = 200
# ZeroMQ hangs up, unheard, on a peer that sends a frame larger than this.
FRAME_BYTES = 2**25


class Sockets(NamedTuple):
    commands: Socket
    telemetry: Socket
    port: int


def listen(stack: ExitStack, settings: Ground, role: str) -> Sockets:
    host = _host(settings)
    context: zmq.Context[Socket] = zmq.Context()
    stack.callback(context.destroy, linger=200)
    keys = _admit(stack, context, Path(settings.keys).expanduser()) if settings.keys else None
    # A rig has the same scenario as its flight, and leaves the first pair to that.
    first = (settings.port or FIRST_PORT) + 2 * (role == "rig")
    tries = 1 if settings.port and role != "rig" else PAIRS_TRIED
    for port in range(first, first + 2 * tries, 2):
        commands, telemetry = context.socket(zmq.ROUTER), context.socket(zmq.PUB)
        commands.maxmsgsize, commands.rcvhwm, commands.sndhwm = FRAME_BYTES, 4, 100
        telemetry.maxmsgsize = 1024
        try:
            for offset, socket in enumerate((commands, telemetry)):
                if keys:
                    socket.curve_publickey, socket.curve_secretkey = keys
                    socket.curve_server = True
                socket.bind(f"tcp://{host}:{port + offset}")
            return Sockets(commands, telemetry, port)
        except zmq.ZMQError as error:
            commands.close(0)
            telemetry.close(0)
            if error.errno != errno.EADDRINUSE:
                problem = f"cannot be listened on ({zmq.strerror(error.errno or 0)})"
                raise LinkError(f"ground.host {host} {problem}") from None
    raise LinkError(f"ground.port {first}, or the one after it, is in use; choose another")


def _host(settings: Ground) -> str:
    host = {"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(settings.host, settings.host)
    try:
        ipaddress.IPv4Address(host)
    except ValueError:
        raise LinkError(f"ground.host is {host!r}, and must be an IPv4 address") from None
    if not (settings.keys or is_loopback(host)):
        raise LinkError(f"ground.host {host} {NEEDS_KEYS}")
    return host


def _admit(stack: ExitStack, context: zmq.Context[Socket], folder: Path) -> tuple[bytes, bytes]:
    """Let in the holders of the folder's public keys, and give the flight's own pair."""
    from zmq.auth.thread import ThreadAuthenticator

    own = read_keys(folder / f"{FLIGHT}.key_secret")
    stations = {read_keys(path)[0]: True for path in folder.glob("*.key") if path.stem != FLIGHT}
    if not stations:
        raise LinkError(f"{folder}: holds no ground station's public key, such as ground.key")
    authenticator = ThreadAuthenticator(context)
    authenticator.certs["*"] = stations
    authenticator.start()
    stack.callback(authenticator.stop)
    return own
