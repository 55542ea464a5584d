"""Model files: named arrays of numbers in an `.npz`, with a kind and a version, and no pickle."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparsepulse.errors import InputError
from sparsepulse.output import whole_file

VERSION = 1
MAX_BYTES = 64 * 2**20
"""The most that a model file may hold, packed or unpacked."""
MAX_ARRAYS = 512
MAX_MAGNITUDE = 1e9

_REMEDY = "make one with `sparsepulse train`"
# What zipfile and NumPy's header parser raise on damaged bytes.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    TokenError,
    EOFError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


@dataclass(frozen=True, eq=False)
class Model:
    """The finite numbers of a model file. `kind` names the solver that they are for."""

    source: str
    kind: str
    arrays: Mapping[str, NDArray[Any]]

    def array(self, name: str, *shape: int | None) -> NDArray[np.float32]:
        """The array `name`, which must have this shape; None allows any length but zero."""
        if name not in self.arrays:
            raise self.refusal(f"it has no array {name}")
        found = self.arrays[name]
        if found.ndim != len(shape) or any(
            length == 0 or wanted not in (None, length)
            for wanted, length in zip(shape, found.shape, strict=True)
        ):
            raise self.refusal(f"its array {name} has the wrong shape, {found.shape}")
        return found.astype(np.float32)

    def within(self, name: str, low: float, high: float, *shape: int | None) -> NDArray[np.float32]:
        """The same, with every number from `low` to `high`."""
        values = self.array(name, *shape)
        if not np.all((low <= values) & (values <= high)):
            raise self.refusal(f"its {name} lies outside {low:g} to {high:g}")
        return values

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.source} is no usable {self.kind} model: {cause}; {_REMEDY}")


def write(path: Path, kind: str, arrays: Mapping[str, ArrayLike], *, force: bool = False) -> None:
    """Store `arrays` as a model for the solver `kind`. `kind` and `version` are reserved names."""
    members: dict[str, Any] = {
        **arrays,
        "kind": np.frombuffer(kind.encode("ascii"), np.uint8),
        "version": VERSION,
    }
    with whole_file(path, force=force) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **members)


def read(path: Path | str, kind: str | None = None) -> Model:
    """Load a model, which must be for the solver `kind` if that is given."""
    try:
        arrays = _read_archive(Path(path))
        version = int(arrays.pop("version").item())
        if version > VERSION:
            raise InputError(
                f"{path} is a version {version} model, and this sparsepulse reads up to "
                f"version {VERSION}: upgrade sparsepulse"
            )
        found = arrays.pop("kind").tobytes().decode("ascii")
        if not found.isidentifier() or len(found) > 32:
            raise ValueError("it names no solver")
    except OSError as error:
        raise InputError(
            f"cannot read the model {path}: {error.strerror or error}; check the name, or {_REMEDY}"
        ) from error
    except KeyError as error:
        raise InputError(f"{path} is no sparsepulse model: it has no {error}; {_REMEDY}") from error
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"{path} is no sparsepulse model: {cause}; {_REMEDY}") from error
    if kind not in (None, found):
        raise InputError(f"{path} is a model for {found}, not {kind}: pass --solver {found}")
    return Model(str(path), found, arrays)


def _read_archive(path: Path) -> dict[str, NDArray[Any]]:
    too_large = f"it holds over {MAX_BYTES // 2**20} MB or {MAX_ARRAYS} arrays"
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(too_large)
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if len(members) > MAX_ARRAYS or sum(member.file_size for member in members) > MAX_BYTES:
            raise ValueError(too_large)
        arrays = {}
        for member in members:
            # zipfile bounds what it unpacks at a time for these two methods only.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is packed by an unknown method")
            with archive.open(member) as file:
                arrays[member.filename.removesuffix(".npy")] = _read_array(file, member.file_size)
        return arrays


def _read_array(file: IO[bytes], byte_count: int) -> NDArray[Any]:
    """`np.load` would allocate whatever shape the header claims, so that is checked first."""
    if np.lib.format.read_magic(file) != (1, 0):
        raise ValueError("an array has an unknown layout")
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in "iuf":
        raise ValueError("it holds something other than numbers")
    size = math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or size != byte_count - file.tell():
        raise ValueError("an array's shape and size disagree")
    array = np.frombuffer(file.read(size), dtype).reshape(
        shape, order="F" if fortran_order else "C"
    )
    if (
        array.size
        and not -MAX_MAGNITUDE <= float(array.min()) <= float(array.max()) <= MAX_MAGNITUDE
    ):
        raise ValueError("it holds numbers that are not finite, or absurdly large")
    return array
