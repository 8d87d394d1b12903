"""Sorts what the ground sends, so that the flight sees each sound command once, and no other."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import msgspec

from fsw.telemetry.relay.wire import GROUND_LOST, REQUEST_BYTES, STOPS, Request

# Commands a second, and in one burst. Abort and emergency stop each have an allowance of their own.
RATE_HZ = 20.0
REMEMBERED = 4096
COUNTS = ("commands", "resent", "misdirected", "malformed", "oversized", "excess")

# Who sent a request, as the frames to put ahead of its reply.
Peer = tuple[bytes, ...]
Answer = dict[str, Any]


@dataclass
class _Entry:
    request: Request
    peer: Peer
    answers: list[Answer] = field(default_factory=list)


class CommandFilter:
    def __init__(self, run: str, role: str, reply: Callable[[Peer, Answer], None]) -> None:
        self._run, self._role, self._reply = run, role, reply
        self._decode = msgspec.msgpack.Decoder(Request).decode
        self._entries: dict[str, _Entry] = {}
        self._allowances: dict[str, tuple[float, float]] = {}
        self.counts = dict.fromkeys(COUNTS, 0)
        self.t = 0.0

    def read(self, peer: Peer, frames: list[memoryview]) -> Request | None:
        """The request, if it is well formed and meant for this run."""
        if (size := sum(map(len, frames))) > REQUEST_BYTES:
            reason = f"it has {size} bytes, and the most is {REQUEST_BYTES}"
            self.refuse(peer, Request(""), "oversized", reason)
            return None
        try:
            if len(frames) != 1:
                raise ValueError("it must be one frame")
            request = self._decode(frames[0])
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            self.refuse(peer, Request(""), "malformed", f"it is malformed: {error}"[:200])
            return None
        if request.name == "hello" or request.run == self._run:
            return request
        if not request.run:
            self.refuse(peer, request, "malformed", "it needs the `run` that `hello` gives")
        elif request.name not in ("ping", "history"):
            self.refuse(peer, request, "misdirected", "it was meant for another run")
        return None

    def admit(self, peer: Peer, request: Request) -> bool:
        """Whether the flight should hear this command."""
        entry = self._entries.get(request.id)
        if request.id in ("", GROUND_LOST) or request.t is None or not math.isfinite(request.t):
            self.refuse(peer, request, "malformed", "it needs an `id` of its own, and a time `t`")
        elif entry and (entry.request.name, entry.request.args) != (request.name, request.args):
            self.refuse(peer, request, "malformed", "its id was used for another command")
        elif entry:
            self.counts["resent"] += 1
            entry.peer = peer
            for answer in entry.answers:
                self._reply(peer, answer)
        elif self._role == "rig":
            self.refuse(peer, request, "commands", "this is a rig: command the flight instead")
        elif not self._affords(request.name if request.name in STOPS else ""):
            self.refuse(peer, request, "excess", f"more than {RATE_HZ:g} commands came in a second")
        else:
            self.counts["commands"] += 1
            self._entries[request.id] = _Entry(request, peer)
            if len(self._entries) > REMEMBERED:
                del self._entries[next(iter(self._entries))]
            return True
        return False

    def answer(self, ack: Answer) -> None:
        """Pass on what the flight has said."""
        if entry := self._entries.get(ack["id"]):
            entry.answers.append(ack)
            self._reply(entry.peer, ack)

    def close(self) -> None:
        """The run is over, so nobody should be left waiting."""
        for entry in self._entries.values():
            status = entry.answers[-1]["status"] if entry.answers else ""
            if status == "accepted" and entry.request.name in STOPS:
                self.answer(self._ack(entry.request, "done", ""))
            elif status in ("", "accepted"):
                self.answer(self._ack(entry.request, "failed", "the run ended first"))

    def refuse(self, peer: Peer, request: Request, count: str, reason: str) -> None:
        self.counts[count] += 1
        self._reply(peer, self._ack(request, "rejected", reason))

    def _ack(self, request: Request, status: str, reason: str) -> Answer:
        about = {"t": self.t, "id": request.id, "name": request.name}
        return about | {"status": status, "reason": reason}

    def _affords(self, kind: str) -> bool:
        now = time.monotonic()
        left, then = self._allowances.get(kind, (RATE_HZ, now))
        left = min(RATE_HZ, left + (now - then) * RATE_HZ)
        self._allowances[kind] = left - (left >= 1), now
        return left >= 1
