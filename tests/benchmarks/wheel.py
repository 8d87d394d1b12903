"""The gas that `table-wheel` spends on turning, with its wheel and with none, over ten seeds.

That is the gas beyond what thrusters need to fly the same places and times with no turn.
"""

import numpy as np

import softdock

SEEDS = range(10)
MOVE = {"do": "goto", "position_m": [0.4, 0.0], "in_s": 15}
# The start, the last plan and the ending.
BESIDES_S = 3.0


def flown(seed, **overrides):
    summary = softdock.run("table-wheel", seed=seed, overrides=overrides, log=False)
    assert summary.success and not summary.faults, summary.reason
    return summary


def gas(seed):
    """With the wheel, without it, and with no turn."""
    without = flown(seed, vehicle="atmos")
    steps = [{"do": "hold", "for_s": without.duration_s - MOVE["in_s"] - BESIDES_S}, MOVE]
    runs = flown(seed), without, flown(seed, vehicle="atmos", steps=steps)
    return [each.delta_v_m_s for each in runs]


if __name__ == "__main__":
    wheel, without, straight = np.array([gas(seed) for seed in SEEDS]).T
    print(f"Mean delta-v: {wheel.mean():.3f} m/s with the wheel, {without.mean():.3f} without,")
    print(f"and {straight.mean():.3f} with no turn.")
    saved = 1 - (wheel - straight) / (without - straight)
    print(f"Saved of the gas for turning: {saved.min():.0%} to {saved.max():.0%}.")
    print(f"Saved of all the gas: at least {(1 - wheel / without).min():.0%}.")
