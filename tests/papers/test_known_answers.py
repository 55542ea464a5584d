"""Each solver on the kind of problem that it was made for."""

import numpy as np
import pytest
from scipy.fft import dct, idct
from scipy.linalg import toeplitz
from scipy.optimize import linprog
from scipy.stats import truncnorm

from sparsepulse.solvers.papers import bdq, bsbl, bsbl_fm, gaussian, l1, qvmp
from sparsepulse.solvers.papers.bases import BASES, synthesis_matrix
from sparsepulse.solvers.papers.windows import normalise
from tests.papers.problems import error, sense, sparse_binary, waves

N = 128


def block_sparse(rows, blocks, seed=0):
    random = np.random.default_rng(seed)
    coefficients = np.zeros((rows, N // 16, 16))
    coefficients[:, blocks] = random.normal(0, 1000, (rows, len(blocks), 16))
    return coefficients.reshape(rows, N)


def sparse(rows, count, shared=False):
    random = np.random.default_rng(1)
    coefficients, support = np.zeros((rows, N)), random.choice(N - 1, count, replace=False) + 1
    for row in coefficients:
        support = support if shared else random.choice(N - 1, count, replace=False) + 1
        row[support] = random.normal(0, 3000, count)
    return coefficients


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize(
    "solve", [bsbl.solve_bo, bsbl.solve_em, bsbl_fm.solve, bsbl_fm.solve_jointly]
)
def test_block_sparse_windows_are_recovered_on_any_baseline(solve, basis):
    truth = block_sparse(3, [2, 5]) @ synthesis_matrix(basis, N).T + 700
    assert error(solve(sense(truth, sparse_binary(64, N)), block=16, basis=basis), truth) < 0.005


@pytest.mark.parametrize("solve", [bsbl.solve_bo, bsbl.solve_em])
def test_correlation_is_learned_whatever_its_sign(solve):
    """With every block active, only the correlation can supply the unmeasured half."""
    truth = waves(4 * N) * np.array([[1], [-1]]) ** np.arange(4 * N)
    estimate = solve(sense(truth, sparse_binary(64, N)))
    assert np.all(np.std(estimate.samples - truth, axis=1) < 0.25 * truth.std())


def test_fast_marginalisation_uses_the_given_correlation():
    truth = waves(2 * N)
    cells = sense(truth, sparse_binary(64, N))
    assert error(bsbl_fm.solve(cells, basis="time", block=32, correlation=0.95), truth) < 0.2
    assert error(bsbl_fm.solve(cells, basis="time", block=32), truth) > 0.5


def test_joint_marginalisation_succeeds_where_one_channel_cannot():
    truth = idct(block_sparse(12, [1, 6]), norm="ortho")
    cells = sense(truth, sparse_binary(38, N))
    assert error(bsbl_fm.solve_jointly(cells, block=4), truth) < 0.01
    assert error(bsbl_fm.solve(cells, block=4), truth) > 0.2


@pytest.mark.parametrize("basis", ["dct", "wavelet"])
@pytest.mark.parametrize("solve", [l1.solve, qvmp.solve])
def test_sparse_windows_are_recovered(solve, basis):
    truth = sparse(3, 8) @ synthesis_matrix(basis, N).T
    assert error(solve(sense(truth, sparse_binary(64, N)), basis=basis), truth) < 0.01


def test_pursuit_finds_the_linear_programs_optimum_where_nothing_is_sparse():
    truth, matrix = np.clip(100 * waves(64), -25000, 25000), sparse_binary(32, 64, d=2)
    cells = sense(truth, matrix, centred=True)
    dictionary = matrix @ synthesis_matrix("dct", 64)
    optimum = linprog(np.ones(128), A_eq=np.c_[dictionary, -dictionary], b_eq=cells.middle()[0, 0])
    found = dct(l1.solve(cells).samples - cells.offset, norm="ortho")
    assert np.abs(found).sum() == pytest.approx(optimum.fun, rel=0.005)


def test_joint_pursuit_succeeds_where_one_channel_cannot():
    truth = idct(sparse(8, 14, shared=True), norm="ortho")
    cells = sense(truth, sparse_binary(44, N))
    assert error(l1.solve(cells, jointly=True), truth) < 0.02
    assert error(l1.solve(cells), truth) > 0.1


@pytest.mark.parametrize("bits", [2, 3, 6])
def test_qvmp_beats_pursuit_on_coarse_saturated_cells(bits):
    truth = idct(sparse(8, 4), norm="ortho")
    cells = sense(truth, sparse_binary(64, N), bits=bits, centred=True)
    assert error(qvmp.solve(cells), truth) < 0.8 * error(l1.solve(cells), truth)


@pytest.mark.parametrize(("bits", "most"), [(2, 0.3), (6, 0.06)])
def test_bdq_recovers_smooth_waves_better_than_bsbl(bits, most):
    truth = waves(4 * N)
    cells = sense(truth, sparse_binary(64, N, d=2), bits=bits, centred=True)
    found = error(bdq.solve(cells), truth)
    assert found < min(most, error(bsbl.solve_bo(cells), truth))


def test_the_papers_sorted_spectrum_recovers_smooth_waves():
    truth = waves(2 * N)
    cells = sense(truth, sparse_binary(64, N, d=2), step=16, centred=True)
    assert error(bdq.solve(cells, spectrum="sorted"), truth) < 0.1


def test_bdq_restores_measurements_far_beyond_saturation():
    truth, matrix = waves(4 * N), sparse_binary(64, N, d=2)
    cells = sense(truth, matrix, bits=8, centred=True)
    saturated = np.isinf(cells.high - cells.low)

    def measure(samples):
        return ((samples.reshape(1, -1, N) - cells.offset[..., None]) @ matrix.T)[saturated]

    cut_off = np.std(cells.middle()[saturated] - measure(truth))
    assert np.std(measure(bdq.solve(cells).samples) - measure(truth)) < 0.1 * cut_off


def test_dequantising_takes_the_truncated_normal_mean():
    cells = sense(waves(N), sparse_binary(64, N), bits=2, centred=True)
    windows = normalise(cells, np.eye(N))
    guess = np.random.default_rng(0).normal(0, 0.3, (1, N))
    fitted, deviation = guess @ windows.dictionary.T, np.sqrt(windows.noise)
    bounds = (windows.low - fitted) / deviation, (windows.high - fitted) / deviation
    expected = truncnorm.mean(*bounds, loc=fitted, scale=deviation)
    np.testing.assert_allclose(windows.dequantised(guess), expected, atol=0.05 * deviation.max())


def test_the_posterior_is_the_textbook_one():
    random = np.random.default_rng(0)
    matrix, y = random.normal(size=(5, 9)), random.normal(size=(1, 5))
    prior = random.uniform(0.1, 2, (1, 9))
    covariance = np.linalg.inv(np.diag(1 / prior[0]) + matrix.T @ matrix / 0.3)
    mean, explained = gaussian.independent_posterior(matrix, prior, np.array([[0.3]]), y)
    np.testing.assert_allclose(mean[0], covariance @ matrix.T @ y[0] / 0.3)
    np.testing.assert_allclose(np.diag(prior[0]) - explained[0].T @ explained[0], covariance)


@pytest.mark.parametrize("r", [-0.8, 0.0, 0.99])
def test_the_correlation_root_squares_to_the_toeplitz_matrix(r):
    root = gaussian.correlation_root(np.array([r]), 6)[0]
    np.testing.assert_allclose(root @ root.T, toeplitz(r ** np.arange(6)), atol=1e-12)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("n", [2, 9, 97, 250, 256])
def test_bases_are_orthonormal_at_any_length(basis, n):
    synthesis = synthesis_matrix(basis, n)
    np.testing.assert_allclose(synthesis.T @ synthesis, np.eye(n), atol=1e-9)
