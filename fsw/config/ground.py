"""The link to the ground station."""

from typing import Annotated, Literal

from msgspec import Meta

from fsw.config.settings import Settings, doc

OnLoss = Literal["carry_on", "hold", "abort", "set_down"]
Port = Annotated[
    int,
    Meta(
        description="For commands, with telemetry on the next; if left out, the first pair that "
        "is free from 7460",
        ge=1024,
        le=65000,
    ),
]


class Ground(Settings, frozen=True, kw_only=True):
    on_loss: Annotated[OnLoss, doc("What to do when a console falls silent")] = "carry_on"
    lost_after_s: Annotated[float, doc("Silence after which it is lost", ge=0.5, le=600)] = 3.0
    stale_after_s: Annotated[
        float, doc("A command that took longer to arrive is refused", ge=0.1, le=60)
    ] = 1.0
    host: Annotated[str, doc("The IPv4 address to listen on; any but loopback needs `keys`")] = (
        "127.0.0.1"
    )
    port: Port | None = None
    keys: Annotated[str, doc("A folder from `softdock keygen`")] | None = None
