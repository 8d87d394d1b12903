"""From duties to on-times that the valves can make."""

# What the solver leaves where it means zero.
NOTHING = 1e-7


def modulate(duty: list[float], period: float, min_pulse: float) -> tuple[list[float], list[float]]:
    """Each valve's on-time, and the duty left over, which the caller adds to the next period."""
    shortest = max(min_pulse / period, NOTHING)
    on_time = [
        max(min(share, 1.0) * period, min_pulse) if share >= shortest else 0.0 for share in duty
    ]
    return on_time, [share if NOTHING < share < shortest else 0.0 for share in duty]
