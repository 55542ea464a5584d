"""Prints lines that may hold text from a file or a board."""

import sys
from collections.abc import Iterable


def printable(text: str) -> str:
    """Control characters as escapes, so that a name cannot break a line or steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def say(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line))


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)
