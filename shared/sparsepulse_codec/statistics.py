"""Means and spreads of a block of stored values, in integers.

A spread is a logarithm in eighths of an octave, like the quantiser's step code.
"""

from sparsepulse_codec.runner import Runner, kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

NO_SPREAD = -256


def log8(value: int) -> int:
    """About 8 log2(value), for 1 <= value < 2**30."""
    log = 24
    while value < 8:
        value <<= 1
        log -= 8
    while value >> 8:
        value >>= 5
        log += 40
    while value >> 4:
        value >>= 1
        log += 8
    return log + value - 8


def exp8(log: int) -> int:
    """The inverse of log8, for log < 200."""
    return (8 + (log & 7)) << (log >> 3) >> 3 if log >= 0 else 0


def mean(runner: Runner, values: "array[int]", at: int, stop: int) -> int:
    regs = runner.regs
    regs[kernels.A] = regs[kernels.B] = 0
    runner.run(kernels.add_up, at, stop, values)
    count = stop - at
    high = regs[kernels.A]
    return (high // count << 12) + ((high % count << 12) + regs[kernels.B] + count // 2) // count


def spread(
    runner: Runner,
    values: "array[int]",
    at: int,
    stop: int,
    centre: int,
    margin: int = 0,
    of_differences: int = 0,
) -> int:
    """The RMS distance of values beyond centre ± margin, or from their predecessors."""
    regs = runner.regs
    regs[kernels.A] = regs[kernels.B] = 0
    regs[kernels.C] = centre
    regs[kernels.D] = margin
    regs[kernels.E] = of_differences
    runner.run(kernels.energy, at, stop, values)
    total = regs[kernels.A]
    if not total:
        return NO_SPREAD
    return (log8(total) - log8(stop - at) + 1 >> 1) + 8 * regs[kernels.B]


def clamp(
    runner: Runner, values: "array[int]", at: int, stop: int, centre: int, margin: int
) -> int:
    """Bring values into centre ± margin; return the greatest distance that there was."""
    regs = runner.regs
    regs[kernels.A] = 0
    regs[kernels.C] = centre
    regs[kernels.D] = margin
    runner.run(kernels.clamp, at, stop, values)
    return regs[kernels.A]
