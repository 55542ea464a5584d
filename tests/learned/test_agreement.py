"""No solver invents: measured again, its answer falls in the cells that were sent."""

import numpy as np
import pytest

from sparsepulse.solvers.smooth.numerics import moving_mean, truncated_moments
from tests.learned.cases import RANDOM, SPARSE, cells_of, decoded, ecg, encoded, solved
from tests.signals import full_scale

SOLVERS = ["smooth", "learned", "auto"]
SETTINGS = {
    "default": {},
    "single samples": {"k": 1, "step": 20},
    "sparse": SPARSE,
    "exact sums": {"k": 4, "step": 0},
    "saturated": {"k": 3, "b": 3, "reach": 40},
    "random": RANDOM,
    "random saturated": {"m": 40, "b": 2, "reach": 50},
    "random with its mean": RANDOM | {"center": 0},
}


def assert_in_cells(cells, solver):
    estimate = solved(cells, solver)
    windows = estimate.samples.reshape(*cells.step.shape, -1) - cells.offset[..., None]
    measured = windows @ cells.matrix.T
    assert np.all((cells.low <= measured) & (measured <= cells.high))
    assert np.all(np.isfinite(estimate.variance) & (estimate.variance >= 0))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", SETTINGS)
def test_ecg_stays_in_its_cells(name, solver):
    assert_in_cells(cells_of(encoded(ecg(8), SETTINGS[name])), solver)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("overrides", [{}, SPARSE, RANDOM])
def test_full_scale_channels_stay_in_their_cells(overrides, solver):
    assert_in_cells(cells_of(encoded(full_scale(2048, 2, 16), overrides)), solver)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("overrides", [{}, SPARSE, RANDOM])
@pytest.mark.parametrize("length", [1, 7, 700])
def test_a_flat_line_gets_no_beats(length, overrides, solver):
    counts = decoded(encoded(np.full(length, 321), overrides), solver)
    assert np.abs(counts - 321).max() < 1


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("overrides", [{}, {"k": 6, "step": 52}, {"m": 40, "step": 48}])
def test_a_pause_gets_no_beats(overrides, solver):
    samples = ecg().copy()
    samples[3000:4500] = samples[3000]
    pause = decoded(encoded(samples, overrides), solver)[3200:4300]
    assert np.ptp(pause) < 0.03 * np.ptp(samples)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_lone_odd_beat_is_not_made_like_the_rest(solver):
    time = np.arange(30 * 300)
    samples = 300 * np.exp(-0.5 * ((time % 300 - 150) / 4) ** 2) + ecg(25) / 20
    odd = slice(15 * 300, 16 * 300)
    samples[odd] -= 450 * np.exp(-0.5 * ((np.arange(300) - 160) / 10) ** 2)
    counts = decoded(encoded(samples, {"k": 4, "step": 48}), solver)[:, 0]
    usual = samples[14 * 300 : 15 * 300]
    assert np.linalg.norm(counts[odd] - samples[odd]) < 0.1 * np.linalg.norm(usual - samples[odd])


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (0.5, np.inf), (-np.inf, -3), (9, 9.1)])
def test_truncated_moments_are_scipys(low, high):
    from scipy.stats import truncnorm

    found = truncated_moments(*(np.array([float(each)]) for each in (0, 1, low, high)))
    assert np.ravel(found) == pytest.approx(truncnorm.stats(low, high), rel=0.06, abs=0.01)


def test_moving_mean_shortens_at_the_ends():
    assert moving_mean(np.array([0.0, 3, 6, 3]), 1).tolist() == [1.5, 3, 4, 4.5]
