"""What the flight's protection has found and done: faults, and the guard's interventions."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from fsw.safety.guard import RETURN
from fsw.safety.table.guard import MANOEUVRE_WORDS
from ground.console.measures import Array

Level = Literal["idle", "good", "warning", "bad"]
Message = Mapping[str, Any]

# An intervention may last one period. It is shown this long, and another as soon is the same.
LINGER_S = 2.0
MANOEUVRES = {RETURN: "returning to the path", **MANOEUVRE_WORDS}


class Gauge(Struct, frozen=True):
    name: str
    value: str
    level: Level
    words: str


def interventions(times: Array) -> Array:
    """From the times at which the guard acted, a row of first and last for each intervention."""
    firsts = np.diff(times, prepend=-np.inf) > LINGER_S
    return np.column_stack([times[firsts], times[np.roll(firsts, -1)]])


def in_force(health: Message, manoeuvre: str) -> Iterator[tuple[Level, str]]:
    """For the banner."""
    if faults := health.get("faults"):
        grave = health["response"] in ("abort", "set_down")
        text = f"Fault: {', '.join(faults)} → {health['response']}".replace("_", " ")
        why = f" ({health['reason']})" if health["reason"] else ""
        yield "bad" if grave else "warning", text + why
    if manoeuvre:
        yield "warning", f"The guard has taken over: {MANOEUVRES.get(manoeuvre, manoeuvre)}"


def replaced(mode: Message) -> Iterator[tuple[Level, str]]:
    """For the banner, and for the rest of the run."""
    for role, built_in in (("controller", "controller"), ("estimator", "filter")):
        if f"{role}_failed" in mode.get("faults", ()):
            yield "bad", f"Your {role} failed, and the built-in {built_in} is flying"


def so_far(t: float, mode: Message, health: Message, guarded: Array, manoeuvre: str) -> list[Gauge]:
    """These stay for the rest of the run, for an operator who was watching the table."""
    faults = Gauge("Faults", "none", "good", "")
    if seen := list(dict.fromkeys([*health.get("faults", ()), *mode.get("faults", ())])):
        level = next(in_force(health, ""), ("warning",))[0]
        count = f"{len(health['faults'])} now" if health.get("faults") else "cleared"
        faults = Gauge("Faults", count, level, ", ".join(seen).replace("_", " "))
    guard = Gauge("Guard", "never needed", "good", "")
    if manoeuvre:
        guard = Gauge("Guard", "in control", "warning", "")
    elif len(past := guarded[guarded[:, 0] <= t]):
        times = "once" if len(past) == 1 else f"{len(past)} times"
        guard = Gauge("Guard", f"stepped in {times}", "warning", f"until {past[-1, 1]:.1f} s")
    return [faults, guard]
