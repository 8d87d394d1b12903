"""The relay's loop. It ends when the flight does, however that ends.

The flight sends a stream of MessagePack pairs: [t, frames] after each cycle. The relay publishes
the frames, and keeps the stream on disk for a station that comes late. It sends back pairs of a
kind and a body: `ready` or `error` once, and then `command`, `ping` and `counts`.
"""

import os
import secrets
import socket
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

import msgpack
import msgspec
import zmq

from fsw.config.ground import Ground
from fsw.telemetry.relay import directory
from fsw.telemetry.relay.command_filter import CommandFilter, Peer
from fsw.telemetry.relay.sockets import Sockets, listen
from fsw.telemetry.relay.wire import PROTOCOL, LinkError, Request

HEARTBEAT_S, COUNTS_S = 0.1, 1.0
# After this many requests without a break, the relay rests for this many milliseconds.
BURST, REST_MS = 40, 10
CHUNK_BYTES, HISTORY_BYTES = 2**18, 2**30
# After the run, how long a station may take to fetch the end of it.
LAST_FETCH_S = 1.0


class Relay:
    def __init__(
        self, flight: socket.socket, sockets: Sockets, history: IO[bytes], facts: dict[str, Any]
    ) -> None:
        self._flight, self._sockets, self._history, self._facts = flight, sockets, history, facts
        self._filter = CommandFilter(facts["run"], facts["role"], self._reply)
        self._stream = msgpack.Unpacker(max_buffer_size=0)
        self._kept, self._keeping = 0, True
        # How far each station has read the history, and when.
        self._readers: dict[Peer, tuple[int, float]] = {}
        self._reported = dict(self._filter.counts)
        self._heartbeat_due = self._counts_due = self._ping_due = 0.0
        self._ended = False

    def run(self) -> None:
        flight, commands = self._flight.fileno(), self._sockets.commands
        both, resting = zmq.Poller(), zmq.Poller()
        both.register(commands, zmq.POLLIN)
        for poller in (both, resting):
            poller.register(flight, zmq.POLLIN)
        # Nothing is answered until the flight's clock has started.
        ready = dict(resting.poll())
        while flight not in ready or self._hear_flight():
            flooded = commands in ready and self._hear_ground()
            ready = dict(resting.poll(REST_MS) if flooded else both.poll())
        if self._ended:
            self._filter.close()
            deadline = time.monotonic() + LAST_FETCH_S
            while self._awaited() and time.monotonic() < deadline:
                if commands.poll(REST_MS):
                    self._hear_ground()

    def _hear_flight(self) -> bool:
        try:
            data = self._flight.recv(2**18)
        except OSError:
            return False
        self._stream.feed(data)
        for t, frames in self._stream:
            self._filter.t = t
            for topic, payload in frames:
                self._sockets.telemetry.send_multipart((topic, payload))
                if topic == b"ack":
                    self._filter.answer(msgpack.unpackb(payload))
                self._ended |= topic == b"summary"
        self._keep(data)
        if data:
            self._report()
        return bool(data)

    def _keep(self, data: bytes) -> None:
        """A full disk ends the history, and nothing else."""
        if self._keeping:
            try:
                self._keeping = self._history.write(data) == len(data)
            except OSError:
                self._keeping = False
            self._kept = self._history.tell()
            self._keeping &= self._kept < HISTORY_BYTES

    def _report(self) -> None:
        now, counts = time.monotonic(), self._filter.counts
        if now >= self._heartbeat_due:
            self._heartbeat_due = now + HEARTBEAT_S * 0.9
            beat = {"t": self._filter.t, "run": self._facts["run"], **counts}
            self._sockets.telemetry.send_multipart((b"heartbeat", msgpack.packb(beat)))
        if now >= self._counts_due and counts != self._reported:
            self._counts_due = now + COUNTS_S
            self._tell("counts", {name: n - self._reported[name] for name, n in counts.items()})
            self._reported = dict(counts)

    def _hear_ground(self) -> bool:
        """Whether there may be more."""
        for _ in range(BURST):
            try:
                sender, *frames = self._sockets.commands.recv_multipart(zmq.NOBLOCK, copy=False)
            except zmq.Again:
                return False
            # A REQ socket puts an empty frame first, and wants it back.
            padded = len(frames) > 1 and not len(frames[0])
            peer = (sender.bytes, b"") if padded else (sender.bytes,)
            if request := self._filter.read(peer, [frame.buffer for frame in frames[padded:]]):
                self._serve(peer, request)
        return True

    def _serve(self, peer: Peer, request: Request) -> None:
        if request.name == "hello":
            self._reply(peer, {"name": "hello", "t": self._filter.t, **self._facts})
        elif request.name == "history":
            self._send_history(peer, request)
        elif request.name == "ping":
            if (now := time.monotonic()) >= self._ping_due:
                self._ping_due = now + HEARTBEAT_S
                self._tell("ping", None)
        elif self._filter.admit(peer, request):
            if self._ended:
                self._filter.close()
            else:
                self._tell("command", msgspec.to_builtins(request))

    def _send_history(self, peer: Peer, request: Request) -> None:
        offset = request.args.get("offset", 0)
        if not (isinstance(offset, int) and 0 <= offset <= self._kept):
            reason = f"offset must be from 0 to {self._kept}"
            self._filter.refuse(peer, request, "malformed", reason)
            return
        data = os.pread(self._history.fileno(), CHUNK_BYTES, offset)
        self._reply(peer, {"name": "history", "offset": offset, "data": data, "size": self._kept})
        now = time.monotonic()
        recently = now - LAST_FETCH_S
        self._readers = {p: seen for p, seen in self._readers.items() if seen[1] > recently}
        self._readers[peer] = offset + len(data), now

    def _awaited(self) -> bool:
        recently = time.monotonic() - LAST_FETCH_S
        return any(read < self._kept and at > recently for read, at in self._readers.values())

    def _reply(self, peer: Peer, body: dict[str, Any]) -> None:
        # A ROUTER drops what a slow peer has no room for.
        self._sockets.commands.send_multipart((*peer, msgspec.msgpack.encode(body)))

    def _tell(self, kind: str, body: Any) -> None:
        with suppress(OSError):
            self._flight.sendall(msgpack.packb((kind, body)))


def main(descriptor: int) -> None:
    flight = socket.socket(fileno=descriptor)
    given, facts, pid = msgspec.msgpack.decode(sys.stdin.buffer.read())
    settings = msgspec.convert(given, Ground)
    facts = {"role": "flight", **facts, "protocol": PROTOCOL, "run": secrets.token_hex(8)}
    with ExitStack() as stack:
        try:
            sockets = listen(stack, settings, facts["role"])
            history = stack.enter_context(tempfile.TemporaryFile(buffering=0))
        except (LinkError, OSError) as error:
            flight.sendall(msgpack.packb(("error", str(error))))
            return
        host = "127.0.0.1" if settings.host in ("*", "0.0.0.0") else settings.host
        address = f"{host}:{sockets.port}"
        keys = settings.keys and str(Path(settings.keys).expanduser().resolve())
        about = facts["run"], facts["role"], facts["scenario"]
        entry = directory.Entry(*about, address, keys, pid, facts.get("body", ""))
        stack.enter_context(directory.listed(entry))
        flight.sendall(msgpack.packb(("ready", address)))
        Relay(flight, sockets, history, facts).run()


if __name__ == "__main__":
    main(int(sys.argv[1]))
