"""Other programs' files: signals in (`read_signals`) and recordings out (`export`)."""

from sparsepulse.formats.arrays import from_array
from sparsepulse.formats.readers import read_signals
from sparsepulse.formats.writers import Exported, export

__all__ = ["Exported", "export", "from_array", "read_signals"]
