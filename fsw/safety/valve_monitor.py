"""What both places' valve monitors give: the valves that have failed, and how."""

import math
from abc import ABC, abstractmethod

from fsw.messages import Learned, Nav, Valves


class ValveMonitor(ABC):
    """Names the valves that have failed. Messages share its lists: replace, never change them."""

    def __init__(self) -> None:
        self.weak: list[int] = []
        self.dead: list[int] = []
        self.stuck_open: list[int] = []
        self.leaking: list[int] = []
        # Faults that are no one valve's: each one's name, and what was seen.
        self.findings: list[tuple[str, str]] = []
        # Whether thrust can no longer be used to get clear.
        self.hopeless = False
        # Whether it is the reaction wheel that does not move the vehicle as it should.
        self.blames_wheel = False
        # Until when a fault that it cannot yet name is the best explanation of the motion.
        self.suspects_until = -math.inf
        # A suspect valve that it wants fired once, and the on-time.
        self.trial: tuple[int, float] | None = None

    @abstractmethod
    def sent(self, valves: Valves) -> None: ...

    @abstractmethod
    def update(self, nav: Nav, learned: Learned, *, trusted: bool) -> None:
        """`trusted` says that the valves have been getting their commands."""

    def _declare(self, verdict: str, valve: int) -> None:
        if verdict == "weak":
            self.weak = sorted({*self.weak, valve})
        elif verdict == "dead":
            self.dead = sorted({*self.dead, valve})
        elif valve in self.stuck_open:
            # Its leak has changed again, so it has closed.
            self.stuck_open = [other for other in self.stuck_open if other != valve]
        else:
            self.stuck_open = sorted([*self.stuck_open, valve])
