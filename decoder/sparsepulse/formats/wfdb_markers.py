"""Markers beside a WFDB record, as comment annotations in `RECORD.mrk`."""

from pathlib import Path

from sparsepulse.signals import Marker

EXTENSION = "mrk"


def read_markers(record: str, rate_hz: float) -> tuple[Marker, ...]:
    return ()
