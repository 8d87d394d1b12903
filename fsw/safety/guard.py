"""The guard."""

from collections.abc import Iterator

from fsw.config.flight import Mission
from fsw.executive.bus import Inbox
from fsw.messages import Demand, Message, Wrench


class GuardTask:
    reads = (Demand,)

    def __init__(self, config: Mission) -> None:
        pass

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for demand in inbox.fresh(Demand)[-1:]:
            yield Wrench(t, demand.force, demand.torque)
