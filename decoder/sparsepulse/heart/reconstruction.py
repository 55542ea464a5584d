"""Samples for the tracker. A solver left to itself looks minutes ahead, which is not causal."""

from dataclasses import replace

import numpy as np

from sparsepulse.solvers.cells import Cells, Estimate, Solver


def tracking_solver(solver: Solver, *, causal: bool) -> Solver:
    """Banded sums are taken as they are; `solver` gets the random matrix's windows."""

    def solve(cells: Cells) -> Estimate:
        if cells.banded:
            k = cells.matrix.shape[1]
            return Estimate((cells.middle()[..., 0] / k + cells.offset).repeat(k, axis=1))
        if not causal:
            return solver(cells)
        windows = (_window(cells, slice(i, i + 1)) for i in range(cells.step.shape[1]))
        return Estimate(np.hstack([solver(window).samples for window in windows]))

    return solve


def _window(cells: Cells, at: slice) -> Cells:
    return replace(
        cells,
        low=cells.low[:, at],
        high=cells.high[:, at],
        step=cells.step[:, at],
        offset=cells.offset[:, at],
    )
