"""Links carry bytes between board and host, and never wait for the host.

`links.ble.open_link` makes the BLE link, and the runtime's port makes the serial ones. Each module
is imported only when it is used.
"""


class Link:
    """What the loop needs of a link. While idle, neither `read` nor `write` may allocate."""

    # A link that knows when a new host connects counts that here. The loop then restarts the frame
    # that was under way, so that the new host does not begin with half of one.
    connections = 0

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """Take up to `count` bytes from `start` on and return how many: 0 if congested or alone."""
        raise NotImplementedError

    def read(self, buffer: bytearray) -> int:
        """Put bytes from the host at the front of `buffer` and return how many, perhaps 0.

        The loop calls this at least every 50 ms or so, which makes it the place for housekeeping.
        EOFError ends the program.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Release the hardware, as the program ends."""
