"""The link to the ground station."""

from fsw.config.base import Settings


class Ground(Settings, frozen=True, kw_only=True):
    pass
