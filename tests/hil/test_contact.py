"""Contact and the latched pair, against the conservation laws and against MuJoCo."""

import cmath
import math

import mujoco
import numpy as np
import pytest
from support import scenario

from fsw.messages import Valves

IDEAL = {f"world.hidden.{key}": 0 for key in ("tilt_m_s2", "regulator_drop")}
HALF_SIDE, PROBE = 0.2, 0.25
SQUARE = [[x * HALF_SIDE, y * HALF_SIDE] for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))]


def closing_in(seed):
    """A glancing touch on a turning square, off its centre, between bodies of random sizes."""
    rng = np.random.default_rng(seed)
    aside, speed = rng.uniform(-0.15, 0.15), rng.uniform(0.02, 0.04)
    vehicle = {"base": "atmos", "mass_kg": rng.uniform(8, 40), "inertia_kg_m2": rng.uniform(0.2, 1)}
    target = {"vehicle": vehicle, "outline_m": SQUARE, "port_m": [-HALF_SIDE, aside]}
    settings = {
        "target": target | {"spin_deg_s": rng.uniform(-3, 3)},
        "chaser.position_m": [-HALF_SIDE - PROBE - 0.003, aside + rng.uniform(-0.01, 0.01)],
        "chaser.heading_deg": rng.uniform(-3, 3),
        "chaser.velocity_m_s": [speed, rng.uniform(-0.005, 0.005)],
    }
    return scenario(start="flying", **IDEAL, **settings).make_plant(seed)


def members(plant):
    return plant.floater, plant.target_floater


def command(plant, *, latch, valves=(), bearings=True):
    on_time = [0.1 * (valve in valves) for valve in range(8)]
    plant.write(Valves(plant.t, on_time, armed=True, bearings=bearings, latch=latch))


def totals(plant):
    """Momentum, angular momentum about the origin, and kinetic energy."""
    parts = [(each.mass, each.inertia, each.body) for each in members(plant)]
    return (
        sum(m * body.velocity for m, _, body in parts),
        sum(i * b.rate + m * (b.position.conjugate() * b.velocity).imag for m, i, b in parts),
        sum(m * abs(body.velocity) ** 2 + i * body.rate**2 for m, i, body in parts) / 2,
    )


@pytest.mark.parametrize("latch", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_contact_pushes_the_target_conserves_momentum_and_only_loses_energy(seed, latch):
    plant = closing_in(seed)
    command(plant, latch=latch)
    linear, angular, energy = totals(plant)
    plant.advance(20.0 if latch else 0.6)
    assert plant.referee.contact and not plant.violation and plant.latched == latch
    assert abs(plant.target.velocity) > 0.002
    assert totals(plant)[:2] == pytest.approx((linear, angular), rel=1e-4, abs=1e-6)
    assert totals(plant)[2] < 0.9 * energy
    if latch:
        seen = plant.chaser.seen_from(plant.target)
        assert abs(seen.velocity) + abs(seen.rate) < 1e-12


def test_letting_go_of_the_pair_changes_no_velocity_and_setting_down_stops_both():
    plant = closing_in(0)
    command(plant, latch=True)
    plant.advance(1.0)
    before = plant.chaser, plant.target
    command(plant, latch=False)
    assert not plant.latched and (plant.chaser, plant.target) == before
    plant = closing_in(0)
    command(plant, latch=True)
    plant.advance(1.0)
    command(plant, latch=True, bearings=False)
    plant.advance(1.5)
    assert plant.target_floater.floating and totals(plant)[2] < 1e-15


class Twin:
    """The same two bodies in MuJoCo: a point on a box with no friction or bounce, and a weld."""

    def __init__(self, plant):
        joints = '<joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 1 0"/>'
        joints += '<joint type="hinge" axis="0 0 1"/>'
        tip = f'<geom type="sphere" size="0.001" pos="{PROBE - 0.001} 0 0"/>'
        box = f'<geom type="box" size="{HALF_SIDE} {HALF_SIDE} 0.1"/>'
        bodies = "".join(
            f'<body name="{name}">{joints}{geom}<inertial pos="0 0 0" mass="{each.mass}" '
            f'diaginertia="{each.inertia} {each.inertia} {each.inertia}"/></body>'
            for name, each, geom in zip(
                ("chaser", "target"), members(plant), (tip, box), strict=True
            )
        )
        self.model = mujoco.MjModel.from_xml_string(
            '<mujoco><option gravity="0 0 0" timestep="0.0002"/><default>'
            '<geom condim="1" solref="-100 -4000" solimp="0.999 0.999 0.001"/></default>'
            f"<worldbody>{bodies}</worldbody><equality>"
            '<weld body1="target" body2="chaser" active="false" solref="0.001 1"/>'
            "</equality></mujoco>"
        )
        self.data = mujoco.MjData(self.model)
        self.data.qpos[:], self.data.qvel[:] = motion(plant)

    def advance(self, t, force=0j, torque=0.0):
        """The force is in the chaser's axes."""
        while self.data.time < t - 1e-9:
            push = force * cmath.rect(1, self.data.qpos[2])
            self.data.qfrc_applied[:3] = push.real, push.imag, torque
            mujoco.mj_step(self.model, self.data, 5)

    def latch_at_first_touch(self):
        while not self.data.ncon:
            mujoco.mj_step(self.model, self.data)
        x, y, heading, target_x, target_y, facing = self.data.qpos
        seat = complex(x - target_x, y - target_y) * cmath.rect(1, -facing)
        half = (heading - facing) / 2
        pose = seat.real, seat.imag, 0, math.cos(half), 0, 0, math.sin(half)
        self.model.eq_data[0, 3:10], self.data.eq_active[0] = pose, 1
        self.model.geom_contype[:] = 0


def motion(plant):
    bodies = plant.chaser, plant.target
    poses = [(b.position.real, b.position.imag, b.heading) for b in bodies]
    return np.ravel(poses), np.ravel([(b.velocity.real, b.velocity.imag, b.rate) for b in bodies])


def disagreement(plant, twin, before):
    """The worst of the two bodies' changes of velocity and of rate, as a share of MuJoCo's."""
    ours, theirs = ((now - before).reshape(2, 3) for now in (motion(plant)[1], twin.data.qvel))
    parts = slice(0, 2), slice(2, 3)
    return max(np.linalg.norm((ours - theirs)[:, k]) / np.linalg.norm(theirs[:, k]) for k in parts)


def against_mujoco(seed):
    """After a bare touch, after latching, and after the latched chaser has fired for 2 s."""
    plant = closing_in(seed)
    twin, before = Twin(plant), motion(plant)[1]
    plant.advance(0.4)
    twin.advance(0.4)
    found = [disagreement(plant, twin, before)]

    plant = closing_in(seed)
    twin = Twin(plant)
    command(plant, latch=True)
    twin.latch_at_first_touch()
    plant.advance(0.5)
    twin.advance(0.5)
    found.append(disagreement(plant, twin, before))

    # Valve 4 of `atmos` pushes along +y, from (0.12, −0.12), after 5 ms.
    thrust, before = plant.gas.thrusts[4], motion(plant)[1]
    for period in range(20):
        command(plant, latch=True, valves=[4])
        plant.advance(0.6 + period / 10)
    twin.advance(0.505)
    twin.advance(2.5, 1j * thrust, 0.12 * thrust)
    return [*found, disagreement(plant, twin, before)]


@pytest.mark.parametrize("seed", range(10))
def test_a_touch_a_latching_and_the_pair_under_thrust_agree_with_mujoco(seed):
    assert max(against_mujoco(seed)) < 0.02
