"""The plants' random errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def scatter(rng: np.random.Generator, sigma: float) -> float:
    """A factor near 1. The floor only keeps a very wide scatter physical."""
    return max(1 + sigma * float(rng.standard_normal()), 0.1)


def draws(rng: np.random.Generator, sigmas: list[float]) -> Iterator[Any]:
    """Endless rows of normal noise, drawn in blocks for speed."""
    while True:
        yield from (rng.standard_normal((256, len(sigmas))) * sigmas).tolist()
