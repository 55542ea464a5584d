"""The options that several commands share: how a signal is coded, solved and written."""

from typing import Annotated

import typer

Matrix = Annotated[
    str | None,
    typer.Option("--matrix", metavar="banded|random", help="Sensing matrix, if not the profile's."),
]
FrameSeconds = Annotated[
    float | None,
    typer.Option("--frame-seconds", metavar="S", help="Longer frames save bits, and add delay."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. May be repeated."),
]
Solver = Annotated[
    str,
    typer.Option(
        "--solver",
        metavar="S",
        help="auto, smooth, learned, bsbl-bo, bsbl-em, bsbl-fm, mbsbl-fm, bdq, qvmp, l1 or csnet; "
        "options follow a colon, as in l1:basis=wavelet.",
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace an output that exists.")]
PROFILE_NAMES = "ecg, ppg, accel, eeg, lossless, wrist, wrist-hr, kumar2022, liu2015 or liu2013"
