"""From duties to on-times that the valves can make."""

# What the solver leaves where it means zero.
ZERO_DUTY = 1e-7
# Of the shortest pulse. At a half, each pulse would at once call for its opposite.
EARLY_SHARE = 0.7


def against_droop(duty: list[float], droop: float) -> list[float]:
    """Lengthen each pulse by what the regulator loses while other valves are open with it."""
    firing = sorted([(u, valve) for valve, u in enumerate(duty) if u > ZERO_DUTY])
    lengthened, shorter = list(duty), 0.0
    for rank, (u, valve) in enumerate(firing, 1):
        # The shorter pulses lie within this one, and each longer one covers it.
        lengthened[valve] += droop * (shorter + (len(firing) - rank) * u)
        shorter += u
    return lengthened


def modulate(
    duty: list[float], period: float, min_pulse: float, extra: float = 0.0
) -> tuple[list[float], list[float]]:
    """Each valve's on-time, and the duty left over, which the caller adds to the next period.

    A valve stays open for `extra` longer than its on-time, unless that is the whole period.
    """
    least = min(max((min_pulse + extra) / period, ZERO_DUTY), 1 - ZERO_DUTY)
    fired, left = [0.0] * len(duty), [0.0] * len(duty)
    for valve, u in enumerate(duty):
        if u >= 1 - ZERO_DUTY:
            fired[valve] = period
        elif u >= least:
            fired[valve] = min(max(u * period - extra, min_pulse), period)
        if u > ZERO_DUTY and not fired[valve]:
            left[valve] = u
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
