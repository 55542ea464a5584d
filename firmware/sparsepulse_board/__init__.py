"""The sparsepulse firmware: sensors, links, runtime ports and the loop that joins them."""

# Boards have no `typing`; type checkers take this name as true wherever it comes from.
TYPE_CHECKING = False


def const(value: int) -> int:
    """A board's compiler inlines `_NAME = const(...)`, so that the name costs no heap."""
    return value
