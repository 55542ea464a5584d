"""What the experiments share: a timed decode, and a table with a title."""

import time
from collections.abc import Iterable, Sequence

from sparsepulse import decode
from sparsepulse.signals import Floats
from tools import markdown


def timed_counts(data: bytes, solver: str) -> tuple[Floats, float]:
    """A recording's only stream in counts, and the CPU seconds that the solver and ANS took."""
    (stream,) = decode(data, solver)
    started = time.process_time()
    return stream.counts(), time.process_time() - started


def print_titled(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"{title}\n")
    markdown.print_table(header, rows, decimals=1)
