"""`auto`: `learned` wherever the signal looks like ECG, and `smooth` elsewhere.

Both answers lie in the cells, and so does any blend of the two.
"""

from pathlib import Path

import numpy as np

from sparsepulse.signals import Floats
from sparsepulse.solvers import learned
from sparsepulse.solvers.cells import Cells, Estimate
from sparsepulse.solvers.learned import library
from sparsepulse.solvers.learned.banded import Corrector
from sparsepulse.solvers.learned.features import Draft
from sparsepulse.solvers.learned.likeness import ecg_likeness
from sparsepulse.solvers.smooth import banded, spectrum
from sparsepulse.solvers.smooth.numerics import Array

_FULL_GAIN = 0.15
"""A correction that claims a smaller share of the squared error is taken in part: there is
little to win by it, and it is the likelier to be wrong."""


def solve(cells: Cells, *, model: str | Path = "") -> Estimate:
    """`model` is a file from `sparsepulse train`."""
    if not cells.banded:
        return spectrum.join([_windows(channel, model) for channel in spectrum.channels(cells)])
    corrector = library.load(model).corrector(cells.rate_hz / cells.matrix.size)
    with learned.blaming(model):
        return banded.gather([_blocks(track, corrector) for track in banded.tracks(cells)])


def _blocks(track: banded.Track, corrector: Corrector | None) -> tuple[Floats, Array]:
    plain = Draft.of(track)
    if not corrector:
        return plain.blocks, plain.variance
    trust = ecg_likeness(plain.means(), track.rate_hz / track.k)
    if not trust.any():
        return plain.blocks, plain.variance
    better = corrector(plain)
    change = better.blocks - plain.blocks
    gain = np.vdot(change, change) / change.size
    trust *= min(gain / (gain + better.floored_variance().mean()) / _FULL_GAIN, 1)
    variance = plain.variance + trust * (2 - trust) * (better.variance - plain.variance)
    return plain.blocks + trust[:, None] * change, variance


def _windows(cells: Cells, model: str | Path) -> Estimate:
    return spectrum.solve(cells)
