"""The link to one vehicle: its present from the telemetry, and its past from the relay's history.

Nothing here waits for the vehicle, so a link that is dead cannot hold up another.
"""

import asyncio
import math
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import msgpack
import zmq
import zmq.asyncio

from fsw.messages import TARGET_PREFIX
from fsw.telemetry.relay.wire import PROTOCOL, STOPS
from ground.console.run import SHOWN, SHOWN_OF_PARTNER, Run
from ground.console.source import Json
from ground.logs.archive import Archive, unpack
from ground.station.client import dial
from ground.station.finding import Address
from hil.errors import InputError

TICK_S = 0.1
# A request is sent again after this long, and any but a stop is given up on after that long.
RESEND_S, GIVE_UP_S = 0.4, 3.0
# A stop that has had no answer for this long raises the alarm.
STOP_ANSWERED_S = 0.5
# The most that the two computers' clocks may drift apart between heartbeats.
CLOCK_ERROR_SHARE = 1e-4
SILENCE_S = 0.5
ORDERS_KEPT = 50


@dataclass
class Order:
    name: str
    args: Json
    # When the operator gave it, if that is known, and when it came here. Both by our clock.
    given: float | None
    began: float
    copies: int = 0
    sent: float = -math.inf
    status: str = "sent"
    reason: str = ""
    accepted: bool = False

    def hear(self, status: str, reason: str) -> None:
        """Of the copies of a stop, one that is accepted counts for them all."""
        if status != "rejected" or not self.accepted:
            self.status, self.reason = status, reason
        self.accepted |= status in ("accepted", "done")


