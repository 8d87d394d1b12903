"""A run in progress, or the runs of a lab's two vehicles, each with its own link and clock."""

import asyncio
import math
import time
from contextlib import suppress

from fsw.telemetry.relay.wire import STOPS
from ground.console.link import Link
from ground.console.run import Partner, in_brief
from ground.console.source import Json, Source
from ground.station.finding import OTHER_BODY, Address, pair_here
from hil.errors import InputError

# The least and the greatest time between a page's frames.
FRAME_PERIOD_S, LONGEST_WAIT_S = 0.035, 0.2
# With no frame asked for in this time, nobody is at the console.
UNATTENDED_S = 1.0
SEEKING_S = 0.5
ORDERS_SHOWN = 3


class Live(Source):
    live = True

    def __init__(self, *, seeking: bool) -> None:
        """If it is `seeking`, it takes in the other vehicle when that starts on this machine."""
        self.links: list[Link] = []
        self._seeking = seeking
        self._changed, self._relinked = asyncio.Event(), asyncio.Event()
        self._serial = self._framed = 0
        self._frames: dict[Link, Json] = {}
        self._framed_at = -math.inf
        # When a page last asked for a frame, if one ever has.
        self._asked: float | None = None

    def attach(self, address: Address, hello: Json | None, *, only: str | None = None) -> None:
        self.links.append(Link(address, hello, self._announce, only))
        self._relinked.set()
        self._announce()

    async def follow(self) -> None:
        following: dict[Link, asyncio.Task[None]] = {}
        while True:
            self._relinked.clear()
            for link in following.keys() - self.links:
                following.pop(link).cancel()
            for link in self.links:
                if link not in following:
                    following[link] = asyncio.create_task(link.follow(self._is_watched))
                elif following[link].done():
                    following[link].result()
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._relinked.wait(), SEEKING_S)
            if self._seeking:
                self._seek()

    async def frame(self, t: float | None, after: int) -> Json:
        self._asked = time.monotonic()
        if t is None and self._framed <= after:
            await asyncio.sleep(self._framed_at + FRAME_PERIOD_S - time.monotonic())
        if t is None and self._serial <= after:
            self._changed.clear()
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._changed.wait(), LONGEST_WAIT_S)
        if not self.run:
            return {"serial": self._serial}
        if t is not None:
            frame = self.run.frame(t)
        else:
            # Pages share a frame, so five cost little more than one.
            if self._framed <= after or time.monotonic() - self._framed_at > FRAME_PERIOD_S:
                self._frames = {link: link.present() for link in self.links if link.run}
                self._framed, self._framed_at = self._serial, time.monotonic()
            frame = self._present()
        return frame | {"serial": self._framed, "now": time.monotonic(), **self._answers()}

    def command(self, name: str, args: Json, given: float | None, to: str | None) -> None:
        """A stop is for every vehicle, whichever is named."""
        for vehicle, link in self._named().items():
            if name in STOPS or to in (None, vehicle):
                link.command(name, args, given)
        self._announce()

    def is_attended(self, within: float) -> bool:
        """Whether a page is open, or was within this many seconds."""
        return self.pages > 0 or time.monotonic() - self.left < within

    def _is_watched(self) -> bool:
        return self._asked is None or time.monotonic() - self._asked < UNATTENDED_S

    def _announce(self) -> None:
        """The first link is the one that the page shows in full: the chaser's, if there is one."""
        self.links.sort(key=lambda k: (not k.run, k.facts.get("role") == "rig", k.body == "target"))
        if self.links and (run := self.links[0].run):
            if run is not self.run:
                self.run, self._frames, self._framed_at = run, {}, -math.inf
            (_, first), *rest = self._named().items()
            for name, link in rest:
                if link.run:
                    run.join(Partner(name, link.run, first.offset - link.offset))
        self._serial += 1
        self._changed.set()

    def _named(self) -> dict[str, Link]:
        """By their bodies if they are a pair, or else by their addresses. One alone has no name."""
        if len(self.links) < 2:
            return dict(zip([""], self.links, strict=False))
        first, second = self.links
        other = OTHER_BODY.get(first.body)
        if other and (second.body == other or not second.facts):
            return {first.body: first, other: second}
        return {str(link.address): link for link in self.links}

    def _present(self) -> Json:
        (name, first), *rest = self._named().items()
        frame = self._frames.get(first, {})
        frame = frame | {"name": name or frame.get("name", ""), "age": first.age_of(frame)}
        for name, link in rest:
            partner: Json = {"absent": ("bad", link.problem)}
            if theirs := self._frames.get(link):
                partner = in_brief(theirs) | {"age": link.age_of(theirs)}
            frame["partner"] = partner | {"name": name, "linked": True}
        if not rest and (other := OTHER_BODY.get(first.body)):
            why = "This console has no link to it, and cannot stop it. Give --address for each."
            frame |= {"name": first.body, "partner": {"name": other, "absent": ("warning", why)}}
        return frame

    def _answers(self) -> Json:
        """To the last few orders, oldest first; and the stops that may not have arrived."""
        named = self._named().items()
        recent = [
            (order.began, name, order) for name, link in named for order in link.orders.values()
        ]
        recent = sorted(recent, key=lambda each: each[0])[-ORDERS_SHOWN - len(named) + 1 :]
        missed = [(name, stop) for name, link in named if (stop := link.missed_stop())]
        return {
            key: [{"to": to, "name": o.name, "status": o.status, "why": o.reason} for to, o in some]
            for key, some in (("orders", [each[1:] for each in recent]), ("missed", missed))
        }

    def _seek(self) -> None:
        pair, linked = pair_here(), {str(link.address): link for link in self.links}
        found = [address for address in pair if str(address) not in linked]
        if len(found) == 1:
            # A link to an earlier run of that vehicle, at another address, gives way.
            self.links = [linked[str(address)] for address in pair if address not in found]
            with suppress(InputError):
                self.attach(found[0], None)
