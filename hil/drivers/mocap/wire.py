"""The datagrams that carry poses: our own MessagePack one, and MAVLink's ATT_POS_MOCAP."""

import msgspec

from fsw.messages import Quaternion, Vector
from hil.drivers.mavlink.frames import Codec


class Measurement(msgspec.Struct, frozen=True, gc=False):
    """In the source's axes and units. The attitude is (w, x, y, z), body to room."""

    body: str | int
    position: Vector
    attitude: Quaternion
    valid: bool = True


_decoder = msgspec.msgpack.Decoder(Measurement | list[Measurement])


def from_msgpack(datagram: bytes) -> list[Measurement]:
    """Raises ValueError, saying what is wrong with it."""
    try:
        decoded = _decoder.decode(datagram)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(str(error)) from None
    return decoded if isinstance(decoded, list) else [decoded]


def from_mavlink(datagram: bytes) -> list[Measurement]:
    """A body is known by the system id of its sender. Raises ValueError for what is not MAVLink."""
    if not (messages := Codec().decode(datagram)):
        raise ValueError("it is no MAVLink message of the common dialect")
    poses = (message for message in messages if message.get_type() == "ATT_POS_MOCAP")
    return [Measurement(p.get_srcSystem(), (p.x, p.y, p.z), tuple(p.q)) for p in poses]
