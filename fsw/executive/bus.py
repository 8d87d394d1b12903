"""MessagePack over ZeroMQ `inproc`. A message is one frame: its topic, a space and its payload.

All of the executive's tasks are on one thread, so they share one subscriber socket: each message
crosses ZeroMQ once, is decoded once, and is then sorted into the inbox of every task that reads it.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

import msgspec
import zmq

from fsw.messages import TOPIC_OF, USER_PREFIX, Message, UserMessage

M = TypeVar("M", bound=Message)
Frame = tuple[bytes, bytes]

_ADDRESS = "inproc://bus"
# A topic's name and decoder, and each reader's queue and table of the newest messages.
_Route = tuple[bytes, Callable[[bytes], Any], list[tuple[list[Any], dict[type, Any]]]]


class _Newest(Protocol):
    def __call__(self, kind: type[M], /) -> M | None: ...


class _Queue(Protocol):
    def __call__(self, kind: type[M], /) -> list[M]: ...


class Inbox:
    """What one reader has been sent. Messages are shared between readers: do not change them."""

    # The newest message of a type, however old.
    latest: _Newest
    # Those that came since the inbox was last cleared, oldest first.
    fresh: _Queue

    def __init__(self, types: Sequence[type[Message]]) -> None:
        self.queues: dict[type, list[Any]] = {kind: [] for kind in types}
        self.newest: dict[type, Any] = dict.fromkeys(types)
        self.latest, self.fresh = self.newest.__getitem__, self.queues.__getitem__
        self._lists = tuple(self.queues.values())

    def put(self, message: Message) -> None:
        """For an inbox that is not on a bus."""
        self.queues[type(message)].append(message)
        self.newest[type(message)] = message

    def clear(self) -> None:
        for queue in self._lists:
            if queue:
                queue.clear()


class Bus(AbstractContextManager["Bus"]):
    def __init__(self) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context(io_threads=0)
        self._context.sndhwm = self._context.rcvhwm = 0
        self._publisher = self._context.socket(zmq.XPUB)
        self._publisher.bind(_ADDRESS)
        self._subscriber = self._context.socket(zmq.SUB)
        self._subscriber.connect(_ADDRESS)
        self._subscriber.subscribe(b"")
        # Until the publisher has seen the subscription, it drops everything.
        self._publisher.recv()
        # The backend's own `send`, without the options that are checked in Python on every call.
        self._send: Callable[..., object] = super(zmq.Socket, self._publisher).send
        self._receive = self._subscriber.recv
        self._encode = msgspec.msgpack.Encoder().encode
        self._routes: dict[type, _Route] = {
            kind: (topic.name.encode(), msgspec.msgpack.Decoder(kind).decode, [])
            for kind, topic in TOPIC_OF.items()
        }
        self._routes[UserMessage] = b"", bytes, []
        self._taps: list[list[Frame]] = []

    def publish(self, messages: Iterable[Message]) -> None:
        """Send each, and deliver it before the next. One that nothing would get is not sent."""
        send, receive, taps = self._send, self._receive, self._taps
        for message in messages:
            name, decode, readers = self._routes[kind := type(message)]
            if not (readers or taps):
                continue
            if isinstance(message, UserMessage):
                name, payload = (USER_PREFIX + message.topic).encode(), message.payload
            else:
                payload = self._encode(message)
            send(name + b" " + payload)
            payload = receive()[len(name) + 1 :]
            for tap in taps:
                tap.append((name, payload))
            if readers:
                received = decode(payload)
                for queue, newest in readers:
                    queue.append(received)
                    newest[kind] = received

    def relay(self, prefix: str, frames: Iterable[Frame]) -> None:
        """Pass another bus's frames to the taps, under a prefix. No task can read them."""
        renamed = [(prefix.encode() + name, payload) for name, payload in frames]
        for tap in self._taps:
            tap += renamed

    def inbox(self, types: Sequence[type[Message]]) -> Inbox:
        inbox = Inbox(types)
        for kind, queue in inbox.queues.items():
            if not TOPIC_OF[kind].onboard:
                raise ValueError(f"flight code may not read {TOPIC_OF[kind].name}")
            self._routes[kind][2].append((queue, inbox.newest))
        return inbox

    def tap(self) -> list[Frame]:
        """A list that gains every frame, undecoded. Its owner empties it."""
        self._taps.append([])
        return self._taps[-1]

    def __exit__(self, *_: object) -> None:
        self._context.destroy(linger=0)
