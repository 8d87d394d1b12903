"""The settings for flying orbit steps on the table."""

from typing import Annotated

from msgspec import Meta

from fsw.config.base import Pair, Triple, doc
from fsw.config.kepler import Elements
from fsw.config.orbit_steps import PointStep
from fsw.config.step import BaseStep


class ScaledOrbit(BaseStep, frozen=True, kw_only=True, tag="scaled_orbit"):
    """Orbit steps, with thrust standing in for gravity. Table x is V-bar, and −y is R-bar."""

    length_scale: Annotated[float, doc("L: orbit metres to one table metre", ge=0.01)]
    time_scale: Annotated[float, doc("τ: orbit seconds to one table second", ge=0.01, le=1e4)]
    start_m: Annotated[Triple, doc("In the orbit frame; the vehicle first goes to rest there")]
    steps: Annotated[
        tuple[PointStep, ...],
        Meta(description="Orbit steps, in orbit units", min_length=1, max_length=100),
    ]
    origin_m: (
        Annotated[Pair, doc("Where the orbit's target is on the table; if left out, the middle")]
        | None
    ) = None
    face_origin: Annotated[bool, doc("Whether the probe keeps pointing there")] = True
    orbit: Elements = Elements()
