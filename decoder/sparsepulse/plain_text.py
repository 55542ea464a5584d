"""Text from a file or a board, made safe to show."""


def printable(text: str) -> str:
    """Control characters as escapes, so that a name cannot break a line or steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
