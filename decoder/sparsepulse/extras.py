"""Optional dependencies, and the command that installs each."""

import importlib
from types import ModuleType

from sparsepulse.errors import Error


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or name the extra that provides it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise Error(
            f'{error.name} is not installed: run pip install ".[{extra}]" in the sparsepulse folder'
        ) from error
