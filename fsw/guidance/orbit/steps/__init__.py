"""The steps that a scenario in orbit can name with `do`. A new step is one line here."""

from fsw.guidance.steps import registry

STEPS = registry(
    __name__,
    "forced.hold",
    "coasting.transfer",
    "coasting.hop",
    "coasting.inspect",
    "coasting.glideslope",
    "forced.fly_around",
    "forced.circle",
    "forced.spiral",
    "follow.follow",
    "dock.match_attitude",
    "dock.dock",
    "fly_by.fly_by",
    "optimal_approach.optimal_approach",
)
