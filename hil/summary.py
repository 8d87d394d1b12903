"""How a run went."""

from msgspec import Struct

from fsw.messages import Mode
from hil.plant.referee import Contact
from hil.plant.table import AirTable

SUCCESSES = ("docked", "captured", "completed")


class Summary(Struct, frozen=True, kw_only=True, omit_defaults=True):
    scenario: str
    seed: int
    outcome: str
    success: bool
    reason: str
    duration_s: float
    wall_s: float
    delta_v_m_s: float
    energy_m2_s3: float
    min_clearance_m: float | None
    min_edge_m: float
    late_cycles: int
    log: str
    contact: Contact | None = None


def verdict(plant: AirTable, mode: Mode) -> tuple[str, str]:
    """The outcome and its reason. Flight code's word stands only where the referee agrees."""
    referee = plant.referee
    if referee.foul:
        return referee.foul
    if mode.outcome == "docked" and not (plant.latched if mode.latch else referee.contact):
        return "aborted", "flight code believed that it had docked, but the port was not holding it"
    return mode.outcome, mode.reason
