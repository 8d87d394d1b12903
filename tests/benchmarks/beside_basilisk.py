"""Softdock's closed loop beside Basilisk's, on like work, in one run on one core.

Each flies two bodies, one with eight on/off thrusters, for as long as `table-dock` takes, with
dynamics and navigation at 50 Hz and control at 10 Hz. Basilisk's control is all C modules, and
flies to a point beside the target. It is timed twice: with a Python Kalman filter of both bodies,
and with its noisy states fed straight to control. It records to memory; Softdock has its bus and
its log on disk, and plans as well. Set-up is timed in neither. Softdock is timed again with its
navigation at the control rate; Basilisk's stays at 50 Hz.

It needs `pip install bsk`, which pins old releases of matplotlib and others, so give it a virtual
environment of its own.
"""

import os
import tempfile
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from Basilisk.architecture import messaging, sysModel
from Basilisk.fswAlgorithms import (
    attTrackingError,
    forceTorqueThrForceMapping,
    inertial3D,
    inertialCartFeedback,
    mrpPD,
    thrFiringRemainder,
)
from Basilisk.simulation import simpleNav, spacecraft, thrusterDynamicEffector
from Basilisk.utilities import SimulationBaseClass, macros, simIncludeThruster

import softdock
from hil.scenario.load import load

REPEATS = 7
STEP_S = 0.02
NOISE_M, NOISE_RAD = 0.001, np.radians(0.2)
GOAL = (-0.45, 0.0, 0.0)
SCENARIO = load("table-dock").scenario


class KalmanFilter(sysModel.SysModel):
    """x, y and heading of both bodies, and their rates, from their poses."""

    def __init__(self, chaser, target):
        super().__init__()
        self.readers = [
            (nav.transOutMsg.addSubscriber(), nav.attOutMsg.addSubscriber())
            for nav in (chaser, target)
        ]
        self.transOutMsg, self.attOutMsg = messaging.NavTransMsg(), messaging.NavAttMsg()
        self.x, self.p = np.zeros(12), np.eye(12)
        self.f = np.kron([[1, STEP_S], [0, 1]], np.eye(6))
        self.q = np.diag([0.0] * 6 + [1e-6, 1e-6, 1e-4, 1e-9, 1e-9, 1e-9])
        self.r = np.diag(np.square([NOISE_M, NOISE_M, NOISE_RAD] * 2))

    def UpdateState(self, now):
        z = []
        for place, attitude in self.readers:
            z += [*place().r_BN_N[:2], 4 * np.arctan(attitude().sigma_BN[2])]
        x, p = self.f @ self.x, self.f @ self.p @ self.f.T + self.q
        innovation = z - x[:6]
        innovation[2::3] = (innovation[2::3] + np.pi) % (2 * np.pi) - np.pi
        gain = np.linalg.solve(p[:6, :6] + self.r, p[:6]).T
        self.x, self.p = x + gain @ innovation, p - gain @ p[:6]
        x, y, heading, *_, vx, vy, rate = self.x[:9].tolist()
        place, attitude = messaging.NavTransMsgPayload(), messaging.NavAttMsgPayload()
        place.r_BN_N, place.v_BN_N = [x, y, 0], [vx, vy, 0]
        attitude.sigma_BN, attitude.omega_BN_B = [0, 0, np.tan(heading / 4)], [0, 0, rate]
        self.transOutMsg.write(place, now, self.moduleID)
        self.attOutMsg.write(attitude, now, self.moduleID)


