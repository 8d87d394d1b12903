"""What a probe and a port do to two bodies that both float. Momentum is conserved throughout."""

import cmath
from collections.abc import Callable

from msgspec.structs import replace

from hil.plant.table.bodies import Body
from hil.plant.table.floater import Floater, with_friction


def press(chaser: Floater, target: Floater, tip: complex, inward: complex, depth: float) -> None:
    """The port stops the tip along its axis, with no bounce and no friction.

    `tip` and `inward` are in the table's frame, and `depth` is how far the tip has sunk in.
    """
    sides = [
        (each, sign, ((tip - each.body.position).conjugate() * inward).imag)
        for each, sign in ((chaser, 1), (target, -1))
    ]
    closing = sum(
        sign * ((each.body.velocity / inward).real + each.body.rate * arm)
        for each, sign, arm in sides
    )
    give = sum(1 / each.mass + arm * arm / each.inertia for each, _, arm in sides)
    impulse, shift = max(closing, 0.0) / give, depth / give
    for each, sign, arm in sides:
        body, linear, angular = each.body, -sign * inward / each.mass, -sign * arm / each.inertia
        moved = body.position + shift * linear, body.heading + shift * angular
        each.body = Body(*moved, body.velocity + impulse * linear, body.rate + impulse * angular)


class LatchedPair:
    """One rigid body. Making it takes out the motion between the two."""

    def __init__(self, chaser: Floater, target: Floater) -> None:
        self._members = members = chaser, target
        self._mass = chaser.mass + target.mass
        centre = Body(sum(each.mass * each.body.position for each in members) / self._mass)
        # Where each is from the centre of mass, in axes that turn with the pair.
        self._seats = [
            Body(each.body.position - centre.position, each.body.heading) for each in members
        ]
        self._inertia = sum(
            each.inertia + each.mass * abs(each.body.position - centre.position) ** 2
            for each in members
        )
        self._centre = centre
        self.share_momentum()

    def share_momentum(self) -> None:
        """Also after something has changed the motion of one of the two."""
        motions = [(each.body.velocity, each.body.rate) for each in self._members]
        velocity, rate = self._combined(motions, self._centre.heading)
        self.settle(replace(self._centre, velocity=velocity, rate=rate))

    def course(self, t: float, dt: float, tilt: complex) -> Callable[[float], Body]:
        """The centre of mass over one step, from the time since the step began."""
        start, members = self._centre, self._members
        pushes = [each.accelerations(t, dt, tilt) for each in members]
        linear, angular = self._combined(pushes, start.heading + start.rate * dt / 2)
        # The floor grips only the weight that is set down.
        if grip := sum(each.grip * each.mass for each in members) / self._mass:
            linear, angular = with_friction(
                start, linear, angular, dt, grip, self._inertia / self._mass
            )
        return lambda since: start.after(since, linear, angular)

    def bodies(self, centre: Body) -> tuple[Body, Body]:
        chaser, target = self._seats
        return chaser.carried_by(centre), target.carried_by(centre)

    def settle(self, centre: Body) -> None:
        self._centre = centre
        self._members[0].body, self._members[1].body = self.bodies(centre)

    def _combined(
        self, motions: list[tuple[complex, float]], heading: float
    ) -> tuple[complex, float]:
        """The pair's velocity and rate from its members', or likewise its accelerations."""
        total, moment, turn = 0j, 0.0, cmath.rect(1, heading)
        for each, seat, (linear, angular) in zip(self._members, self._seats, motions, strict=True):
            total += each.mass * linear
            moment += (
                each.inertia * angular
                + each.mass * ((seat.position * turn).conjugate() * linear).imag
            )
        return total / self._mass, moment / self._inertia
