"""Fits the ANS tables and writes them into the codec: python -m tools.make_tables DATA

The tables are part of format version 1, so this only documents where they came from: a changed
table is a new format. The context tables are fitted to the MIT-BIH training records and to
synthetic noise, the Gaussian ones to the normal distribution.
"""

import math
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from sparsepulse_codec import tables
from sparsepulse_codec.settings import COARSE
from tools.datasets import mitdb_signal, mitdb_training

TARGET = Path(__file__).parents[1] / "shared/sparsepulse_codec/frequencies.py"
EXCERPT = slice(100_000, 143_200)
ESCAPED_BITS = 6  # about what the number after an escape costs

Ints = NDArray[np.int64]
Counts = NDArray[np.float64]


def residuals(values: Ints, step: int, rounding: int, weight: int) -> Iterator[int]:
    scaled = (values * (16 - (step & 7)) >> (step >> 3)).tolist()
    predicted, lead = scaled[0] >> 4, 0
    for value in scaled:
        miss = value - 16 * predicted
        residual = int(math.copysign(abs(miss) + rounding >> 4, miss))
        lead = int((lead + residual) * weight / 2)
        predicted += residual + lead
        yield residual


def count_slots(sources: list[Ints], k: int, step: int, rounding: int, weight: int) -> Counts:
    """How often each context meets each slot, scaled so that every source weighs the same."""
    following = [
        [tables.next_context(COARSE, context, slot) for slot in range(tables.SLOTS)]
        for context in range(tables.HOT_CONTEXT)
    ]
    counts = [[0] * tables.SLOTS for _ in following]
    for source in sources:
        context, shift, sign = tables.FIRST_CONTEXT, 0, 1
        for residual in residuals(source.reshape(-1, k).sum(axis=1), step, rounding, weight):
            if context >= tables.HOT_CONTEXT:
                context, shift = tables.SHIFTED_CONTEXT, shift + 1
            elif shift and context < tables.COLD_CONTEXTS:
                context, shift = tables.SHIFTED_CONTEXT, shift - 1
            symbol = (residual + (1 << shift >> 1) >> shift) * sign
            sign = -sign if symbol < 0 else sign
            slot = symbol + 15 if abs(symbol) <= 15 else tables.ESCAPE
            counts[context][slot] += 1
            shift += (abs(symbol) >> 4).bit_length()
            context = following[context][slot]
    table = np.array(counts, dtype=float)
    bits = -(table * np.log2((table + 1e-9) / (table.sum(axis=1, keepdims=True) + 1e-9))).sum()
    return table / bits


def best_row(counts: Counts) -> list[int]:
    """The frequencies, of all widths of alphabet, that code `counts` in the fewest bits."""
    options = []
    for reach in range(1, 16):
        kept = counts[15 - reach : 16 + reach]
        weights = np.append(kept, counts.sum() - kept.sum())
        row = np.ones(len(weights), dtype=int)
        while row.sum() < 256:
            row[np.argmax(weights * np.log((row + 1) / row))] += 1
        bits = -(weights * np.log2(row / 256)).sum() + ESCAPED_BITS * weights[-1]
        options.append((bits, row.tolist()))
    return min(options)[1]


def gaussian_counts(table: int) -> Counts:
    deviation = 2 ** ((table - 7) / 4)
    edges = [math.erf((edge - 15.5) / deviation / math.sqrt(2)) / 2 for edge in range(32)]
    inside = [above - below for below, above in pairwise(edges)]
    return np.array([*inside, max(1 - sum(inside), 0)])


def main(data: Path) -> None:
    ecg = [mitdb_signal(data, name).counts[EXCERPT, 0] for name in mitdb_training(data)]
    ecg = [record.astype(np.int64) - 1024 for record in ecg]
    rng = np.random.default_rng(0)
    noise = [
        np.rint(lfilter([size], [1, -pole], rng.normal(size=6000))).astype(np.int64)
        for size in (0.3, 0.7, 1.5, 3, 7, 15, 40, 100)
        for pole in (0.5, 0.9, 1)
    ]
    coarse = 0.3 * count_slots(noise[:12], 1, 8, 6, 0)
    for k, step, rounding in (
        (2, 22, 6),
        (2, 30, 6),
        (3, 38, 5),
        (4, 48, 5),
        (4, 56, 4),
        (6, 60, 4),
    ):
        coarse += count_slots(ecg, k, step, rounding, 0)
    fine = count_slots(ecg, 1, 0, 8, 1) + 0.3 * count_slots(ecg, 1, 0, 8, 2)
    fine += 0.3 * count_slots(ecg, 1, 14, 7, 1) + 0.7 * count_slots(noise, 1, 0, 8, 0)

    sets = {"coarse": coarse, "fine": fine, "Gaussian": [gaussian_counts(j) for j in range(16)]}
    lines = [
        '"""Symbol frequencies out of 256: a row for each context, centred on 0, the escape last.',
        "",
        "Written by tools/make_tables.py, and fixed by the format.",
        '"""',
        "",
        "SETS = (",
    ]
    for name, counts in sets.items():
        lines.append(f"    (  # {name}")
        for context in counts:
            text = "".join(f"\\x{frequency:02x}" for frequency in best_row(context))
            lines += [f'        b"{text[at : at + 64]}"' for at in range(0, len(text), 64)]
            lines[-1] += ","
        lines.append("    ),")
    TARGET.write_text("\n".join([*lines, ")", ""]), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
