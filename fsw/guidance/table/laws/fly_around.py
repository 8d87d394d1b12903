"""The fly-around: holding or closing in the target's body frame.

    a = a_target + ρ̈ + 2 ω×ρ̇ + ω×(ω×ρ) + ω̇×ρ

Each of ρ_x, ρ_y and the relative heading follows a rest-seeking profile, which is carried into the
world frame by the target's latest estimate. Holding at range r takes ω²r, so it suits short range
and slow spin.
"""

from dataclasses import dataclass

from fsw.geometry.planar import Motion, Numbers, to_local
from fsw.geometry.rotation import wrap
from fsw.guidance.table.laws.leg import Course, Leg
from fsw.guidance.table.laws.profile import Pace, Profile


@dataclass(frozen=True, kw_only=True)
class Profiled(Leg):
    """With `relative` off it runs in the table's frame, which is how a vehicle spins."""

    pace: Pace
    turning: Pace
    # Whether the goal's heading counts whole turns.
    winds: bool = False
    # The two profiles are along this direction and across it.
    axis: complex = 1 + 0j

    def course(self, start: Motion, target: Motion) -> Course:
        local, goal = to_local(target, start) if self.relative else start, self.goal
        axis = self.axis
        p, v = complex(local.position / axis), complex(local.velocity / axis)
        end, end_speed = goal.position / axis, goal.velocity / axis
        turn = goal.heading - local.heading
        end_heading = local.heading + (turn if self.winds else wrap(turn))
        # A speed that is only rounding would have the profile creep to its goal for ever.
        x = Profile(p.real, v.real, end.real, self.pace, end_speed.real)
        y = Profile(p.imag, v.imag, end.imag, self.pace, round(end_speed.imag, 12))
        heading = Profile(float(local.heading), float(local.rate), end_heading, self.turning)

        def at(t: Numbers, frame: Motion) -> Motion:
            (px, vx, ax), (py, vy, ay) = x.at(t), y.at(t)
            linear = (px + 1j * py) * axis, (vx + 1j * vy) * axis, (ax + 1j * ay) * axis
            return self.in_world(Motion(*linear, *heading.at(t)), frame)

        return Course(max(x.duration, y.duration, heading.duration), at)
