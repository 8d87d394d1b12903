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
    "disarmed": Outputs(False, False, "Set down, waiting for the checks to pass"),
    "armed": Outputs(True, False, "Set down; a valve can be tested"),
    "drifting": Outputs(True, True, "Floating with no control, to measure valves"),
    "ready": Outputs(True, True, "Lifting off and holding its place"),
    "running": Outputs(True, True, "Flying a step"),
    "hold": Outputs(True, True, "Paused: at rest, clear of the panels"),
    "docked": Outputs(True, True, "In the port; with a latch, nothing fires"),
    "parking": Outputs(True, True, "The steps are over: backing out and stopping"),
    "abort": Outputs(True, True, "The steps are abandoned: backing out and stopping"),
    "safe": Outputs(False, False, "Valves closed and set down"),
}

TRANSITIONS: dict[tuple[ModeName, Trigger], ModeName] = {
    ("disarmed", "arm"): "armed",
    ("armed", "float"): "ready",
    ("drifting", "float"): "ready",
    ("armed", "drift"): "drifting",
    **{(mode, "land"): "armed" for mode in ("drifting", "ready")},
    **{(mode, "disarm"): "disarmed" for mode in ("armed", "drifting", "ready")},
    **{(mode, "finish"): "safe" for mode in ("disarmed", "armed", "drifting")},
    **{(mode, "abort"): "safe" for mode in ("disarmed", "armed", "drifting")},
    ("ready", "start"): "running",
    ("running", "hold"): "hold",
    ("hold", "resume"): "running",
    ("running", "contact"): "docked",
    ("docked", "release"): "running",
    **{(mode, "finish"): "parking" for mode in ("ready", "running", "hold", "docked")},
    **{(mode, "abort"): "abort" for mode in ("ready", "running", "hold", "docked", "parking")},
    ("parking", "at_rest"): "safe",
    ("abort", "at_rest"): "safe",
    **{(mode, "set_down"): "safe" for mode in MODES if mode != "safe"},
}