def body(name, position, heading_deg, spin_deg_s):
    craft, nav = spacecraft.Spacecraft(), simpleNav.SimpleNav()
    craft.ModelTag, hub = name, craft.hub
    hub.mHub, hub.IHubPntBc_B = SCENARIO.vehicle.mass_kg, np.diag(SCENARIO.vehicle.inertia).tolist()
    hub.r_CN_NInit = [*position, 0]
    hub.sigma_BNInit = [0, 0, np.tan(np.radians(heading_deg) / 4)]
    hub.omega_BN_BInit = [0, 0, np.radians(spin_deg_s)]
    sigmas = np.zeros(18)
    sigmas[[0, 1, 8]] = NOISE_M, NOISE_M, NOISE_RAD / 4
    nav.PMatrix, nav.walkBounds = np.diag(sigmas).tolist(), (3.1 * sigmas).tolist()
    nav.scStateInMsg.subscribeTo(craft.scStateOutMsg)
    return craft, nav


def thruster_set(height):
    """The vehicle's thrusters, above or below its plane according to the way that each turns it."""
    factory = simIncludeThruster.thrusterFactory()
    for position, direction, thrust in SCENARIO.vehicle.jets:
        place = [*position[:2], height * np.sign(np.cross(position, direction)[2])]
        factory.create("Blank_Thruster", place, list(direction), MaxThrust=thrust, MinOnTime=0.001)
    return factory


def controllers(nav, layout, mass):
    """Position and attitude PD laws, allocation and PWM, and the messages that they read."""
    place = inertialCartFeedback.InertialCartFeedback()
    goal = messaging.TransRefMsg().write(messaging.TransRefMsgPayload(r_RN_N=GOAL))
    place.setK((np.eye(3) * 1.0).ravel().tolist())
    place.setP((np.eye(3) * 8.0).ravel().tolist())
    place.deputyNavInMsg.subscribeTo(nav.transOutMsg)
    place.deputyRefInMsg.subscribeTo(goal)
    place.deputyVehicleConfigInMsg.subscribeTo(mass)
    facing, error = inertial3D.inertial3D(), attTrackingError.attTrackingError()
    error.attNavInMsg.subscribeTo(nav.attOutMsg)
    error.attRefInMsg.subscribeTo(facing.attRefOutMsg)
    turn = mrpPD.mrpPD()
    turn.K, turn.P = 1.2, 0.6
    turn.guidInMsg.subscribeTo(error.attGuidOutMsg)
    turn.vehConfigInMsg.subscribeTo(mass)
    share = forceTorqueThrForceMapping.forceTorqueThrForceMapping()
    # The heading is held at 0, where the inertial force is the body's. The payloads are alike.
    share.cmdForceInMsg.subscribeTo(int(place.forceOutMsg.this))
    share.cmdTorqueInMsg.subscribeTo(turn.cmdTorqueOutMsg)
    share.thrConfigInMsg.subscribeTo(layout)
    share.vehConfigInMsg.subscribeTo(mass)
    pwm = thrFiringRemainder.thrFiringRemainder()
    pwm.thrMinFireTime = SCENARIO.vehicle.min_pulse_s
    pwm.thrForceInMsg.subscribeTo(share.thrForceCmdOutMsg)
    pwm.thrConfInMsg.subscribeTo(layout)
    return [place, facing, error, turn, share, pwm], goal


