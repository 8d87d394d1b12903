"""The building blocks of settings."""

from msgspec import Meta, Struct

Pair = tuple[float, float]
Triple = tuple[float, float, float]

MAX_RUN_S = 86_400


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table in a settings file."""


def doc(
    text: str, *, gt: float | None = None, ge: float | None = None, le: float | None = None
) -> Meta:
    """A setting's line in the manual, and its limits."""
    if gt is None:
        return Meta(description=text, ge=ge, le=le)
    return Meta(description=text, gt=gt, le=le)
