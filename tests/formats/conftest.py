import numpy as np
import pytest

import sparsepulse


@pytest.fixture
def wave():
    """Makes counts, samples × channels, of noisy sines."""

    def wave(length, channels=1, middle=1000, swing=500):
        phase = np.arange(length)[:, None] / (9 + np.arange(channels))
        noise = np.random.default_rng(length).uniform(-0.02, 0.02, phase.shape)
        return np.rint(middle + swing * (0.98 * np.sin(phase) + noise)).astype(np.int32)

    return wave


@pytest.fixture
def recorded():
    """Sends signals through the real encoder, and opens the result."""
    return lambda *signals, profile="lossless": sparsepulse.decode(
        sparsepulse.encode(signals, profile=profile), solver="smooth"
    )


@pytest.fixture
def values():
    """Gives a signal's own numbers, NaN in gaps."""

    def values(signal):
        pairs = zip(signal.channels, signal.float_counts().T, strict=True)
        return np.column_stack([channel.values(counts) for channel, counts in pairs])

    return values
