"""The settings for flying orbit steps on the table."""

from fsw.config.step import BaseStep


class ScaledOrbit(BaseStep, frozen=True, kw_only=True, tag="scaled_orbit"):
    pass
