"""A summary in plain words."""

from collections.abc import Mapping
from typing import Any


def headline(summary: Mapping[str, Any]) -> str:
    outcome = str(summary["outcome"]).replace("_", " ").capitalize()
    if summary["success"] and (contact := summary.get("contact")):
        return (
            f"{outcome}: contact at {contact['time_s']:.1f} s, "
            f"{contact['lateral_m'] * 1000:.1f} mm off the port axis and "
            f"{contact['angle_deg']:.2f}° askew, "
            f"closing at {contact['closing_m_s'] * 1000:.1f} mm/s."
        )
    return f"{outcome}: {summary['reason']}."


def measures(summary: Mapping[str, Any]) -> str:
    parts = [f"Simulated for {summary['duration_s']:.1f} s with seed {summary['seed']}"]
    parts.append(f"gas {summary['delta_v_m_s']:.3f} m/s")
    if summary["min_clearance_m"] is not None:
        parts.append(f"least clearance {summary['min_clearance_m'] * 1000:.0f} mm")
    if summary["late_cycles"]:
        parts.append(f"late cycles {summary['late_cycles']}")
    return "; ".join(parts) + "."
