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

    def course(self, start: Motion, target: Motion) -> Course:
        local, goal = to_local(target, start) if self.relative else start, self.goal
        p, v = complex(local.position), complex(local.velocity)
        turn = goal.heading - local.heading
        end_heading = local.heading + (turn if self.winds else wrap(turn))
        x = Profile(p.real, v.real, goal.position.real, self.pace, goal.velocity.real)
        y = Profile(p.imag, v.imag, goal.position.imag, self.pace, goal.velocity.imag)
        heading = Profile(float(local.heading), float(local.rate), end_heading, self.turning)

        def at(t: Numbers, frame: Motion) -> Motion:
            (px, vx, ax), (py, vy, ay) = x.at(t), y.at(t)
            moving = Motion(px + 1j * py, vx + 1j * vy, ax + 1j * ay, *heading.at(t))
            return self.in_world(moving, frame)

        return Course(max(x.duration, y.duration, heading.duration), at)
