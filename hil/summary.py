"""How a run went."""

from typing import Literal

from msgspec import Struct

from fsw.messages import Emulation, Mode
from hil.plant.interface import Plant
from hil.plant.referee import Contact, Grasp, PassiveSafety, Tracking


class Summary(Struct, frozen=True, kw_only=True, omit_defaults=True):
    scenario: str
    seed: int
    outcome: str
    success: bool
    reason: str
    # On a real table there is no truth.
    judged_on: Literal["truth", "estimate"]
    duration_s: float
    wall_s: float
    delta_v_m_s: float
    min_clearance_m: float | None
    late_cycles: int
    log: str
    energy_m2_s3: float | None = None
    min_edge_m: float | None = None
    contact: Contact | None = None
    faults: tuple[str, ...] = ()
    grasp: Grasp | None = None
    passive_safety: PassiveSafety | None = None
    tracking: Tracking | None = None
    emulation: Emulation | None = None


def verdict(plant: Plant, mode: Mode) -> tuple[str, str]:
    """The outcome and its reason. Flight code's word stands only where the referee agrees."""
    if plant.violation:
        return plant.violation
    touched = mode.outcome == "docked" and not mode.latch and plant.findings()["contact"]
    if mode.outcome in ("docked", "captured") and not (plant.latched or touched):
        return "aborted", f"flight code believed that it had {mode.outcome}, but nothing held it"
    return mode.outcome, mode.reason