def basilisk(duration, python_filter):
    """Times real time, the gas used in m/s, and the last error in metres."""
    vehicle, simulation = SCENARIO.vehicle, SimulationBaseClass.SimBaseClass()
    process = simulation.CreateNewProcess("all")
    for task, period in (("fast", STEP_S), ("control", vehicle.period)):
        process.addTask(simulation.CreateNewTask(task, macros.sec2nano(period)))
    chaser, chaser_nav = body("chaser", SCENARIO.chaser.position_m, 20, 0)
    target, target_nav = body("target", (0, 0), 120, SCENARIO.target.spin_deg_s)
    thrusters, factory = thrusterDynamicEffector.ThrusterDynamicEffector(), thruster_set(0.0)
    factory.addToSpacecraft("thrusters", thrusters, chaser)
    # Its allocator misplaces the command if no thruster can roll or pitch the body. Told that they
    # can, and asked for neither, it shares the work as it should in the plane.
    layout = thruster_set(0.1).getConfigMessage()
    inertia = np.diag(vehicle.inertia).ravel().tolist()
    mass = messaging.VehicleConfigMsg().write(
        messaging.VehicleConfigMsgPayload(massSC=vehicle.mass_kg, ISCPntB_B=inertia)
    )
    fast = [thrusters, chaser, target, chaser_nav, target_nav]
    if python_filter:
        fast.append(KalmanFilter(chaser_nav, target_nav))
    nav = fast[-1] if python_filter else chaser_nav
    control, _goal = controllers(nav, layout, mass)
    thrusters.cmdsInMsg.subscribeTo(control[-1].onTimeOutMsg)
    truth, pulses = chaser.scStateOutMsg.recorder(), control[-1].onTimeOutMsg.recorder()
    for model in (*fast, estimates := nav.transOutMsg.recorder()):
        simulation.AddModelToTask("fast", model)
    for model in (*control, truth, pulses):
        simulation.AddModelToTask("control", model)
    simulation.InitializeSimulation()
    simulation.ConfigureStopTime(macros.sec2nano(duration))

    began = time.perf_counter()
    simulation.ExecuteSimulation()
    wall = time.perf_counter() - began

    # Nothing but the thrusters pushes the chaser, so it cannot arrive unless they fire.
    on_time = np.minimum(pulses.OnTimeRequest[:, : len(vehicle.jets)], vehicle.period)
    error = np.linalg.norm(truth.r_BN_N[-50:] - GOAL, axis=1).max()
    assert on_time.any(axis=0).all(), "a thruster never fired"
    assert error < 0.02, f"it ended {error:.3f} m from its goal"
    assert np.abs(truth.sigma_BN[-50:]).max() < np.radians(3) / 4, "its heading did not settle"
    assert len(estimates.times()) >= duration / STEP_S - 1
    return duration / wall, on_time.sum() * vehicle.thrust_n / vehicle.mass_kg, error


def ours(rate):
    """The summary, and each task's time in one control period."""
    with tempfile.TemporaryDirectory() as out:
        summary = softdock.run(overrides={"navigation.rate_hz": rate}, out=out, report=False)
        timing = softdock.read_log(out, ["timing"])["timing"]
    assert summary.outcome == "docked"
    tasks = {name[5:]: times.mean() for name, times in timing.items() if name.startswith("mean.")}
    for name in ("sensors", "navigation"):
        tasks[name] *= rate * SCENARIO.vehicle.period
    return summary, tasks


def main():
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    duration, rates = ours(50)[0].duration_s, (1 / STEP_S, SCENARIO.vehicle.pwm_hz)
    # In turn, keeping the best, since a shared machine only ever slows a run down.
    rounds = [
        (basilisk(duration, True), basilisk(duration, False), *map(ours, rates))
        for _ in range(REPEATS)
    ]
    filtered, plain, *flights = zip(*rounds, strict=True)
    for name, runs in (("with a Python filter", filtered), ("with C modules only", plain)):
        best, gas, error = max(runs)
        print(
            f"Basilisk {name}: {best:.0f} times real time (delta-v {gas:.2f} m/s, ends within "
            f"{error * 1000:.1f} mm)"
        )
    for rate, runs in zip(rates, flights, strict=True):
        summary, tasks = min(runs, key=lambda run: run[0].wall_s / run[0].duration_s)
        speed = summary.duration_s / summary.wall_s
        print(
            f"Softdock with navigation at {rate:g} Hz: {speed:.0f} times real time, which is "
            f"{speed / max(filtered)[0]:.2f} and {speed / max(plain)[0]:.2f} times those"
        )
        period = SCENARIO.vehicle.period / speed
        tasks["outside the tasks"] = period - sum(tasks.values())
        print("   ", ", ".join(f"{name} {time * 1e6:.0f} µs" for name, time in tasks.items()))


if __name__ == "__main__":
    main()
