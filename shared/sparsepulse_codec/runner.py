"""Picks the viper kernels where they were packaged, and runs kernels whole or in slices."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sparsepulse_codec import kernels
else:
    try:
        from sparsepulse_codec import kernels_viper as kernels
    except ImportError:
        from sparsepulse_codec import kernels


class Runner:
    """Calls `breathe`, if given, after every `slice_items` values or bytes of a kernel's work.

    That lets a runtime without interrupts keep sampling. `breathe` must not call the encoder.
    """

    def __init__(self, breathe: "Callable[[], object] | None" = None, slice_items: int = 8) -> None:
        self.regs = array("i", bytes(4 * kernels.REGISTERS))
        self._breathe = breathe
        self._slice_items = slice_items

    def run(
        self,
        kernel: "Callable[..., None]",
        at: int,
        stop: int,
        values: object,
        table: object = None,
        out: object = None,
        weight: int = 1,
    ) -> None:
        """`weight` says how many ordinary items one of this kernel's is worth."""
        breathe = self._breathe
        if breathe is None:
            kernel(at, stop, values, self.regs, table, out)
            return
        size = self._slice_items // weight or 1
        while at < stop:
            breathe()
            kernel(at, min(at + size, stop), values, self.regs, table, out)
            at += size
        breathe()
