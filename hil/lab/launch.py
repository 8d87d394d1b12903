"""One word from the operator, as the three commands that begin a flight."""

from collections.abc import Iterator

from fsw.executive.bus import Inbox
from fsw.messages import Ack, Command

ID = "terminal"
FOLLOWING = {"arm": "float", "float": "start"}
# Flight code will not arm until it has watched the poses for itself.
EARLIEST_S = 1.0


class Launch:
    reads = (Ack,)
    conclusion = None

    def __init__(self) -> None:
        self._wanted = False

    def go(self) -> None:
        """Safe from another thread."""
        self._wanted = True

    def step(self, t: float, inbox: Inbox) -> Iterator[Command]:
        if self._wanted and t >= EARLIEST_S:
            self._wanted = False
            yield Command(t, "arm", id=ID)
        for ack in inbox.fresh(Ack):
            if ack.id == ID and ack.status == "done" and ack.name in FOLLOWING:
                yield Command(t, FOLLOWING[ack.name], id=ID)
