"""The step `scaled_orbit`: orbit steps, flown on the table."""

import cmath
import math
from functools import partial

from fsw.config.scaled_orbit import ScaledOrbit
from fsw.config.steps import Goto
from fsw.geometry.planar import vector
from fsw.guidance.follow import Advised
from fsw.guidance.orbit.scale_model import Rehearsal, ScaleModel, rehearse
from fsw.guidance.pilot import Pilot
from fsw.guidance.route import Route
from fsw.guidance.steps import Abandoned, Flying, Refused, come_to_rest, goto, stay
from fsw.messages import PlannedPath

# Time at the start for the floor's drift to be taken up.
SETTLING = 2.0
# Time allowed on the way there for turning.
TURNING = 5.0
PLAN_SAMPLES = 400


def scaled_orbit(pilot: Pilot, step: ScaledOrbit) -> Flying:
    model = ScaleModel(pilot.config, step)
    pilot.worker.submit(partial(rehearse, pilot.config, step))
    while (rehearsal := pilot.worker.poll()) is None:
        yield
    if not isinstance(rehearsal, Rehearsal):
        raise Refused(" ".join(rehearsal))
    least = min(abs(position - pilot.target.position) for position in rehearsal.positions)
    if least < pilot.radii.keep_out:
        raise Refused(
            f"the scaled path would pass {least:.2f} m from the table's target, "
            f"and must keep {pilot.radii.keep_out:.2f} m"
        )
    yield from _go_to_start(pilot, step, model)
    yield from stay(pilot, pilot.t + SETTLING)
    _announce(pilot, step, rehearsal)

    t0 = pilot.t
    while goal := model.advance(
        pilot.t - t0, pilot.chaser._replace(heading=pilot.reference.heading)
    ):
        leg = Advised(phase=model.phase, goal=goal, relative=False)
        pilot.route = Route(pilot.t, goal, pilot.target, [leg])
        pilot.outbox.append(model.account(pilot.t))
        if pilot.off_course:
            raise Abandoned("the vehicle was pushed off the scaled path")
        if pilot.in_keep_out(goal):
            raise Abandoned("the table's target came into the scaled path")
        yield
    yield from come_to_rest(pilot)


def _go_to_start(pilot: Pilot, step: ScaledOrbit, model: ScaleModel) -> Flying:
    """Briskly if that can be done, since the cheapest way may take as long as the orbit."""
    facing = math.degrees(cmath.phase(model.origin - model.start)) if step.face_origin else None
    move = partial(Goto, position_m=vector(model.start)[:2], heading_deg=facing)
    quickest = math.sqrt(6 * abs(model.start - pilot.chaser.position) / model.table_thrust)
    try:
        yield from goto(pilot, move(in_s=TURNING + 2 * quickest))
    except Refused:
        yield from goto(pilot, move())


def _announce(pilot: Pilot, step: ScaledOrbit, rehearsal: Rehearsal) -> None:
    count, period = len(rehearsal.positions), pilot.config.vehicle.period
    shown = range(0, count, 1 + count // PLAN_SAMPLES)
    times = [pilot.t + index * period for index in shown]
    points = [vector(rehearsal.positions[index]) for index in shown]
    legs = [inner.name for inner in step.steps]
    pilot.outbox.append(PlannedPath(pilot.t, legs, rehearsal.delta_v, times, points))
    scale = f"1 m for {step.length_scale:g} m and 1 s for {step.time_scale:g} s"
    pilot.say("info", f"Plan: {', '.join(legs)}, at {scale}; over at {times[-1]:.0f} s")
