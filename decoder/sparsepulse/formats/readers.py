"""Choose the reader for a file, and turn whatever stops it into one line."""

import importlib
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sparsepulse.errors import Error, InputError
from sparsepulse.formats.options import ReadOptions
from sparsepulse.signals import Signal

# What a kind of file is called, its module and its function. Most import a heavy library.
_NPY = ("a NumPy array", "arrays", "read_npy")
_MAT = ("a MATLAB file", "matlab", "read_mat")
_EDF = ("EDF or BDF", "edf.reader", "read_edf")
_WFDB = ("a WFDB record", "wfdb_reader", "read_wfdb")
_TEXT = ("text", "text.reader", "read_text")
_BY_SUFFIX = {".npy": _NPY, ".mat": _MAT, ".edf": _EDF, ".bdf": _EDF, ".hea": _WFDB}
_BY_MAGIC = {b"\x93NUMPY": _NPY, b"MATLAB ": _MAT, b"0       ": _EDF, b"\xffBIOSEMI": _EDF}


def read_signals(
    path: str | os.PathLike[str],
    rate_hz: float | None = None,
    channels: Sequence[str | int] | None = None,
    *,
    exact: bool = False,
    **settings: str,
) -> list[Signal]:
    """Read WFDB, EDF, BDF, `.npy`, `.mat` or text, as one `Signal` for each sampling rate.

    `channels` are names, or column numbers from 1. With `exact`, numbers that are too fine for the
    codec are refused instead of rounded. `settings` are the keys of `--read`.
    """
    options = ReadOptions(rate_hz, channels, exact, **settings)
    path = Path(path)
    kind = module = ""
    try:
        source, (kind, module, function) = _identify(path)
        reader = getattr(importlib.import_module(f"sparsepulse.formats.{module}"), function)
        with warnings.catch_warnings(action="ignore"):
            signals: list[Signal] = reader(source, options)
    except Error as error:
        raise type(error)(f"{path}: {error}") from error
    except OSError as error:
        cause = error.strerror or _one_line(error)
        raise InputError(
            f"cannot read {error.filename or path}: {cause}; check the name and the file"
        ) from error
    except Exception as error:
        if module == _TEXT[1]:
            raise
        # The libraries that parse binary formats report damage with any kind of exception.
        raise InputError(
            f"{path} is damaged, or is not {kind} ({_one_line(error)}): save or copy it again"
        ) from error
    if len(signals) > 1:
        signals = [replace(signal, name=f"{signal.rate_hz:g}hz") for signal in signals]
    return signals


def _identify(path: Path) -> tuple[Path, tuple[str, str, str]]:
    """The file to open, and its reader."""
    if not path.is_file():
        if path.name and (header := path.with_name(path.name + ".hea")).is_file():
            return header, _WFDB
        if path.is_dir():
            raise InputError("it is a folder: give one of the files in it")
    elif path.suffix.lower() in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea"), _WFDB
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise InputError("it is empty: save or copy it again")
    if path.suffix.lower() == ".pulse":
        raise InputError("it is a recording already: sparsepulse decode turns it into samples")
    if path.suffix.lower() in _BY_SUFFIX:
        return path, _BY_SUFFIX[path.suffix.lower()]
    for magic, reader in _BY_MAGIC.items():
        # An aligned table may start like EDF, but it has a line end soon after.
        if head.startswith(magic) and (reader is _NPY or not set(head[:116]) & set(b"\r\n")):
            return path, reader
    return path, _TEXT


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:120] or type(error).__name__
