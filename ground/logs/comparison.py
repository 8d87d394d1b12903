"""How a replay differs from its recording."""

import math
from collections.abc import Mapping
from typing import Any

import msgspec

from fsw.geometry.rotation import turn_between
from fsw.messages import TOPICS, State
from ground.logs.archive import Archive, unpack

# Inputs, what depends on the wall clock, and prose.
NOT_OUTPUTS = ("sensors", "link", "command", "timing", "late", "call", "event", "failure")
OUTPUTS = [topic.name for topic in TOPICS if topic.onboard and topic.name not in NOT_OUTPUTS]
ESTIMATED = State.__struct_fields__[1:]
# The filter's first guesses say nothing of its tuning.
SETTLING_S = 2.0


class Difference(msgspec.Struct, frozen=True):
    """`field` is empty where a whole message is in one and not in the other."""

    t: float
    topic: str
    field: str
    recorded: Any
    replayed: Any


class Spread(msgspec.Struct, frozen=True):
    """Root mean squares: of the change in an estimate, and of its errors if the log has truth."""

    change: float
    recorded_error: float | None
    replayed_error: float | None


class Comparison:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._next = dict.fromkeys(OUTPUTS, 0)
        commands = archive.messages("command", range(archive.count("command")))
        self._obeyed = {command.get("id", "") for command in commands}
        self.first: Difference | None = None
        self.compared = 0

    def check(self, t: float, outputs: Mapping[str, list[bytes]]) -> None:
        """`outputs` is in the order of their making, so a cause is found before its effects."""
        if self.first:
            return
        for topic in dict.fromkeys([*outputs, *OUTPUTS]):
            if topic not in self._next:
                continue
            old, new = self._recorded(topic, t), outputs.get(topic, [])
            self.compared += len(old)
            if old != new and (found := _between(old, new)):
                self.first = Difference(t, topic, *found)
                return

    def _recorded(self, topic: str, t: float) -> list[bytes]:
        first, self._next[topic] = self._next[topic], self._archive.count(topic, t)
        payloads = self._archive.payloads(topic, range(first, self._next[topic]))
        if topic == "ack":
            # The link answers a stale command itself, and flight code never sees that one.
            return [payload for payload in payloads if unpack(payload).get("id") in self._obeyed]
        return payloads


def _between(old: list[bytes], new: list[bytes]) -> tuple[str, Any, Any] | None:
    if len(old) != len(new):
        return "", f"{len(old)} messages", f"{len(new)} messages"
    return next(filter(None, map(_differ, map(unpack, old), map(unpack, new))), None)


def _differ(old: Any, new: Any, path: str = "") -> tuple[str, Any, Any] | None:
    if isinstance(old, dict) and isinstance(new, dict):
        # A field that has been added since the recording is no difference.
        parts = (_differ(old[key], new.get(key), f"{path}.{key}") for key in old)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        parts = (_differ(old[n], new[n], f"{path}[{n}]") for n in range(len(old)))
    else:
        same = old == new or (old != old and new != new)
        return None if same else (path.lstrip("."), old, new)
    return next(filter(None, parts), None)


class Estimates:
    """Sets each replayed `nav` beside the recorded one, and beside the truth."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._squares = {name: ([0.0, 0], [0.0, 0], [0.0, 0]) for name in ESTIMATED}

    def add(self, t: float, new: dict[str, Any]) -> None:
        old, truth = (self._archive.latest(topic, t) for topic in ("nav", "truth"))
        if t < SETTLING_S or not old:
            return
        pairs = [(old, new)]
        if truth and abs(truth["t"] - t) < 1e-6:
            pairs += [(old, truth), (new, truth)]
        for name, sums in self._squares.items():
            for (one, other), total in zip(pairs, sums, strict=False):
                total[0] += _distance(one[name], other[name]) ** 2
                total[1] += 1

    def spreads(self) -> dict[str, Spread]:
        found = {}
        for name, sums in self._squares.items():
            change, *errors = (math.sqrt(total / n) if n else None for total, n in sums)
            if change is not None:
                found[name] = Spread(change, *errors)
        return found


def _distance(one: Any, other: Any) -> float:
    """Between two vectors, or the angle between two attitudes."""
    if one == other or len(one) == 3:
        return math.dist(one, other)
    return math.hypot(*turn_between(one, other))
