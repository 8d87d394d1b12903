"""Users' code for the tests: good, careless and hostile."""

import os
import sys
import time

import numpy as np


def flat(vector):
    return complex(vector[0], vector[1])


def heading(attitude):
    return 2 * np.arctan2(attitude[3], attitude[0])


def force(point):
    return [point.real, point.imag, 0]


class Plain:
    """A PD law with no feed-forward, which misbehaves from `at_s` in the way that `how` says."""

    def __init__(self, how="", at_s=0.0):
        self.how, self.at_s = how, at_s

    def step(self, state, reference):
        if self.how and state.t >= self.at_s:
            return self.misbehave()
        push = 0.6 * (reference.position - state.position) + 1.4 * (
            reference.velocity - state.velocity
        )
        misalignment = np.angle(
            np.exp(1j * (heading(reference.attitude) - heading(state.attitude)))
        )
        return 17.8 * push, (
            0,
            0,
            0.315 * (2 * misalignment + 3 * (reference.rate - state.rate)[2]),
        )

    def misbehave(self):
        if self.how == "raise":
            return 1 / 0
        if self.how == "hang":
            time.sleep(1000)
        if self.how == "exit":
            sys.exit(3)
        if self.how == "crash":
            os.abort()
        return {
            "nan": ([np.nan, 0, 0], [0, 0, 0]),
            "huge": ([0, 0, 0], [0, 0, 1e300]),
            "short": ([0, 0], [0, 0, 0]),
            "text": ("abc", "def"),
            "nothing": None,
        }[self.how]


class Hostile:
    def __init__(self, aim, seed=0, after_s=0.0):
        self.aim, self.after_s, self.rng = aim, after_s, np.random.default_rng(seed)
        self.way, self.torque, self.until = np.exp(1j * self.rng.uniform(0, 7)), 0.0, 0.0

    def step(self, state, reference):
        if state.t < self.after_s:
            return Plain().step(state, reference)
        if self.aim == "target":
            self.way = flat(state.target_position - state.position)
        elif self.aim == "random" and state.t >= self.until:
            self.way, self.torque = np.exp(1j * self.rng.uniform(0, 7)), self.rng.uniform(-2, 2)
            self.until = state.t + self.rng.choice([0.1, 1, 5])
        return force(100 * self.way / abs(self.way)), [0, 0, self.torque]


class OwnWay:
    """Ignores the reference: circles to the port's side, and closes in turning with the target."""

    def __init__(self, closing=0.02):
        self.closing = closing

    def step(self, state, reference):
        turn, spin = np.exp(1j * heading(state.target_attitude)), state.target_rate[2]
        where = flat(state.position - state.target_position) / turn
        moving = flat(state.velocity) / turn - 1j * spin * where
        radius, off = abs(where), np.angle(-where)
        inward = min(0.06, self.closing + 0.2 * max(radius - 0.55, 0))
        outward = -inward if abs(off) < 0.05 else np.clip(0.5 * (1.15 - radius), -0.08, 0.08)
        wanted = where / radius * (outward - 1j * np.clip(0.6 * off * radius, -0.1, 0.1))
        push = 2 * (wanted - moving) + 2j * spin * moving - spin**2 * where
        misalignment = np.angle(turn * np.exp(-1j * heading(state.attitude)))
        torque = 3 * np.clip(misalignment, -0.5, 0.5) + 3.5 * (spin - state.rate[2])
        return force(17.8 * push * turn), [0, 0, 0.315 * torque]


class Chatty:
    def step(self, state, reference):
        print("this must not reach stdout")
        self.telemetry = {"mine": {"chance": np.random.rand(), "where": state.position}}  # noqa: NPY002
        return np.random.randn(3) / 100, [0, 0, 0]  # noqa: NPY002


def idle(state, reference):
    return [0, 0, 0], [0, 0, 0]


def pd(state, reference):
    """For the vehicle `atmos`."""
    push = reference.acceleration + (reference.position - state.position)
    push += 2 * (reference.velocity - state.velocity)
    turn = np.angle(np.exp(1j * (heading(reference.attitude) - heading(state.attitude))))
    return 17.8 * push, (0, 0, 0.315 * (4 * turn + 4 * (reference.rate - state.rate)[2]))


class HostileValves:
    """Opens the valves that push it at the target, or any at all."""

    def __init__(self, aim, seed=0):
        self.aim, self.rng, self.until = aim, np.random.default_rng(seed), 0.0

    def step(self, state, reference):
        if self.aim == "target":
            way = flat(state.target_position - state.position) / np.exp(
                1j * heading(state.attitude)
            )
            self.open = way.real * state.layout[0] + way.imag * state.layout[1] > 0.2 * abs(way)
        elif state.t >= self.until:
            self.open = self.rng.random(len(state.fired)) < 0.3
            self.until = state.t + self.rng.choice([0.1, 1, 5])
        return {"on_time": 0.1 * self.open}
