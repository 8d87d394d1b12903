"""How users' controllers, guidance laws and estimators are called, and what protects the run."""

from typing import Annotated

from fsw.config.settings import Settings, doc


class UserCode(Settings, frozen=True, kw_only=True):
    rate_hz: (
        Annotated[float, doc("Calls of a controller each second; if left out, `pwm_hz`", ge=0.1)]
        | None
    ) = None
    missed_deadlines: Annotated[
        int, doc("Deadlines in a row that your code may miss before it fails", ge=0, le=100)
    ] = 3
    preview_s: Annotated[
        float, doc("How far `reference.at` follows the plan; 0 saves its cost", ge=0, le=600)
    ] = 30.0
    ready_s: Annotated[float, doc("Time allowed for loading and warming up", gt=0, le=3600)] = 60.0
    hang_s: Annotated[
        float, doc("In lockstep, the wait for an answer from another process", gt=0, le=3600)
    ] = 5.0
    shadow: Annotated[bool, doc("Whether your estimator is only scored, and feeds nothing")] = False
    delay_s: Annotated[
        float, doc("Simulation only: the computing time to impose on a controller", ge=0, le=10)
    ] = 0.0
    guard: Annotated[bool, doc("Simulation only: false lets every command through")] = True
    fallback: Annotated[bool, doc("Simulation only: false aborts the run when your code fails")] = (
        True
    )

    def interval(self, period: float, role: str = "controller") -> float:
        """The time between two calls: a whole number of PWM periods."""
        if role != "controller" or not self.rate_hz:
            return period
        return period * max(round(1 / (self.rate_hz * period)), 1)

    def delay(self, role: str) -> float:
        return self.delay_s if role == "controller" else 0.0
