"""What the experiments share: a timed decode, and a Markdown table."""

import time
from collections.abc import Iterable, Sequence

from sparsepulse import decode
from sparsepulse.signals import Floats


def timed_counts(data: bytes, solver: str) -> tuple[Floats, float]:
    """A recording's only stream in counts, and the CPU seconds that the solver and ANS took."""
    (stream,) = decode(data, solver)
    started = time.process_time()
    return stream.counts(), time.process_time() - started


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row appears as soon as it has been worked out."""
    print(f"{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
