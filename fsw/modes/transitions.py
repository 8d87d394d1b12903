"""The modes, what each allows, and every way from one to another."""

from typing import Literal, NamedTuple

from fsw.messages import ModeName

Trigger = Literal[
    "arm",
    "disarm",
    "float",
    "drift",
    "land",
    "start",
    "hold",
    "resume",
    "contact",
    "release",
    "captured",
    "finish",
    "abort",
    "at_rest",
    "set_down",
]


class Outputs(NamedTuple):
    armed: bool
    bearings: bool
    meaning: str


MODES: dict[ModeName, Outputs] = {
    "disarmed": Outputs(False, False, "Waiting for the checks to pass; on a table, set down"),
    "armed": Outputs(True, False, "Set down; a valve can be tested"),
    "drifting": Outputs(
        True, True, "Floating with no control: to measure valves, or as a held target"
    ),
    "ready": Outputs(True, True, "Lifting off, and keeping station"),
    "running": Outputs(True, True, "Flying a step"),
    "hold": Outputs(True, True, "Paused: keeping station, clear of the panels"),
    "docked": Outputs(
        True, True, "In the port; with a latch, it fires only to brake a floating target"
    ),
    "parking": Outputs(True, True, "The steps are over: backing out, to rest or a safe drift"),
    "abort": Outputs(True, True, "The steps are abandoned: likewise"),
    "safe": Outputs(False, False, "Valves closed: set down, or drifting in orbit"),
}

TRANSITIONS: dict[tuple[ModeName, Trigger], ModeName] = {
    ("disarmed", "arm"): "armed",
    ("armed", "float"): "ready",
    ("drifting", "float"): "ready",
    **{(mode, "drift"): "drifting" for mode in ("armed", "ready")},
    **{(mode, "land"): "armed" for mode in ("drifting", "ready")},
    **{(mode, "disarm"): "disarmed" for mode in ("armed", "drifting", "ready")},
    **{(mode, "finish"): "safe" for mode in ("disarmed", "armed", "drifting")},
    **{(mode, "abort"): "safe" for mode in ("disarmed", "armed", "drifting")},
    ("ready", "start"): "running",
    ("running", "hold"): "hold",
    ("hold", "resume"): "running",
    ("running", "contact"): "docked",
    ("docked", "release"): "running",
    # A flown target goes limp while the chaser holds it.
    **{(mode, "captured"): "drifting" for mode in ("running", "hold")},
    ("drifting", "release"): "hold",
    **{(mode, "finish"): "parking" for mode in ("ready", "running", "hold", "docked")},
    **{(mode, "abort"): "abort" for mode in ("ready", "running", "hold", "docked", "parking")},
    ("parking", "at_rest"): "safe",
    ("abort", "at_rest"): "safe",
    **{(mode, "set_down"): "safe" for mode in MODES if mode != "safe"},
}
