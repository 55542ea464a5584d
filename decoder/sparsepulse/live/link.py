"""What a session needs of its connection to a board."""

from typing import Protocol

from sparsepulse.errors import BoardError

READ_TIMEOUT_S = 0.05


class LinkDown(BoardError):
    """The connection cannot be made or has broken. Trying again may work."""


class Link(Protocol):
    """A byte pipe that can be opened again after it breaks. Every call returns in bounded time."""

    name: str

    def open(self) -> None:
        """Connect, or raise `LinkDown`; or another `BoardError` if trying again is pointless."""
        ...

    def read(self) -> bytes:
        """What has arrived, after waiting `READ_TIMEOUT_S` at most. Raises `LinkDown`."""
        ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...
