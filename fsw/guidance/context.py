"""What a step flies with, in either place. Each place adds its estimates and its reference."""

import math
from typing import Any

from fsw.config.flight import Config
from fsw.executive.worker import Worker
from fsw.messages import Advice, Covariance, Event, Health, Learned, Level, Message, Nav


class Context:
    def __init__(self) -> None:
        # The time now, and when the step began.
        self.t = self.began = 0.0
        # What the steps want published.
        self.outbox: list[Message] = []

    def say(self, level: Level, text: str) -> None:
        self.outbox.append(Event(self.t, level, text))


class FlightContext(Context):
    """The context of a step that flies the real vehicle, and not a model of it."""

    # The latest of each, which the guidance task sets in every cycle.
    nav: Nav
    # The built-in filter's. It differs from `nav` only while a user's estimate is flown on.
    filtered: Nav
    learned: Learned
    covariance: Covariance
    health: Health | None = None

    def __init__(self, config: Config, worker: Worker) -> None:
        super().__init__()
        self.config, self.worker = config, worker
        self.thrust_share = config.guidance.thrust_share
        self.wants_latch = False
        # Whether a user's controller is flying, and what a user's law last said.
        self.user_controller = False
        self.advice: Advice | None = None

    @property
    def planning_time(self) -> float:
        """From asking for a plan to flying it, rounded up to whole periods."""
        period = self.config.vehicle.period
        return math.ceil(self.config.guidance.planning_s / period - 1e-6) * period

    def answer(self, due: float) -> Any:
        """The worker's result. It is None until the result is ready and the time `due` has come."""
        return None if self.t < due - self.config.vehicle.period / 2 else self.worker.poll()
