"""Other programs' files: signals in (`read_signals`) and recordings out (`export.export`)."""

from sparsepulse.formats.arrays import from_array
from sparsepulse.formats.readers import read_signals

__all__ = ["from_array", "read_signals"]
