"""From duties to on-times that the valves can make."""

# What the solver leaves where it means zero.
ZERO_DUTY = 1e-7


def against_droop(duty: list[float], droop: float) -> list[float]:
    """Lengthen each pulse by what the regulator loses while other valves are open with it."""
    firing = [u for u in duty if u > ZERO_DUTY]
    if not droop or len(firing) < 2:
        return duty
    return [u + droop * (sum(min(u, v) for v in firing) - u) if u > ZERO_DUTY else u for u in duty]


def modulate(
    duty: list[float], period: float, min_pulse: float, extra: float = 0.0
) -> tuple[list[float], list[float]]:
    """Each valve's on-time, and the duty left over, which the caller adds to the next period.

    A valve stays open for `extra` longer than its on-time, unless that is the whole period.
    """
    shortest = max((min_pulse + extra) / period, ZERO_DUTY)

    def on_time(u: float) -> float:
        return period if u >= 1 - ZERO_DUTY else min(max(u * period - extra, min_pulse), period)

    fired = [on_time(u) if u >= min(shortest, 1 - ZERO_DUTY) else 0.0 for u in duty]
    left = [u if u > ZERO_DUTY and not on else 0.0 for u, on in zip(duty, fired, strict=True)]
    return fired, left
