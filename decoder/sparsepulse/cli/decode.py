"""`sparsepulse decode`."""

from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparsepulse.cli import coding
from sparsepulse.cli.printing import say, warn
from sparsepulse.errors import Error, UsageError

if TYPE_CHECKING:
    from sparsepulse.study import Study

_HEAP_PIECE_BYTES = 25 << 20  # under the size from which `main` has glibc map a block apart


class Format(StrEnum):
    npy = "npy"
    csv = "csv"
    edf = "edf"
    bdf = "bdf"
    wfdb = "wfdb"


def decode(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="REC.pulse...", help="Recordings, or folders of them.")
    ],
    out: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A file ending in .npy, .csv, .edf, .bdf or .hea (WFDB), or a folder.",
        ),
    ],
    solver: coding.Solver = "auto",
    stream: Annotated[
        str | None, typer.Option("--stream", metavar="NAME", help="Write only this stream.")
    ] = None,
    format_name: Annotated[
        Format | None, typer.Option("--format", help="The format in a folder; npy by default.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option("--jobs", metavar="N", min=1, help="Processes; one for each core by default."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Decode on this Dask cluster."),
    ] = None,
    force: coding.Force = False,
) -> None:
    """Reconstruct recordings, and write NumPy, CSV, EDF+, BDF or WFDB."""
    from sparsepulse.formats.writers import FORMATS, format_of

    path = Path(out)
    many = len(recordings) > 1 or recordings[0].is_dir()
    names_file = path.suffix.lower() in {kind.suffix for kind in FORMATS.values()}
    if path.is_dir() or out.endswith(("/", "\\")) or not (names_file or (path.suffix and not many)):
        from sparsepulse.study import Study

        if path.is_file():
            raise UsageError(f"{path} is a file: give a folder, or a name with a format's suffix")
        kind = format_name or Format.npy
        study = Study(recordings, path, kind, solver=solver, stream=stream, force=force)
        _decode_study(study, path, jobs, scheduler)
    elif many or scheduler:
        what = "several recordings need" if many else "--scheduler needs"
        raise UsageError(f"{what} a folder: give -o FOLDER, and choose the format with --format")
    elif format_of(path) != FORMATS.get(format_name or "", format_of(path)):
        raise UsageError(f"--format {format_name} contradicts {path.name}: leave it out")
    else:
        _decode_one(recordings[0], path, solver, stream, force)


def _decode_one(source: Path, out: Path, solver: str, stream: str | None, force: bool) -> None:
    from sparsepulse import recording
    from sparsepulse.formats import export

    _prepare_heap()
    opened = recording.decode(source, solver)
    done = export(opened, out, stream=stream, force=force)
    warn(f"{source.name}: {line}" for line in (*opened.losses, *done.notes))
    say([f"Wrote {', '.join(map(str, done.files))}"])


def _prepare_heap() -> None:
    """NumPy asks Linux for huge pages under a large array, and the heap keeps them once that is
    freed. That spares the solver's many arrays ten thousand page faults."""
    import numpy as np

    _ = [np.empty(_HEAP_PIECE_BYTES, np.uint8) for _ in range(2)]


def _decode_study(study: "Study", folder: Path, jobs: int | None, scheduler: str | None) -> None:
    total, states, failures = len(study.tasks), Counter[str](), []
    warn(
        [
            f"Decoding {total} recording(s)"
            + (f" on the workers of {scheduler}" if scheduler else "")
        ]
    )
    for number, outcome in enumerate(study.run(jobs, scheduler), 1):
        states[outcome.state] += 1
        source = outcome.task.source
        name = source.relative_to(Path.cwd()) if source.is_relative_to(Path.cwd()) else source
        lines = [f"{name}: {line.removeprefix(f'{source}: ')}" for line in outcome.lines]
        warn([f"[{number}/{total}] {outcome.state} {name}"])
        if outcome.state == "failed":
            failures += lines
        else:
            warn(lines)
    say([f"{folder}: {states['decoded']} decoded, {states['kept']} kept, {len(failures)} failed"])
    if failures:
        warn(sorted(failures))
        raise Error(f"{len(failures)} of {total} failed, as listed: the same command retries them")
