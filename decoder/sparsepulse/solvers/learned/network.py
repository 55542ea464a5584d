"""A residual stack of gated, dilated convolutions, in NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sparsepulse.solvers.smooth.numerics import Array

GATE_LIMIT = 3.0
"""Bounded gates keep the outputs in proportion to the inputs, however strange those are."""
_PIECE = 1536
"""Positions taken at a time, so that the activations stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Network:
    """`group` blocks at a time make one position. Each matrix has its biases as a last column."""

    weights: Mapping[str, Array]
    dilations: tuple[int, ...]
    group: int

    def __call__(self, features: Array) -> Array:
        """Features × blocks to outputs × blocks."""
        count = features.shape[1]
        if count % self.group:
            features = np.pad(features, ((0, 0), (0, -count % self.group)), "edge")
        margin, piece = sum(self.dilations) * self.group, _PIECE * self.group
        outputs = []
        for start in range(0, count, piece):
            before = min(start, margin)
            with_margins = self._forward(features[:, start - before : start + piece + margin])
            outputs.append(with_margins[:, before : before + piece])
        return np.concatenate(outputs, axis=1)[:, :count]

    def _forward(self, features: Array) -> Array:
        weights = self.weights
        width, length = len(weights["first"]), features.shape[1] // self.group
        ones = np.ones((1, length), np.float32)  # what the biases meet
        inputs = [features[:, at :: self.group] for at in range(self.group)]
        taps = np.empty((3 * width + 1, length), np.float32)
        taps[-1] = ones
        earlier, state, later = taps[:-1].reshape(3, width, length)
        np.matmul(weights["first"], np.concatenate([*inputs, ones]), out=state)
        for layer, gap in enumerate(self.dilations):
            earlier[:, :gap] = later[:, -gap:] = 0
            earlier[:, gap:] = state[:, :-gap]
            later[:, :-gap] = state[:, gap:]
            values, gates = (weights[f"mix{layer}"] @ taps).reshape(2, width, length)
            values *= gates.clip(0, GATE_LIMIT, out=gates)
            state += weights[f"out{layer}"] @ values
        later[0] = ones
        outputs = (weights["last"] @ taps[width : 2 * width + 1]).reshape(self.group, -1, length)
        return np.stack(list(outputs), axis=2).reshape(outputs.shape[1], -1)


def weight_shapes(
    inputs: int, outputs: int, width: int, layers: int, group: int
) -> dict[str, tuple[int, int]]:
    shapes = {"first": (width, group * inputs + 1), "last": (group * outputs, width + 1)}
    for layer in range(layers):
        shapes |= {f"mix{layer}": (2 * width, 3 * width + 1), f"out{layer}": (width, width)}
    return shapes
