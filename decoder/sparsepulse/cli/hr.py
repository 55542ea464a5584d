"""`sparsepulse hr`: a recording's heart rate, as CSV."""

import math
from pathlib import Path
from typing import Annotated

import typer

from sparsepulse.cli.coding import Force
from sparsepulse.cli.printing import say, warn


def hr(
    recording: Annotated[Path, typer.Argument(metavar="REC.pulse", show_default=False)],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="OUT.csv", help="The table to write.")
    ],
    offline: Annotated[
        bool, typer.Option("--offline", help="Use later samples too: more accurate in motion.")
    ] = False,
    confidence: Annotated[
        bool, typer.Option("--confidence", help="Add a column of confidences, 0 to 1.")
    ] = False,
    ecg: Annotated[
        str | None, typer.Option(metavar="NAME", help="The ECG channel, if its name does not say.")
    ] = None,
    ppg: Annotated[
        str | None, typer.Option(metavar="A,B", help="The PPG channels, likewise.")
    ] = None,
    motion: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="The accelerometer's channels, likewise.")
    ] = None,
    solver: Annotated[
        str, typer.Option(metavar="S", help="The solver for streams of the random matrix.")
    ] = "auto",
    force: Force = False,
) -> None:
    """Write the heart rate from PPG and motion, or from ECG.

    There is a row for each 8 s window, every 2 s. time_s is the window's end, and bpm is empty
    where it has no signal.
    """
    from sparsepulse.heart import heart_rate
    from sparsepulse.heart.rates import DOUBTFUL
    from sparsepulse.output import refuse_existing, refuse_input, whole_file
    from sparsepulse.recording import decode

    refuse_input(output, recording)
    refuse_existing(output, force)
    opened = decode(recording)
    warn(f"{recording.name}: {line}" for line in opened.losses)
    rate = heart_rate(opened, offline=offline, ecg=ecg, ppg=ppg, motion=motion, solver=solver)
    rows = [("time_s", "bpm", "confidence")] + [
        (f"{time_s:.0f}", "" if math.isnan(bpm) else f"{bpm:.2f}", f"{sure:.2f}")
        for time_s, bpm, sure in zip(rate.time_s, rate.bpm, rate.confidence, strict=True)
    ]
    with whole_file(output, force=force) as path:
        path.write_text("".join(",".join(row[: 2 + confidence]) + "\n" for row in rows), "ascii")
    empty = sum(map(math.isnan, rate.bpm))
    doubtful = int((rate.confidence < DOUBTFUL).sum()) - empty
    counts = f"{len(rate.bpm)} windows, {doubtful} doubtful, {empty} with no signal"
    say([f"{output}: {counts}", rate.source])
