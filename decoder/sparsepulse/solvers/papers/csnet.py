"""CSNet (Kumar 2022, II-E), run in NumPy from a model that `sparsepulse train` fitted.

Φᵀy passes through three causal convolutions, one LSTM step from a zero state, and a dense layer.
From a zero state the forget gate and the recurrent weights do nothing, so they are left out.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepulse.errors import UsageError
from sparsepulse.signals import Floats
from sparsepulse.solvers import model_file
from sparsepulse.solvers.cells import Cells, Estimate
from sparsepulse.solvers.papers.windows import BANDED_WINDOW_SAMPLES, Windows, solve_windows

TAPS = 11
CONVOLUTION_CHANNELS = (1, 64, 32, 1)
LSTM_UNITS = 250

Layer = tuple[NDArray[np.float32], NDArray[np.float32]]
"""Weights, outputs first, and biases."""


def layer_shapes(n: int) -> dict[str, tuple[int, ...]]:
    """Each layer's weights, by name. A model holds NAME_weights and NAME_biases, and `matrix`."""
    convolutions = {
        f"convolution{index}": (CONVOLUTION_CHANNELS[index], CONVOLUTION_CHANNELS[index - 1], TAPS)
        for index in (1, 2, 3)
    }
    return {**convolutions, "gates": (3 * LSTM_UNITS, n), "dense": (n, LSTM_UNITS)}


def network_input(windows: Windows) -> NDArray[np.float32]:
    """Φᵀy, scaled to a variance near one."""
    dictionary = windows.dictionary
    gain = np.sqrt(np.mean(np.sum(dictionary**2, axis=0)))
    return (windows.middle @ dictionary / gain).astype(np.float32)


def solve(cells: Cells, *, model: str | Path = "") -> Estimate:
    """`model` is the path of a model that was trained for these cells' sensing matrix."""
    matrix = cells.regrouped(BANDED_WINDOW_SAMPLES).matrix
    m, n = matrix.shape
    remedy = (
        f"run `sparsepulse train --solver csnet` with this recording's settings (n={n}, m={m}), "
        "and pass the result as --solver csnet:model=MODEL.npz"
    )
    if cells.banded:
        remedy = "it needs a random matrix, so choose another solver for this banded recording"
    if not model:
        raise UsageError(f"csnet comes with no weights: {remedy}")
    stored = model_file.read(model, "csnet")
    if not np.array_equal(stored.array("matrix", None, None), matrix):
        raise UsageError(f"{model} was trained for another sensing matrix: {remedy}")
    layers = [
        (stored.array(f"{name}_weights", *shape), stored.array(f"{name}_biases", shape[0]))
        for name, shape in layer_shapes(n).items()
    ]
    return solve_windows(cells, lambda batch: forward(layers, network_input(batch)), basis="time")


def forward(layers: list[Layer], inputs: NDArray[np.float32]) -> Floats:
    """The network's output for each row of `inputs`."""
    first, second, third, gates, dense = layers
    hidden = np.maximum(_convolve(inputs[..., None], first), 0)
    hidden = _convolve(np.maximum(_convolve(hidden, second), 0), third)[..., 0]
    admit, content, emit = np.split(hidden @ gates[0].T + gates[1], 3, axis=1)
    state = _sigmoid(emit) * np.tanh(_sigmoid(admit) * np.tanh(content))
    return (state @ dense[0].T + dense[1]).astype(np.float64)


def _convolve(values: NDArray[Any], layer: Layer) -> NDArray[Any]:
    """A causal convolution of windows × samples × channels."""
    weights, biases = layer
    padded = np.pad(values, ((0, 0), (TAPS - 1, 0), (0, 0)))
    patches = np.lib.stride_tricks.sliding_window_view(padded, TAPS, axis=1)
    return np.tensordot(patches, weights, axes=((3, 2), (2, 1))) + biases


def _sigmoid(values: NDArray[Any]) -> NDArray[Any]:
    return (1 + np.tanh(values / 2)) / 2
