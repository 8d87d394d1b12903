"""The steps that a scenario on a table can name with `do`. A new step is one line here."""

from fsw.guidance.steps import registry

STEPS = registry(
    __name__,
    "moves.hold",
    "moves.goto",
    "path.path",
    "moves.spin",
    "moves.fly_around",
    "dock.dock",
    "dock.undock",
    "follow.follow",
    "exercise.exercise",
    "optimal_approach.optimal_approach",
    "scaled_orbit.scaled_orbit",
)
