"""Prints lines that may hold text from a file or a board."""

import sys
from collections.abc import Iterable

from sparsepulse.plain_text import printable


def say(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line))


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)
