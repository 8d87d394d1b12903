"""From duties to on-times that the valves can make."""

# What the solver leaves where it means zero.
ZERO_DUTY = 1e-7


def modulate(duty: list[float], period: float, min_pulse: float) -> tuple[list[float], list[float]]:
    """Each valve's on-time, and the duty left over, which the caller adds to the next period."""
    shortest = max(min_pulse / period, ZERO_DUTY)
    on_time = [max(min(u, 1.0) * period, min_pulse) if u >= shortest else 0.0 for u in duty]
    return on_time, [share if ZERO_DUTY < share < shortest else 0.0 for share in duty]
