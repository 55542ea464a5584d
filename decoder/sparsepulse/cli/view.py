"""`sparsepulse view`."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from sparsepulse.cli import coding
from sparsepulse.cli.printing import warn


def view(
    path: Annotated[Path, typer.Argument(metavar="REC.pulse")], solver: coding.Solver = "auto"
) -> None:
    """Open a recording in a window."""
    from sparsepulse.recording import decode
    from sparsepulse.view.stored import show_recording

    recording = decode(path, solver)
    warn(recording.losses)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        show_recording(recording)
