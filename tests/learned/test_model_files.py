"""Model files: the first version opens for ever, and a bad one gets our own error."""

import io
import tracemalloc
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from sparsepulse import InputError
from sparsepulse.solvers import model_file
from sparsepulse.solvers.learned import library
from tests.learned.cases import SPARSE, cells_of, decoded, ecg, encoded, solved

# Made from synthetic beats by version 1.0. Never replace them.
FIXTURES = Path(__file__).parent / "fixtures"
MODEL = FIXTURES / "model.npz"


@pytest.fixture(scope="module")
def cells():
    return [cells_of((FIXTURES / f"{name}.pulse").read_bytes()) for name in ("banded", "random")]


def changed(folder, changes):
    path = folder / "changed.npz"
    arrays = {**model_file.read(MODEL).arrays, **changes}
    kept = {name: array for name, array in arrays.items() if array is not None}
    model_file.write(path, "learned", kept, force=True)
    return path


@pytest.mark.parametrize("name", ["banded", "random"])
def test_a_first_version_model_gives_its_old_answer(name):
    data, expected = (FIXTURES / f"{name}.pulse").read_bytes(), np.load(FIXTURES / f"{name}.npy")
    drift = np.linalg.norm(decoded(data, f"learned:model={MODEL}") - expected)
    assert drift < 0.1 * np.linalg.norm(decoded(data, "smooth") - expected)
    assert drift < 0.1 * np.linalg.norm(decoded(data, "learned") - expected)


def test_parts_that_a_model_lacks_are_the_shipped_ones():
    data = encoded(ecg(4), SPARSE)
    assert np.array_equal(decoded(data, f"auto:model={MODEL}"), decoded(data, "auto"))


def test_the_shipped_models_stay_under_5_mb():
    files = list(library.SHIPPED.iterdir())
    assert {file.stem for file in files} == {*library.CORRECTORS, *library.MIXTURES}
    assert sum(file.stat().st_size for file in files) < 5e6


def test_a_rewritten_model_is_read_again(tmp_path, cells):
    first = solved(cells[0], f"learned:model={changed(tmp_path, {})}").samples
    last = 0 * model_file.read(MODEL).arrays["dense.last"]
    idle = solved(cells[0], f"learned:model={changed(tmp_path, {'dense.last': last})}").samples
    assert np.abs(first - idle).max() > 0.1
    np.testing.assert_allclose(idle, solved(cells[0], "smooth").samples, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dense.mix0": None}, "no array dense.mix0"),
        ({"dense.last": np.zeros((2, 2))}, "wrong shape"),
        ({"dense.dilations": np.array([10**8])}, "outside"),
        ({"dense.first": np.zeros((10**5, 1), "i1")}, "too large"),
        ({"short.factors": np.zeros((1, 10**5, 1), "i1")}, "too large"),
        ({"short.shares": np.full(4, np.nan)}, "not finite"),
        ({"short.shares": np.array([{}] * 4)}, "other than numbers"),
    ],
)
def test_a_wrong_array_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        library.load(changed(tmp_path, changes))


def test_other_files_are_refused_by_name(tmp_path):
    np.savez(tmp_path / "plain.npz", a=[1])
    np.savez(tmp_path / "newer.npz", version=2)
    model_file.write(tmp_path / "other.npz", "csnet", {})
    model_file.write(tmp_path / "bare.npz", "learned", {})
    for name, message in {
        "absent.npz": "cannot read",
        "": "cannot read",
        "plain.npz": "no sparsepulse model",
        "newer.npz": "version 2.*upgrade",
        "other.npz": "--solver csnet",
        "bare.npz": "no network",
    }.items():
        with pytest.raises(InputError, match=message):
            library.load(tmp_path / name)


@pytest.mark.parametrize(("claimed", "held"), [(10**12, 8), (2**27, 2**27)])
def test_an_absurd_size_is_refused_before_it_takes_memory(tmp_path, claimed, held):
    header = io.BytesIO()
    fields = {"descr": "|u1", "fortran_order": False, "shape": (claimed,)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(tmp_path / "big.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr("dense.first.npy", header.getvalue() + bytes(held))
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            library.load(tmp_path / "big.npz")
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


def test_damaged_bytes_raise_only_our_error(tmp_path):
    random, refused = np.random.default_rng(0), 0
    for trial in range(300):
        data = bytearray(MODEL.read_bytes())
        at = random.integers(len(data))
        data[at : at + random.integers(3)] = random.bytes(random.integers(3))
        (tmp_path / "a.npz").write_bytes(data if trial % 10 else data[:at])
        try:
            library.read(tmp_path / "a.npz")
        except InputError:
            refused += 1
    assert refused > 200


@pytest.mark.filterwarnings("error")
def test_absurd_numbers_give_our_error_or_a_finite_answer(tmp_path, cells):
    random, arrays = np.random.default_rng(0), model_file.read(MODEL).arrays
    answers = 0
    for _ in range(60):
        value = random.choice([0, 1e-9, 0.02, 1, 3, 16, 64, 900, 1e9]) * random.choice([1, 1, -1])
        names = random.choice(sorted(arrays), random.choice([1, 1, 3]))
        changes = {
            str(name): np.where(random.random(arrays[name].shape) < 0.7, value, arrays[name])
            for name in names
        }
        solver = f"{random.choice(['learned', 'auto'])}:model={changed(tmp_path, changes)}"
        with suppress(InputError):
            estimate = solved(cells[names[0].startswith("short")], solver)
            assert np.isfinite([estimate.samples, estimate.variance]).all()
            answers += 1
    assert 15 < answers < 55
