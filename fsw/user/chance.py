"""Python's and numpy's global random generators, as a user's code sees them."""

import random
from typing import Any

import numpy as np
from numpy.random import mtrand


class OwnChance:
    """Inside each `with` block, they go on from a seed of 0. Outside, they are the caller's.

    So a run repeats, and is the same whichever process the code is in.
    """

    def __init__(self) -> None:
        self._other: tuple[Any, Any] = random.Random(0).getstate(), np.random.MT19937()
        with self:
            np.random.seed(0)  # noqa: NPY002

    def __enter__(self) -> None:
        # Exchanging numpy's generator is many times quicker than copying its state.
        python, numpy = self._other
        self._other = random.getstate(), mtrand.get_bit_generator()
        random.setstate(python)
        mtrand.set_bit_generator(numpy)

    def __exit__(self, *_: object) -> None:
        self.__enter__()
