"""The learned prior for random matrices: a mixture of Gaussians over a stretch of ECG.

It describes the signal, in seconds, and knows no matrix. So it serves any seed, size and rate.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sparsepulse.signals import Floats
from sparsepulse.solvers.model_file import Model
from sparsepulse.solvers.smooth.numerics import Array
from sparsepulse.solvers.smooth.windows import Prior

_MOST_PRIOR_ENTRIES = 2**24
_MOST_STRETCHING = 2.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """Over the cosine coefficients of `seconds` of signal, from the first that is not constant.

    A component's covariance is F Fᵀ + diag(floor²).
    """

    seconds: float
    factors: Array
    """F: components × cosines × rank."""
    floors: Array
    shares: Array

    def serves(self, matrix: Floats, rate_hz: float) -> bool:
        """Whether such windows are like enough to the stretch, and the prior fits in memory."""
        m, n = matrix.shape
        stretching = n / rate_hz / self.seconds
        entries = len(self.shares) * m * (n + m)
        return 0.02 <= stretching <= _MOST_STRETCHING and entries <= _MOST_PRIOR_ENTRIES

    def prior(self, matrix: Floats, rate_hz: float) -> Prior:
        return _prior(self, matrix.astype(np.float32).tobytes(), matrix.shape[1], rate_hz)

    def arrays(self, part: str) -> dict[str, Array]:
        """The form in which a model file holds it."""
        return {
            f"{part}.seconds": np.array(self.seconds),
            f"{part}.factors": self.factors.astype(np.float16),
            f"{part}.floors": self.floors.astype(np.float16),
            f"{part}.shares": self.shares.astype(np.float32),
        }

    @classmethod
    def of(cls, model: Model, part: str) -> "Mixture":
        """The inverse of `arrays`."""
        factors = model.within(f"{part}.factors", -1e3, 1e3, None, None, None)
        if max(factors.shape) > 512 or factors.size > _MOST_PRIOR_ENTRIES:
            raise model.refusal("its mixture is too large")
        return cls(
            float(model.within(f"{part}.seconds", 0.01, 100)),
            factors,
            model.within(f"{part}.floors", 1e-4, 1e3, *factors.shape[:2]),
            model.within(f"{part}.shares", 1e-9, 1, len(factors)),
        )


@lru_cache(maxsize=2)
def _prior(mixture: Mixture, entries: bytes, n: int, rate_hz: float) -> Prior:
    """A shorter window is the start of the stretch; a longer one is a slow heart."""
    span = max(n, mixture.seconds * rate_hz)
    orders = np.arange(1, min(mixture.floors.shape[1] + 1, np.ceil(span)))
    waves = np.cos(np.pi * np.outer(np.arange(n) + 0.5, orders) / span)
    waves = (waves - waves.mean(axis=0)).astype(np.float32)
    # Above the last cosine lies noise, a little fainter than the last few are.
    levels = np.sqrt(np.mean(mixture.floors[:, -16:] ** 2, axis=1) * np.float32(span / 4))
    band = min((len(orders) + 1) / span, 1)
    above = np.eye(n) - band * np.sinc(band * (np.arange(n) - np.arange(n)[:, None]))
    above = (above - above.mean(axis=0)).astype(np.float32)
    roots = (
        np.hstack([waves @ factor[: len(orders)], waves * floor[: len(orders)], level * above])
        for factor, floor, level in zip(mixture.factors, mixture.floors, levels, strict=True)
    )
    return Prior.of(np.frombuffer(entries, np.float32).reshape(-1, n), roots, mixture.shares)
