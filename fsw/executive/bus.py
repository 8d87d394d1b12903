"""MessagePack over ZeroMQ `inproc`. A frame is [topic, payload]."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self, TypeVar

import msgspec
import zmq

from fsw.messages import TOPIC_OF, TOPICS, Message

M = TypeVar("M", bound=Message)

_ADDRESS = "inproc://bus"
_MORE = int(zmq.SNDMORE)
_NAMES = {topic.type: topic.name.encode() for topic in TOPICS}
_DECODERS: dict[type, Callable[[bytes], Any]] = {
    topic.type: msgspec.msgpack.Decoder(topic.type).decode for topic in TOPICS
}


class Tap:
    """A subscription that hands over frames undecoded."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self._receive = socket.recv
        # Counted by the bus: in pyzmq, finding a socket empty costs more than a message does.
        self.waiting = 0

    def frames(self) -> Iterator[tuple[bytes, bytes]]:
        while self.waiting:
            self.waiting -= 1
            yield self._receive(), self._receive()


class Inbox:
    """A task's subscriptions. A payload is decoded only if the task asks for it."""

    def __init__(self, tap: Tap, types: Sequence[type[Message]]) -> None:
        self._tap = tap
        self._fresh: dict[bytes, list[bytes]] = {_NAMES[kind]: [] for kind in types}
        self._latest: dict[bytes, bytes] = {}

    def collect(self) -> None:
        for payloads in self._fresh.values():
            payloads.clear()
        for name, payload in self._tap.frames():
            self._fresh[name].append(payload)
            self._latest[name] = payload

    def fresh(self, kind: type[M]) -> list[M]:
        """Those that came since the task last ran, oldest first."""
        return list(map(_DECODERS[kind], self._fresh[_NAMES[kind]]))

    def latest(self, kind: type[M]) -> M | None:
        """The newest, however old."""
        payload = self._latest.get(_NAMES[kind])
        return None if payload is None else _DECODERS[kind](payload)


class Bus:
    """One publisher and a socket for each subscriber, all used from the executive's thread."""

    def __init__(self) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context(io_threads=0)
        self._context.sndhwm = self._context.rcvhwm = 0
        self._publisher = self._context.socket(zmq.XPUB)
        self._publisher.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._publisher.bind(_ADDRESS)
        self._send = self._publisher.send
        self._encode = msgspec.msgpack.Encoder().encode
        self._taps: dict[type[Message], list[Tap]] = {kind: [] for kind in _NAMES}

    def publish(self, message: Message) -> None:
        kind = type(message)
        payload = self._encode(message)
        self._send(_NAMES[kind], _MORE)
        self._send(payload)
        for tap in self._taps[kind]:
            tap.waiting += 1

    def tap(self, types: Sequence[type[Message]]) -> Tap:
        socket = self._context.socket(zmq.SUB)
        socket.connect(_ADDRESS)
        tap = Tap(socket)
        for kind in types:
            socket.subscribe(_NAMES[kind])
            # Until the publisher has seen a subscription, it drops that topic.
            self._publisher.recv()
            self._taps[kind].append(tap)
        return tap

    def inbox(self, types: Sequence[type[Message]], *, onboard: bool = True) -> Inbox:
        for kind in types:
            if onboard and not TOPIC_OF[kind].onboard:
                raise ValueError(f"flight code may not read {TOPIC_OF[kind].name}")
        return Inbox(self.tap(types), types)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._context.destroy(linger=0)
