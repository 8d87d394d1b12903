"""What each run is given. It depends on the campaign's seed and the run's number alone."""

import math
import re
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

# Draws are rounded to this many digits of their spread, so that a command can repeat them exactly.
DIGITS = 5


def path_of(key: str) -> list[str]:
    return re.sub(r"\[(\d+)\]", r".\1", key).split(".")


def not_pinned(
    dispersions: Mapping[str, dict[str, Any]], overrides: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """A setting that is given with --set stays at that value."""
    pinned = [path_of(key) for key in overrides]
    return {key: form for key, form in dispersions.items() if path_of(key) not in pinned}


def run_seed(seed: int, run: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=(run,)).generate_state(1)[0])


def grid_size(dispersions: Mapping[str, Mapping[str, Any]]) -> int:
    return math.prod(len(form["grid"]) for form in dispersions.values() if "grid" in form)


def draw(
    dispersions: Mapping[str, Mapping[str, Any]], settings: Mapping[str, Any], seed: int, run: int
) -> dict[str, Any]:
    """Each key has a stream of its own, so adding one leaves the others' draws alone."""
    values, place = {}, run
    for key, form in dispersions.items():
        ((kind, given),) = form.items()
        stream = np.random.SeedSequence(seed, spawn_key=(run, zlib.crc32(key.encode())))
        rng = np.random.default_rng(stream)
        if kind == "grid":
            place, index = divmod(place, len(given))
            values[key] = given[index]
        elif kind == "choice":
            values[key] = given[rng.integers(len(given))]
        elif kind == "normal":
            values[key] = _rounded(rng.normal(*given), given[1], _counts(settings, key))
        elif _counts(settings, key):
            values[key] = int(rng.integers(math.ceil(given[0]), math.floor(given[1]) + 1))
        else:
            rounded = _rounded(rng.uniform(*given), np.subtract(given[1], given[0]), False)
            values[key] = np.clip(rounded, *given).tolist()
    return values


def _counts(settings: Any, key: str) -> bool:
    """Whether the setting is a whole number, as a valve's is. Users' parameters have no type."""
    path = path_of(key)
    for part in path:
        settings = settings[part] if isinstance(settings, dict) else settings[int(part)]
    return isinstance(settings, int) and not any(part.endswith("params") for part in path)


def _rounded(value: Any, spread: Any, whole: bool) -> Any:
    if np.ndim(value):
        spreads = np.broadcast_to(spread, len(value))
        return [_rounded(*pair, whole) for pair in zip(value, spreads, strict=True)]
    if whole:
        return round(value)
    return round(float(value), DIGITS - math.ceil(math.log10(spread))) if spread else float(value)
