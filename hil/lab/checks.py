"""The result of one check before arming."""

from typing import Literal, NamedTuple


class Check(NamedTuple):
    name: str
    result: Literal["ok", "note", "FAILED"]
    detail: str
