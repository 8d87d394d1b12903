"""A policy that is trained by PPO, in plain numpy, and the controller that flies it.

Run this file to train. It trains on the scenario of the same name beside it, if there is one.
PPO is proximal policy optimisation: fly many tables for a while, and then make the actions that
did better than expected a little more likely.
"""

import functools
import itertools
import time
from pathlib import Path

import numpy as np

import softdock

ENV = "softdock/GoTo-v0"  # or "softdock/Dock-v0"
ACTIONS = "wrench"  # or "on_off"
WEIGHTS = Path(__file__).with_name("ppo.npz")

# Each update learns from HORIZON steps of every table.
UPDATES, TABLES, HORIZON = 200, 1024, 64
HIDDEN, EPOCHS, BATCH, LEARNING_RATE, CLIP = 64, 3, 4096, 2e-3, 0.2
# How far ahead rewards count, as a share of an episode, and the smoothing of the advantages.
LOOK_AHEAD, SMOOTHING = 0.25, 0.92


def features(observation):
    """Each number twice: as it is, and magnified, so that a few millimetres show."""
    return np.concatenate([observation, np.tanh(10 * observation)], axis=-1)


def forward(network, inputs):
    """The values in every layer. A network is a list: weights, biases, weights, and so on."""
    layers = [inputs]
    for weights, biases in zip(network[:-2:2], network[1:-2:2], strict=True):
        layers.append(np.tanh(layers[-1] @ weights + biases))
    return [*layers, layers[-1] @ network[-2] + network[-1]]


@functools.cache
def trained():
    if not WEIGHTS.exists():
        raise FileNotFoundError(f"there is no {WEIGHTS.name} yet; train it: python {__file__}")
    with np.load(WEIGHTS) as file:
        return list(file.values())


def policy(observation):
    return forward(trained(), features(observation))[-1]


# This is what a scenario names. It flies through the real filter and the guard.
controller = softdock.PolicyController(policy, ENV)


def new_network(inputs, outputs, rng):
    network = []
    for rows, columns in itertools.pairwise([inputs, HIDDEN, HIDDEN, outputs]):
        network += [rng.normal(0, rows**-0.5, (rows, columns)), np.zeros(columns)]
    network[-2] *= 0.01
    return [part.astype(np.float32) for part in network]


def backward(network, layers, slope):
    """The loss's gradient for each part of the network, from its slope at the output."""
    gradients = []
    for depth in reversed(range(len(network) // 2)):
        gradients[:0] = [layers[depth].T @ slope, slope.sum(axis=0)]
        if depth:
            slope = slope @ network[2 * depth].T * (1 - layers[depth] ** 2)
    return gradients


def adam(parts):
    """Gives a function that moves the parts, in place, against their gradients."""
    moments, steps = [np.zeros((2, *part.shape), np.float32) for part in parts], itertools.count(1)

    def descend(gradients, rate):
        step = next(steps)
        rate *= (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for part, gradient, (mean, square) in zip(parts, gradients, moments, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            part -= rate * mean / (np.sqrt(square) + 1e-8)

    return descend


def log_likelihood(noise, log_sigma):
    """Of actions that are `noise` standard deviations from their means."""
    return -(noise**2).sum(axis=-1) / 2 - log_sigma.sum()


def advantages(rewards, values, terminated, ended, discount):
    """How much better each step turned out than the critic expected."""
    errors = rewards + discount * values[1:] * ~terminated - values[:-1]
    for step in reversed(range(len(errors) - 1)):
        errors[step] += discount * SMOOTHING * errors[step + 1] * ~ended[step]
    return errors


def gradients(actor, critic, log_sigma, inputs, actions, likelihoods, advantage, returns):
    """Of PPO's clipped loss, and of the critic's squared error."""
    acting, judging = forward(actor, inputs), forward(critic, inputs)
    noise = (actions - acting[-1]) / np.exp(log_sigma)
    ratio = np.exp(log_likelihood(noise, log_sigma) - likelihoods)
    advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
    unclipped = np.where(advantage > 0, ratio < 1 + CLIP, ratio > 1 - CLIP)
    pull = (-advantage * ratio * unclipped / len(inputs))[:, None]
    return [
        *backward(actor, acting, pull * noise / np.exp(log_sigma)),
        *backward(critic, judging, (judging[-1] - returns[:, None]) / len(inputs)),
        (pull * (noise**2 - 1)).sum(axis=0),
    ]


def train(scenario=None, updates=UPDATES, seed=0, **options):
    # Only training needs Gymnasium. The vehicle's computer can fly this file without it.
    import softdock.envs  # noqa: F401, I001
    import gymnasium

    tables = gymnasium.make_vec(ENV, TABLES, scenario=scenario, actions=ACTIONS, **options)
    discount = 1 - 1 / (LOOK_AHEAD * tables.episode_steps)
    rng, began = np.random.default_rng(seed), time.monotonic()
    inputs, outputs = features(tables.reset(seed=seed)[0]), tables.single_action_space.shape[0]
    actor, critic = (new_network(inputs.shape[1], size, rng) for size in (outputs, 1))
    log_sigma = np.full(outputs, -1.0, np.float32)
    descend = adam([*actor, *critic, log_sigma])
    ended, successes = np.zeros(TABLES, bool), []

    for update in range(updates):
        flown = []
        for _ in range(HORIZON):
            noise = rng.standard_normal((TABLES, outputs), np.float32)
            action = forward(actor, inputs)[-1] + noise * np.exp(log_sigma)
            # The step after an episode's last only starts the next, so there is nothing to learn.
            usable = ~ended
            observation, reward, terminated, truncated, info = tables.step(action)
            ended = terminated | truncated
            likelihood = log_likelihood(noise, log_sigma)
            flown.append((inputs, action, likelihood, reward, terminated, ended, usable))
            inputs = features(observation)
            successes += info["is_success"][ended].tolist()

        seen, actions, likelihoods, rewards, *ends, usable = map(np.array, zip(*flown, strict=True))
        values = np.array([forward(critic, each)[-1][:, 0] for each in (*seen, inputs)])
        advantage = advantages(rewards.astype(np.float32), values, *ends, discount)
        samples = seen, actions, likelihoods, advantage, advantage + values[:-1]
        samples = [part[usable] for part in samples]
        for _ in range(EPOCHS):
            for batch in np.array_split(rng.permutation(usable.sum()), usable.size // BATCH):
                slopes = gradients(actor, critic, log_sigma, *(part[batch] for part in samples))
                descend(slopes, LEARNING_RATE * (1 - update / updates))

        if (update + 1) % 20 == 0 and successes:
            progress = f"{time.monotonic() - began:4.0f} s, update {update + 1} of {updates}"
            print(f"{progress}: {np.mean(successes):.0%} of {len(successes)} episodes succeeded")
            successes = []
    return actor


if __name__ == "__main__":
    beside = Path(__file__).with_suffix(".toml")
    try:
        np.savez(WEIGHTS, *train(beside if beside.exists() else None))
    except (ImportError, softdock.InputError) as error:
        raise SystemExit(error) from None
    print(f"Wrote {WEIGHTS}")
