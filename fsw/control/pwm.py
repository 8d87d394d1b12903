"""From duties to on-times that the valves can make."""

# What the solver leaves where it means zero.
ZERO_DUTY = 1e-7
# Of the shortest pulse. At a half, each pulse would at once call for its opposite.
EARLY_SHARE = 0.7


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


def modulate_within(
    duty: list[float], room: list[float], period: float, min_pulse: float, extra: float = 0.0
) -> tuple[list[float], list[float]]:
    """The same for valves that must rest, with the longest on-time that each may have now.

    A duty may be over 1. Such valves are coarse, so a pulse may come before all of it is owed, and
    what is left over is then negative.
    """
    fired, left = [], []
    for u, most in zip(duty, room, strict=True):
        due = u > ZERO_DUTY and u * period >= EARLY_SHARE * min(min_pulse + extra, period)
        on = min(max(u * period - extra, min_pulse), most) if due else 0.0
        fired.append(on)
        left.append(u - min(on + extra, period) / period if on else u)
    return fired, left
