"""The settings of `optimal_approach`."""

from typing import ClassVar

from fsw.config.step import BaseStep


class OptimalApproach(BaseStep, frozen=True, kw_only=True, tag="optimal_approach"):
    docks: ClassVar[bool] = True
