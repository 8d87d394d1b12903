"""What both places' valve monitors give: the valves that have failed, and how."""

from abc import ABC, abstractmethod

from fsw.messages import Learned, Nav, Valves


class ValveMonitor(ABC):
    """Names the valves that have failed. Messages share its lists: replace, never change them."""

    def __init__(self) -> None:
        self.weak: list[int] = []
        self.dead: list[int] = []
        self.stuck_open: list[int] = []
        # Whether the vehicle goes the opposite way to its thrust, as in a mirrored room.
        self.reversed = False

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
        elif verdict == "reversed":
            self.reversed = True
        elif valve in self.stuck_open:
            # Its leak has changed again, so it has closed.
            self.stuck_open = [other for other in self.stuck_open if other != valve]
        else:
            self.stuck_open = sorted([*self.stuck_open, valve])
