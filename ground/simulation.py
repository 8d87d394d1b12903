"""`softdock.Simulation`: the flight software and the plant, one control period at a time."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from msgspec.structs import asdict
from typing_extensions import Self

from fsw.geometry.vectors import ZERO
from fsw.user import adapter
from fsw.user.briefing import vehicle_facts
from fsw.user.channel import Failed
from ground import runs
from ground.own_code import load_with
from hil.errors import InputError
from hil.scenario.load import Source
from hil.stepping import SteppedFlight
from hil.summary import Summary


class Simulation:
    """It opens at the first period in which a controller would be called.

    The arguments are those of `run`. `state`, `reference` and `vehicle` are what a controller is
    given, and `truth` is the plant's own state, which flight code never sees.
    """

    def __init__(
        self,
        scenario: Source = "table-dock",
        *,
        seed: int = 0,
        overrides: Mapping[str, Any] | None = None,
        controller: Any = None,
        estimator: Any = None,
        in_process: bool = False,
        out: str | Path | None = None,
        log: bool = True,
        report: bool = False,
    ) -> None:
        seed = runs.checked_seed(seed)
        loaded = load_with(scenario, overrides or {}, controller=controller, estimator=estimator)
        facts = vehicle_facts(loaded.scenario.for_flight(), "controller")
        self.vehicle = adapter.as_attributes(facts)
        self.state: SimpleNamespace | None = None
        self.reference: adapter.UserReference | None = None
        self._report, self._closed = report and log, False
        with ExitStack() as stack:
            path = stack.enter_context(runs.log_file(loaded, out, log=log))
            flight = SteppedFlight(loaded, seed, path, in_process=in_process)
            self._flight = stack.enter_context(flight)
            self._resources = stack.pop_all()
        self._advance(None)

    @property
    def done(self) -> bool:
        return self._flight.done

    @property
    def summary(self) -> Summary | None:
        """None until the run is done."""
        return self._flight.summary

    @property
    def t(self) -> float:
        return self._flight.plant.t

    @property
    def truth(self) -> SimpleNamespace:
        return adapter.as_attributes(asdict(self._flight.plant.truth()))

    def step(
        self,
        force: Any = None,
        torque: Any = None,
        *,
        on_time: Any = None,
        wheel_torque: Any = None,
    ) -> None:
        """Fly one control period, and after the last one the ending too.

        `force` is in the world frame and `torque` in body axes; one that is left out is zero.
        `wheel_torque` goes with `on_time`, and is what a reaction wheel is to give the vehicle.
        With no arguments, the scenario's own controller flies.
        """
        if self._closed:
            raise RuntimeError(f"the simulation is {'done' if self.done else 'closed'}")
        wrench = {"force": force, "torque": torque}
        command = {name: value for name, value in wrench.items() if value is not None}
        if on_time is not None and command:
            raise InputError("step takes a force and a torque, or on_time, but not both")
        if on_time is None and wheel_torque is not None:
            raise InputError("step takes wheel_torque only with on_time; a torque uses the wheel")
        if on_time is None and not command:
            self._advance(None)
            return
        command = dict.fromkeys(wrench, ZERO) | command if command else {"on_time": on_time}
        if wheel_torque is not None:
            command["wheel_torque"] = wheel_torque
        try:
            self._flight.check(command := adapter.plain(command))
        except (Failed, TypeError) as error:
            raise InputError(f"step: {str(error).replace('returned', 'was given', 1)}") from None
        self._advance(command)

    def close(self) -> None:
        """A run that is closed before it is done keeps its log, but has no summary."""
        self._closed = True
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _advance(self, command: dict[str, Any] | None) -> None:
        try:
            self._flight.advance(command)
        except BaseException:
            self.close()
            raise
        if not (summary := self.summary):
            assert self._flight.question
            self.state, self.reference = adapter.arguments(self._flight.question)
            return
        self.close()
        runs.save(summary)
        if self._report:
            runs.draw_report(summary)
