"""BSBL-BO and BSBL-EM: block sparse Bayesian learning (Zhang and Rao 2013; Kumar 2022, II-D).

Block i of a window is Gaussian with covariance γᵢB, where Bⱼₖ = r^|j-k| (Kumar's (11) to (14)).
With B = LLᵀ, Fᵢ = √γᵢ·ΦᵢL and WᵀW = C⁻¹ = (λ + FFᵀ)⁻¹, every update is a sum over V = WF and
u = VᵀWy, which is the posterior mean in units of the prior.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsepulse.signals import Floats
from sparsepulse.solvers.cells import Cells, Estimate
from sparsepulse.solvers.papers.gaussian import (
    LEAST_VARIANCE,
    correlation_root,
    in_blocks,
    whitener,
)
from sparsepulse.solvers.papers.windows import Windows, require_range, solve_windows
from sparsepulse.solvers.smooth.numerics import Array

FIRST_CORRELATION = 0.9
MOST_CORRELATION = 0.99

# A move of μ smaller than this, in mean square, is single precision's rounding.
LEAST_MOVE = 1e-7


@dataclass(frozen=True)
class _Rule:
    growth: Callable[[Floats, Floats, int], Floats]
    """The factor on each γᵢ, given ‖uᵢ‖², ‖Vᵢ‖² and the block length."""
    tolerance: float
    """Learning stops when μ moves by less than this share of the quantiser's noise."""


def solve_bo(
    cells: Cells, *, block: int = 32, iterations: int = 20, basis: str = "time"
) -> Estimate:
    """Bound optimisation: γᵢ ← γᵢ·√(yᵀC⁻¹ΦᵢBΦᵢᵀC⁻¹y / tr(ΦᵢᵀC⁻¹ΦᵢB))."""

    def growth(found: Floats, expected: Floats, _: int) -> Floats:
        return np.sqrt(found / np.maximum(expected, 1e-30))

    return _solve(cells, _Rule(growth, tolerance=1.0), block, iterations, basis)


def solve_em(
    cells: Cells, *, block: int = 32, iterations: int = 100, basis: str = "time"
) -> Estimate:
    """Expectation maximisation: γᵢ ← tr(B⁻¹(Σᵢ + μᵢμᵢᵀ))/b."""

    def growth(found: Floats, expected: Floats, length: int) -> Floats:
        return 1 + (found - expected) / length

    # EM takes short steps, so a small move says less about how far there is to go.
    return _solve(cells, _Rule(growth, tolerance=0.1), block, iterations, basis)


def _solve(cells: Cells, rule: _Rule, block: int, iterations: int, basis: str) -> Estimate:
    require_range("block", block, 1, 1024)
    require_range("iterations", iterations, 1, 10_000)
    first_correlation = FIRST_CORRELATION if basis == "time" else 0.0

    def recover(windows: Windows) -> Floats:
        return _posterior_mean(
            windows, block, *_learn(windows, rule, block, iterations, first_correlation)
        )

    return solve_windows(cells, recover, basis=basis)


def _factor(blocks: Array, gamma: Array, root: Array) -> Array:
    """Fᵀ, as windows × blocks × length × m."""
    return (np.sqrt(gamma)[:, :, None, None] * root.mT[:, None]) @ blocks


def _learn(
    windows: Windows, rule: _Rule, block: int, iterations: int, first_correlation: float
) -> tuple[Floats, Floats]:
    """Each window's γ and r. Single precision is ample for them, and twice as fast."""
    blocks = in_blocks(windows.dictionary, block).astype(np.float32)
    count, length, m = blocks.shape
    y, noise = windows.middle.astype(np.float32), windows.noise.astype(np.float32)
    baseline = windows.baseline_covariance().astype(np.float32)
    gamma = np.ones((len(y), count), np.float32)
    correlation = np.full(len(y), first_correlation, np.float32)
    previous = np.zeros((len(y), count, length), np.float32)
    settled = np.maximum(rule.tolerance * noise.min(axis=1), LEAST_MOVE)
    live = np.arange(len(y))
    for _ in range(iterations):
        root = correlation_root(correlation[live], length)
        factor = _factor(blocks, gamma[live], root).reshape(len(live), -1, m)
        white = whitener(factor.mT @ factor + baseline, noise[live])
        v = factor @ white.mT
        u = (v @ (white @ y[live, :, None])).reshape(-1, count, length)
        v = v.reshape(-1, count, length, m)
        explained = v @ v.mT
        mean = u @ root.mT * np.sqrt(gamma[live])[..., None]

        change = rule.growth(np.sum(u**2, axis=2), np.einsum("wgii->wg", explained), length)
        gamma[live] = np.maximum(gamma[live] * change, LEAST_VARIANCE)
        if length > 1:
            # The sum over blocks of (Σᵢ + μᵢμᵢᵀ)/γᵢ.
            moment = (
                root
                @ (count * np.eye(length, dtype=np.float32) - explained.sum(axis=1) + u.mT @ u)
                @ root.mT
            )
            ratio = np.diagonal(moment, 1, 1, 2).mean(1) / np.diagonal(moment, 0, 1, 2).mean(1)
            correlation[live] = np.clip(ratio, -MOST_CORRELATION, MOST_CORRELATION)

        moved = np.mean((mean - previous[live]) ** 2, axis=(1, 2))
        previous[live] = mean
        live = live[moved > settled[live]]
        if not len(live):
            break
    return gamma.astype(np.float64), correlation.astype(np.float64)


def _posterior_mean(windows: Windows, block: int, gamma: Floats, correlation: Floats) -> Floats:
    """μ = Σ₀ΦᵀC⁻¹y."""
    blocks = in_blocks(windows.dictionary, block)
    count, length, m = blocks.shape
    root = correlation_root(correlation, length)
    factor = _factor(blocks, gamma, root).reshape(len(gamma), -1, m)
    white = whitener(factor.mT @ factor + windows.baseline_covariance(), windows.noise)
    weights = white.mT @ (white @ windows.middle[..., None])
    mean = (factor @ weights).reshape(-1, count, length) @ root.mT * np.sqrt(gamma)[..., None]
    return mean.reshape(len(gamma), -1)[:, : len(windows.constant)] + windows.baseline(
        weights[..., 0]
    )