class Link:
    def __init__(
        self, address: Address, hello: Json | None, changed: Callable[[], None], only: str | None
    ) -> None:
        """It goes on to the next run at the same address, unless `only` names one."""
        self.address, self._changed, self._only = address, changed, only
        self.run: Run | None = None
        # What the run said of itself, and why it cannot be shown, if it cannot.
        self.facts: Json = {}
        self.problem = address.unanswered
        # A context each, since one looks up host names on the thread that serves all its sockets.
        self._context = context = zmq.asyncio.Context()
        self._telemetry, self._commands = context.socket(zmq.SUB), context.socket(zmq.DEALER)
        # With no queue while the link is down, there is nothing ahead of a stop when it is back.
        self._commands.immediate = 1
        partners = (TARGET_PREFIX + topic for topic in SHOWN_OF_PARTNER)
        for topic in (*SHOWN, *partners, "heartbeat", "summary"):
            self._telemetry.subscribe(topic.encode())
        dial(self._telemetry, address)
        dial(self._commands, address)
        self.orders: dict[str, Order] = {}
        self._reset("")
        if hello:
            self._begin(hello)

    @property
    def body(self) -> str:
        return str(self.facts.get("body", "")) if self.facts else self.address.body

    @property
    def ended(self) -> bool:
        return "summary" in self._newest or bool(self.run and "summary" in self.run.archive.facts)

    async def follow(self, attended: Callable[[], bool]) -> None:
        """For ever. The vehicle has a heartbeat from us while the console is `attended`."""
        try:
            await asyncio.gather(self._listen(), self._hear_replies(), self._keep_asking(attended))
        finally:
            self._telemetry.close()
            self._commands.close()

    def present(self) -> Json:
        assert self.run
        return self.run.frame(None, {topic: unpack(raw) for topic, raw in self._newest.items()})

    def age_of(self, frame: Json) -> float | None:
        return self._now() - frame.get("t", 0.0) if "heartbeat" in self._newest else None

    def command(self, name: str, args: Json, given: float | None) -> None:
        key = secrets.token_hex(8)
        # Only the last stop of each kind is sent again, so that many presses do not flood the link.
        if name in STOPS:
            self.orders = {k: o for k, o in self.orders.items() if o.name != name or o.accepted}
        self.orders[key] = order = Order(name, args, given, time.monotonic())
        spent = [k for k, each in self.orders.items() if each.name not in STOPS or each.accepted]
        for old in spent[:-ORDERS_KEPT]:
            del self.orders[old]
        if self.ended:
            order.status, order.reason = "done" if name in STOPS else "rejected", "its run is over"
        self._chase(key, order)

    def missed_stop(self) -> Order | None:
        """The last stop, if the vehicle has not said that it has it, and may still be flying."""
        stop = next((each for each in reversed(self.orders.values()) if each.name in STOPS), None)
        if not stop or stop.accepted or self.ended:
            return None
        if stop.status == "sent" and time.monotonic() - stop.began < STOP_ANSWERED_S:
            return None
        mode = unpack(self._newest.get("mode", b"")).get("mode")
        return None if mode == "safe" else stop

    def _reset(self, identity: str) -> None:
        self._identity = identity
        self._newest: dict[str, bytes] = {}
        self._history = msgpack.Unpacker(max_buffer_size=0)
        self._fetched, self._fetching = 0, -math.inf
        # The run's clock less ours, from the message that came quickest.
        self.offset = -math.inf
        # When its last heartbeat came, on its own clock; and whether another run's has come since.
        self._beat = -math.inf
        self._stranger = not identity

    def _begin(self, hello: Json) -> None:
        """A run that cannot be shown can still be stopped."""
        if self._identity:
            self.orders = {}
        self._reset(hello["run"])
        self.facts, self.offset = hello, hello["t"] - time.monotonic()
        archive = Archive()
        archive.facts["run"] = hello
        try:
            self.run = Run(archive, str(self.address))
        except InputError as error:
            self.run, self.problem = None, str(error)
        self._changed()

    def _now(self) -> float:
        return time.monotonic() + self.offset

    async def _listen(self) -> None:
        waiting: zmq.Socket[bytes] = zmq.Socket.shadow(self._telemetry.underlying)
        while await self._telemetry.poll():
            with suppress(zmq.Again):
                for _ in range(1000):
                    topic, payload = waiting.recv_multipart(zmq.NOBLOCK)
                    self._take(topic.decode(), payload)
            self._changed()
            # The rest of the cycle's messages can then be taken in one go.
            await asyncio.sleep(0.004)

    def _take(self, topic: str, payload: bytes) -> None:
        if topic == "heartbeat":
            beat = unpack(payload)
            self._stranger = beat["run"] != self._identity
            if not self._stranger:
                self.offset = max(self.offset - CLOCK_ERROR_SHARE, beat["t"] - time.monotonic())
                self._beat = self._now()
        # After a silence, only a heartbeat can say whose messages these are.
        if not self._stranger and self._now() - self._beat < SILENCE_S:
            self._newest[topic] = payload

    async def _hear_replies(self) -> None:
        while True:
            reply = unpack(await self._commands.recv())
            if order := self.orders.get(reply.get("id", "").partition("-")[0]):
                order.hear(reply["status"], reply["reason"])
                self._changed()
            elif reply.get("status") == "rejected" and not reply["id"]:
                for order in self.orders.values():
                    if order.status == "sent" and order.name not in STOPS:
                        order.status, order.reason = "rejected", reply["reason"]
            elif reply.get("name") == "history" and reply.get("offset") == self._fetched:
                self._store(reply["data"])
                if self._fetched < reply["size"]:
                    self._fetch()
                    await asyncio.sleep(0)
            elif reply.get("name") == "hello" and self._is_next(reply):
                self._begin(reply)

    def _is_next(self, hello: Json) -> bool:
        known = hello.get("protocol") == PROTOCOL
        return known and hello["run"] != self._identity and self._only in (None, hello["run"])

    def _store(self, data: bytes) -> None:
        if not self.run:
            return
        self._fetched, self._fetching = self._fetched + len(data), -math.inf
        self._history.feed(data)
        for t, frames in self._history:
            for topic, payload in frames:
                if topic == b"summary":
                    self.run.archive.facts["summary"] = unpack(payload)
                else:
                    # With the disk full, the present can still be shown and commanded.
                    with suppress(OSError):
                        self.run.archive.append(topic.decode(errors="replace"), t, payload)

    def _fetch(self) -> None:
        if self.run:
            self._fetching = time.monotonic()
            self._send({"name": "history", "args": {"offset": self._fetched}})

    async def _keep_asking(self, attended: Callable[[], bool]) -> None:
        while True:
            if self._stranger and not (self._only and self._identity):
                self._send({"name": "hello"})
            elif self._now() - self._beat < GIVE_UP_S:
                if attended():
                    self._send({"name": "ping"})
                if time.monotonic() - self._fetching > RESEND_S:
                    self._fetch()
            for key, order in self.orders.items():
                self._chase(key, order)
            await asyncio.sleep(TICK_S)

    def _chase(self, key: str, order: Order) -> None:
        now, request = time.monotonic(), {"name": order.name, "args": order.args}
        if order.status == "sent" and now - order.began > GIVE_UP_S:
            order.status, order.reason = "failed", "the flight did not answer"
        if now - order.sent < RESEND_S or not self._identity:
            return
        if order.name not in STOPS:
            if order.status == "sent":
                t = None if order.given is None else order.given + self.offset
                order.sent = now
                self._send(request | {"id": key, "t": t})
        # A stop stays wanted for as long as that run lasts. Each copy is a new command, dated
        # here, since the flight refuses one that a slow page or a broken link has held up.
        elif not (order.accepted or self.ended) and (order.copies or order.status == "sent"):
            order.sent, order.copies = now, order.copies + 1
            self._send(request | {"id": f"{key}-{order.copies}", "t": self._now()})

    def _send(self, request: dict[str, Any]) -> None:
        packed = msgpack.packb(request | {"run": self._identity})
        sending = asyncio.ensure_future(self._commands.send(packed, zmq.NOBLOCK))
        # It fails if the link is down, which the page already shows.
        sending.add_done_callback(lambda done: done.cancelled() or done.exception())
