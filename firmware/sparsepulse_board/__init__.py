"""The sparsepulse firmware: sensors, links, runtime ports and the loop that joins them."""

import sys

# Boards have no `typing`; type checkers take this name as true wherever it comes from.
TYPE_CHECKING = False


def const(value: int) -> int:
    """A board's compiler inlines `_NAME = const(...)`, so that the name costs no heap."""
    return value


if sys.implementation.name == "circuitpython":
    # It serves USB only between bytecodes, and is about to compile for seconds. So first give a
    # computer that has just powered it the time to set the port up.
    import time

    time.sleep(0.5)
