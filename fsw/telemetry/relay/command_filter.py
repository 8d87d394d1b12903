"""Sorts what the ground sends, so that the flight sees each sound command once, and no other."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import msgspec

from fsw.telemetry.relay.wire import GROUND_LOST, LARGEST_REQUEST, STOPS, Request

# Commands a second, and in one burst. Abort and emergency stop each have an allowance of their own.
RATE = 20.0
REMEMBERED = 4096
COUNTS = ("commands", "resent", "misdirected", "malformed", "oversized", "excess")

# Who sent a request, as the frames to put ahead of its reply.
Peer = tuple[bytes, ...]
Answer = dict[str, Any]


@dataclass
class _Case:
    request: Request
    peer: Peer
    answers: list[Answer] = field(default_factory=list)


class CommandFilter:
    def __init__(self, run: str, role: str, reply: Callable[[Peer, Answer], None]) -> None:
        self._run, self._role, self._reply = run, role, reply
        self._decode = msgspec.msgpack.Decoder(Request).decode
        self._cases: dict[str, _Case] = {}
        self._allowances: dict[str, tuple[float, float]] = {}
        self.counts = dict.fromkeys(COUNTS, 0)
        self.t = 0.0

    def read(self, peer: Peer, frames: list[memoryview]) -> Request | None:
        """The request, if it is well formed and meant for this run."""
        if (size := sum(map(len, frames))) > LARGEST_REQUEST:
            reason = f"it has {size} bytes, and the most is {LARGEST_REQUEST}"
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
        case = self._cases.get(request.id)
        if request.id in ("", GROUND_LOST) or request.t is None or not math.isfinite(request.t):
            self.refuse(peer, request, "malformed", "it needs an `id` of its own, and a time `t`")
        elif case and (case.request.name, case.request.args) != (request.name, request.args):
            self.refuse(peer, request, "malformed", "its id was used for another command")
        elif case:
            self.counts["resent"] += 1
            case.peer = peer
            for answer in case.answers:
                self._reply(peer, answer)
        elif self._role == "rig":
            self.refuse(peer, request, "commands", "this is a rig: command the flight instead")
        elif not self._affords(request.name if request.name in STOPS else ""):
            self.refuse(peer, request, "excess", f"more than {RATE:g} commands came in a second")
        else:
            self.counts["commands"] += 1
            self._cases[request.id] = _Case(request, peer)
            if len(self._cases) > REMEMBERED:
                del self._cases[next(iter(self._cases))]
            return True
        return False

    def answer(self, ack: Answer) -> None:
        """Pass on what the flight has said."""
        if case := self._cases.get(ack["id"]):
            case.answers.append(ack)
            self._reply(case.peer, ack)

    def close(self) -> None:
        """The run is over, so nobody should be left waiting."""
        for case in self._cases.values():
            status = case.answers[-1]["status"] if case.answers else ""
            if status == "accepted" and case.request.name in STOPS:
                self.answer(self._ack(case.request, "done", ""))
            elif status in ("", "accepted"):
                self.answer(self._ack(case.request, "failed", "the run ended first"))

    def refuse(self, peer: Peer, request: Request, count: str, reason: str) -> None:
        self.counts[count] += 1
        self._reply(peer, self._ack(request, "rejected", reason))

    def _ack(self, request: Request, status: str, reason: str) -> Answer:
        about = {"t": self.t, "id": request.id, "name": request.name}
        return about | {"status": status, "reason": reason}

    def _affords(self, kind: str) -> bool:
        now = time.monotonic()
        left, then = self._allowances.get(kind, (RATE, now))
        left = min(RATE, left + (now - then) * RATE)
        self._allowances[kind] = left - (left >= 1), now
        return left >= 1
