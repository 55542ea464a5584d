"""Samplers take analog samples on an even grid, whatever else the loop is doing."""

from sparsepulse_board import TYPE_CHECKING, ticks

if TYPE_CHECKING:
    from array import array

    from sparsepulse_board.ports import Port


class Sampler:
    """The sampler of a board with no analog input, and the interface of the others."""

    needs_breaths = False  # whether work must be cut into slices, with `breathe` between them
    turn_us = 50_000  # `take` must be called this often

    def __init__(self, port: "Port") -> None:
        self._port = port

    def start(self) -> int:
        """Begin sampling; return the time of every input's sample 0."""
        return self._port.now_us()

    def stop(self) -> None:
        pass

    def take(self, number: int, samples: "array") -> int:
        """Move input `number`'s oldest samples (0..4095) into `samples` and return how many.

        A negative result is the length of a gap that comes first.
        """
        return 0

    def take_late_count(self, number: int) -> int:
        """How many of that input's samples were taken late since the last call."""
        return 0

    def breathe(self) -> None:
        """Take any sample that is due before another slice of work could end."""

    def wait_until(self, deadline_us: int) -> None:
        ahead = ticks.diff(deadline_us, self._port.now_us())
        if ahead > 0:
            self._port.sleep_us(ahead)
