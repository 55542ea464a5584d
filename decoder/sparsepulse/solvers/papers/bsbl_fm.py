"""BSBL-FM (Liu 2014) and MBSBL-FM (Liu 2013, whose equation numbers these are).

Fast marginalisation starts with no block, and at each step adds, re-estimates or deletes the one
block that lowers the cost (10) most. BSBL-FM is the case of one channel. With the dictionary's
blocks multiplied by the root of B, a block's prior is γᵢI. Its sᵢ then has the eigenvectors of
Sᵢ = ΦᵢᵀC⁻¹Φᵢ, and along those every formula is a sum of scalars.
"""

from functools import partial

import numpy as np

from sparsepulse.signals import Floats
from sparsepulse.solvers.cells import Cells, Estimate
from sparsepulse.solvers.papers.gaussian import correlation_root, in_blocks, whitener
from sparsepulse.solvers.papers.windows import Windows, require_range, solve_windows

TOLERANCE = 1e-3
REWEIGHTINGS = 6


def _solve(
    jointly: bool,
    cells: Cells,
    *,
    block: int = 16,
    iterations: int = 200,
    basis: str = "dct",
    correlation: float = 0.0,
) -> Estimate:
    """`correlation` is r, between neighbours in a block."""
    require_range("block", block, 1, 1024)
    require_range("iterations", iterations, 1, 10_000)
    require_range("correlation", correlation, -0.99, 0.99)

    def recover(windows: Windows) -> Floats:
        blocks = in_blocks(windows.dictionary, block)
        root = correlation_root(np.array([float(correlation)]), blocks.shape[1])[0]
        # Packets × m × channels. A flat channel is all noise, and must not blur the others.
        y = windows.middle.T[None] if jointly else windows.middle[..., None]
        noise = windows.noise.min(axis=0, keepdims=True) if jointly else windows.noise
        mean, weights = _marginalise(
            root.T @ blocks, windows.baseline_covariance(), y, noise, iterations
        )
        rows = (root @ mean).reshape(len(y), -1, y.shape[2]).mT.reshape(len(windows.middle), -1)
        baseline = windows.baseline(weights.mT.reshape(windows.middle.shape))
        return rows[:, : baseline.shape[1]] + baseline

    return solve_windows(cells, recover, basis=basis, jointly=jointly)


solve = partial(_solve, False)
"""BSBL-FM: each channel alone."""
solve_jointly = partial(_solve, True)
"""MBSBL-FM: the channels of a window, each at unit scale, share their γ."""


def _marginalise(
    blocks: Floats, baseline: Floats, y: Floats, noise: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """μ as packets × blocks × length × channels, and C⁻¹Y."""
    count, length, m = blocks.shape
    columns = blocks.reshape(-1, m)
    gamma = np.zeros((len(y), count))

    def whitening(rows: np.ndarray) -> Floats:
        scaled = np.repeat(gamma[rows], length, axis=1)[..., None] * columns
        return whitener(columns.T @ scaled + baseline, noise[rows])

    live = np.arange(len(y))
    for _ in range(iterations):
        white = whitening(live)
        v = (columns @ white.mT).reshape(-1, count, length, m)
        candidate, change = _candidates(v @ v.mT, v @ (white @ y[live])[:, None], gamma[live])
        best = change.argmin(axis=1)
        gamma[live, best] = candidate[np.arange(len(live)), best]
        live = live[change.min(axis=1) < -TOLERANCE * m * y.shape[2]]
        if not len(live):
            break
    white = whitening(np.arange(len(y)))
    weights = white.mT @ (white @ y)
    return gamma[..., None, None] * (blocks @ weights[:, None]), weights


def _candidates(big_s: Floats, big_q: Floats, gamma: Floats) -> tuple[Floats, Floats]:
    """Each block's best γ with the others held, and the change in cost that it would bring."""
    channels = big_q.shape[-1]
    values, vectors = np.linalg.eigh(big_s)
    # Take the block's own share out of C: s = S/(1 - γS) and q = Q/(1 - γS).
    others = np.maximum(1 - gamma[..., None] * values, 1e-12)
    # A sparse matrix's block can lack full rank, and its null space says nothing.
    seen = values > 1e-13 * values[..., -1:]
    s = seen * values / others
    q_squared = seen * np.sum((vectors.mT @ big_q) ** 2, axis=-1) / others**2

    def cost(variance: Floats) -> Floats:
        spread = 1 + variance[..., None] * s
        return np.sum(channels * np.log(spread) - variance[..., None] * q_squared / spread, axis=-1)

    # (13) is the plain mean of (q²/P - s)/s² over eigenvectors, which the smallest s ruins.
    # Weighting by (s/(1 + γs))² makes its fixed point the cost's minimum.
    candidate = np.where(gamma > 0, gamma, 1.0)
    for _ in range(REWEIGHTINGS):
        weight = 1 / (1 + candidate[..., None] * s) ** 2
        excess = np.sum(weight * (q_squared / channels - s), axis=-1)
        candidate = np.maximum(excess / np.maximum(np.sum(weight * s**2, axis=-1), 1e-300), 0)
    return candidate, cost(candidate) - cost(gamma)
