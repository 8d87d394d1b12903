"""The reference case of the optimal approach, which its tests and its benchmark share."""

import math

from fsw.guidance.optimal.keep_out import KeepOut
from fsw.guidance.optimal.problem import Problem, Tumble

CASE = Problem(
    tumble=Tumble(
        rate=(math.radians(1), math.radians(1), math.radians(4)),
        ratios=((900 - 1000) / 300, (1000 - 300) / 900, (300 - 900) / 1000),
        mean_motion=1.1067834e-3,
    ),
    position=(10.0, 0.0, 0.0),
    velocity=(0.0, 0.0, 0.0),
    goal=(0.0, -2.3, 0.0),
    goal_velocity=(0.0, 0.0, 0.0),
    keep_out=KeepOut(2.1, (6.6, 1.6, 1.6)),
    thrust=0.06,
    duration=(90.0, 90.0),
)
