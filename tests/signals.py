"""Seeded synthetic samples that many tests share."""

import numpy as np


def beats(count, channels=1, *, seed=0, rate_hz=360):
    """Something like an 11-bit ECG: spikes and humps over wander and noise."""
    random = np.random.default_rng(seed)
    time_s = np.arange(count)[:, None] / rate_hz + random.uniform(0, 1, channels)
    phase = time_s % 0.8
    waves = 300 * np.exp(-(((phase - 0.2) / 0.015) ** 2)) + 60 * np.exp(
        -(((phase - 0.5) / 0.06) ** 2)
    )
    return np.rint(waves + 20 * np.sin(time_s) + random.normal(0, 2, waves.shape)).astype(np.int32)


def full_scale(count, channels, bits, *, seed=0):
    """Stretches of rail-to-rail steps, rail-to-rail alternation, full noise, and each rail."""
    random = np.random.default_rng(seed)
    low, high = -(1 << bits - 1), (1 << bits - 1) - 1
    shape = (count, channels)
    index = np.arange(count)[:, None].repeat(channels, axis=1)
    kinds = [
        np.where(index // 23 % 2, low, high),
        np.where(index % 2, low, high),
        random.integers(low, high, shape, endpoint=True),
        np.full(shape, low),
        np.where(index % 61, high, low),
        random.choice([low, high], shape),
    ]
    return np.choose(index * len(kinds) // count, kinds).astype(np.int32)
