"""One run of a campaign: what a worker is sent, and what it sends back."""

import math
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct, field

from fsw.geometry.rotation import inverse, rotate
from fsw.geometry.vectors import plus
from fsw.messages import Truth
from fsw.modes.machine import SUCCESSES
from ground.campaign.bundle import Bundle, unpack
from hil.scenario.load import Loaded, restore
from hil.simulation import SimulatedFlight
from hil.verdict import flattened

# A path is kept as between this many points and twice as many, however long the run.
PATH_POINTS = 50
# Paths are kept for this many runs, and for every run that fails.
PATHS_KEPT = 200
# Kept even where built-in code did the user's work, because they show how that came about.
ALWAYS_MEASURED = ("guard_share", "tracking_rms_m", "controller_time_s")


class Row(Struct, frozen=True, kw_only=True):
    run: int
    seed: int
    drawn: dict[str, Any]
    # A run's own outcome; or "invalid" if the loader refused the draw, or "crashed".
    outcome: str
    reason: str
    success: bool = False
    # The numbers in the run's summary, with keys such as "contact.lateral_m".
    measures: dict[str, float] = field(default_factory=dict)
    # The time, and the chaser's position in the world's frame, then in the target's; and the
    # target's own x and y.
    path: list[list[float]] = field(default_factory=list)
    faults: tuple[str, ...] = ()
    # Whether built-in code did the user's work. `measures` then has only ALWAYS_MEASURED.
    fallback: bool = False

    @property
    def verdict(self) -> str:
        """The outcome, unless that would give the user's code a credit that it has not earned."""
        if self.fallback:
            return "fallback"
        return "no_success" if self.outcome in SUCCESSES and not self.success else self.outcome


class Job(Struct, frozen=True, kw_only=True):
    campaign: str
    scenario: str
    run: int
    seed: int
    drawn: dict[str, Any]
    # Resolved, so that no scenario, vehicle or world file is needed.
    settings: dict[str, Any]
    files: Bundle

    def row(self, outcome: str, reason: str, **rest: Any) -> Row:
        given: dict[str, Any] = {"run": self.run, "seed": self.seed, "drawn": self.drawn}
        return Row(outcome=outcome, reason=reason, **given, **rest)


def fly(job: Job, files: Path) -> Row:
    """`files` is a folder for copies of the user's files. The run has no log."""
    loaded = Loaded(job.scenario, restore(unpack(job.files, job.settings, files)))
    simulation = SimulatedFlight(loaded, job.seed, None)
    trail = _Trail(simulation)
    summary = simulation.run(trail)
    measures = {
        name: value
        for name, value in flattened(msgspec.to_builtins(summary))
        if type(value) in (int, float) and math.isfinite(value)
        # These are the machine's, or are known from the job.
        if name not in ("wall_s", "late_cycles", "missed_deadlines", "seed")
        if name in ALWAYS_MEASURED or not summary.fallback
    }
    path = trail.points() if job.run < PATHS_KEPT or not summary.success else []
    judged = {name: getattr(summary, name) for name in ("success", "faults", "fallback")}
    return job.row(summary.outcome, summary.reason, measures=measures, path=path, **judged)


class _Trail:
    """Samples the truth ever more thinly as a run goes on."""

    def __init__(self, simulation: SimulatedFlight) -> None:
        self._plant, self._calls, self._stride = simulation.plant, 0, 1
        self._samples: list[Truth] = []

    def __call__(self, mode: object, progress: object, events: object) -> None:
        if self._calls % self._stride == 0:
            self._samples.append(self._plant.truth())
            if len(self._samples) > 2 * PATH_POINTS:
                self._samples, self._stride = self._samples[::2], 2 * self._stride
        self._calls += 1

    def points(self) -> list[list[float]]:
        points = []
        for state in (*self._samples, self._plant.truth()):
            apart = plus(state.position, state.target_position, -1.0)
            local = rotate(inverse(state.target_attitude), apart)
            parts = state.t, *state.position, *local, *state.target_position[:2]
            points.append([round(float(part), 3) for part in parts])
        return points
