"""Board time: microsecond ticks that wrap at 2**29, so that no sum leaves the small integers."""

from sparsepulse_board import const

MASK = const(0x1FFFFFFF)
_HALF = const(0x10000000)


def add(ticks: int, microseconds: int) -> int:
    """The time `microseconds` (within +-2**29) after `ticks`."""
    return (ticks + microseconds) & MASK


def diff(later: int, earlier: int) -> int:
    """Signed microseconds between two times that are less than 268 s apart."""
    return ((later - earlier + _HALF) & MASK) - _HALF


def gcd(first: int, second: int) -> int:
    while second:
        first, second = second, first % second
    return first


class Grid:
    """Times spaced exactly `seconds / samples` apart: the fraction of a microsecond is carried."""

    def __init__(self, samples: int, seconds: int = 1) -> None:
        common = gcd(samples, seconds * 1_000_000)
        self._parts = samples // common
        self.period_us, self._fraction = divmod(seconds * 1_000_000 // common, self._parts)
        # This many steps at once keep both products in `advance` below 2**28.
        self._most_steps = max(1, _HALF // max(self._parts, self.period_us + 1))
        self.restart(0)

    def restart(self, ticks: int) -> None:
        self.due_us = ticks
        self._carried = 0

    def advance(self, count: int) -> None:
        while count:
            steps = count if count < self._most_steps else self._most_steps
            count -= steps
            carried = self._carried + steps * self._fraction
            self._carried = carried % self._parts
            self.due_us = (self.due_us + steps * self.period_us + carried // self._parts) & MASK


class RunClock:
    """Time since a run began, good for 34 years if `update` is called every few minutes."""

    def __init__(self) -> None:
        self.restart(0)

    def restart(self, ticks: int) -> None:
        self.seconds = self._microseconds = 0
        self.second_began_us = ticks

    def update(self, ticks: int) -> None:
        elapsed_us = (ticks - self.second_began_us) & MASK
        whole, self._microseconds = elapsed_us // 1_000_000, elapsed_us % 1_000_000
        if whole:
            self.seconds += whole
            self.second_began_us = add(self.second_began_us, whole * 1_000_000)

    def is_past(self, seconds: int, microseconds: int) -> bool:
        if self.seconds != seconds:
            return self.seconds > seconds
        return self._microseconds >= microseconds
