"""WFDB records, as ADC counts with the header's gain and baseline."""

from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from sparsepulse.errors import InputError
from sparsepulse.formats.columns import BLOCK_ROWS, default_name
from sparsepulse.formats.options import ReadOptions
from sparsepulse.formats.wfdb_markers import read_markers
from sparsepulse.signals import MISSING, Channel, Signal

# Each storage format keeps its lowest value for a missing sample; format 8 (differences) has none.
_FORMAT_BITS = {
    **dict.fromkeys(("80", "508"), 8),
    **dict.fromkeys(("310", "311"), 10),
    "212": 12,
    **dict.fromkeys(("16", "61", "160", "516"), 16),
    **dict.fromkeys(("24", "524"), 24),
}


def read_wfdb(path: Path, options: ReadOptions) -> list[Signal]:
    record = str(path.absolute().with_suffix(""))
    header: Any = wfdb.rdheader(record)
    segmented = isinstance(header, wfdb.MultiRecord)
    # Only a read in one piece can tell a length that the header omits, undo differences or skew,
    # or check that segments agree.
    whole = segmented or not header.sig_len or "8" in header.fmt or any(header.skew)
    if whole:
        header = _read(record)
    else:
        _read(record, sampfrom=header.sig_len - 1)  # A false length fails before it takes memory.
    names = [name or default_name(index) for index, name in enumerate(header.sig_name)]
    picked = options.pick(names)
    markers = read_markers(record, header.fs)
    signals = []
    for per_frame in dict.fromkeys(header.samps_per_frame[index] for index in picked):
        group = [index for index in picked if header.samps_per_frame[index] == per_frame]
        inferred: list[str] = []
        rate_hz = options.rate(header.fs * per_frame, "the header", inferred)
        counts = np.empty((header.sig_len * per_frame, len(group)), np.int32)
        frames = header.sig_len if whole else max(1, 4 * BLOCK_ROWS // header.n_sig)
        for start in range(0, header.sig_len, frames):
            stop = min(start + frames, header.sig_len)
            part = header if whole else _read(record, sampfrom=start, sampto=stop)
            for column, index in enumerate(group):
                values = part.e_d_signal[index]
                missing = -(2 ** (_FORMAT_BITS.get(header.fmt[index], 32) - 1))
                counts[start * per_frame : stop * per_frame, column] = np.where(
                    values == missing, MISSING, values
                )
        channels = tuple(_channel(header, index, names[index]) for index in group)
        signals.append(
            Signal(
                counts,
                rate_hz,
                channels,
                start_time=header.base_datetime,
                markers=markers,
                inferred=tuple(inferred),
            )
        )
        markers = ()
    return signals


def _read(record: str, **span: Any) -> Any:
    return wfdb.rdrecord(record, physical=False, smooth_frames=False, return_res=32, **span)


def _channel(header: Any, index: int, name: str) -> Channel:
    gain = float(header.adc_gain[index])
    if not gain or not np.isfinite(gain):
        raise InputError(f"the gain of {name!r} is {gain}: correct the header")
    unit = header.units[index] or ""
    return Channel(name, "" if unit == "NU" else unit, gain, float(header.baseline[index]))
