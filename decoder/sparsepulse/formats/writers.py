"""Write a recording in another format, whole or not at all."""

import importlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sparsepulse.errors import FormatError, UsageError
from sparsepulse.formats import labels
from sparsepulse.formats.excerpt import Excerpt, clock_notes
from sparsepulse.output import refuse_existing, refuse_input, whole_file

if TYPE_CHECKING:
    from sparsepulse.recording import Recording, Stream


@dataclass(frozen=True)
class Format:
    suffix: str
    module: str
    """Its `write(path, excerpt)` returns lines for the user."""
    one_file: bool = False
    """Whether streams of different rates share a file."""
    companions: tuple[str, ...] = ()
    """The suffixes of other files that belong to the first."""


FORMATS = {
    "npy": Format(".npy", "npy_writer"),
    "csv": Format(".csv", "csv_writer"),
    "edf": Format(".edf", "edf.writer", one_file=True),
    "bdf": Format(".bdf", "edf.writer", one_file=True),
    "wfdb": Format(".hea", "wfdb_writer", companions=(".dat", ".mrk")),
}


@dataclass(frozen=True)
class Exported:
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    """Lines for the user about what the format could not keep as it was."""


def export(
    recording: "Recording",
    path: str | os.PathLike[str],
    *,
    stream: str | None = None,
    force: bool = False,
) -> Exported:
    """Write `.npy`, `.csv`, `.edf`, `.bdf` or WFDB (`.hea`), as the suffix of `path` says.

    EDF and BDF hold all streams. The others get a file for each, `NAME-STREAM.SUFFIX`, if there
    are several and `stream` chooses none.
    """
    kind = format_of(Path(path))
    parts = plan(recording, Path(path), stream)
    targets = [
        target for part in parts for target in (part, *map(part.with_suffix, kind.companions))
    ]
    for target in targets:
        if recording.path:
            refuse_input(target, recording.path)
        refuse_existing(target, force)
    write = importlib.import_module(f"sparsepulse.formats.{kind.module}").write
    notes = []
    with whole_file(targets[0], force=force) as scratch:
        for part, streams in parts.items():
            excerpt = Excerpt(streams, recording.start_time, recording.markers)
            notes += write(scratch.with_name(part.name), excerpt)
            notes += [line for own in streams for line in clock_notes(own)]
        files = tuple(target for target in targets if scratch.with_name(target.name).exists())
    for target in set(targets).difference(files):
        target.unlink(missing_ok=True)  # The markers of a record that --force has just replaced.
    return Exported(files, tuple(notes))


def format_of(path: Path) -> Format:
    for kind in FORMATS.values():
        if path.suffix.lower() == kind.suffix:
            return kind
    raise UsageError(f"{path} names no format: end it in .npy, .csv, .edf, .bdf, or .hea for WFDB")


def plan(recording: "Recording", path: Path, stream: str | None) -> "dict[Path, list[Stream]]":
    """The main files that `export` writes, and the streams in each."""
    streams = [own for own in recording.streams if stream in (None, own.name)]
    if stream is not None and not streams:
        names = ", ".join(repr(own.name) for own in recording.streams)
        raise UsageError(f"the recording has no stream {stream!r}: choose from {names}")
    filled = [own for own in streams if own.length]
    if not filled:
        raise FormatError("there are no samples to export: see what sparsepulse info says")
    if len(streams) == 1 or format_of(path).one_file:
        return {path: filled}
    words = labels.distinct((labels.file_word(own.name) for own in filled), width=40)
    return {
        path.with_stem(f"{path.stem}-{word}"): [own]
        for word, own in zip(words, filled, strict=True)
    }
