"""What the BLE link needs of a runtime's Bluetooth stack."""

from binascii import unhexlify

from sparsepulse_codec import ble

MAX_PACKET_BYTES = 182  # MTU 185, which every desktop offers; more would only cost heap
RECEIVE_BYTES = 256
_ADVERTISEMENT_BYTES = 31


def advertisement(name: str) -> "tuple[bytes, bytes]":
    """The advertisement and the scan response. A name of over 8 bytes fits only in the latter."""
    service = bytes(reversed(unhexlify(ble.SERVICE_UUID.replace("-", ""))))
    head = b"\x02\x01\x06" + b"\x11\x07" + service  # discoverable, LE only; one 128-bit service
    text = name.encode()
    named = bytes((len(text) + 1, 0x09)) + text
    return (head + named, b"") if len(head + named) <= _ADVERTISEMENT_BYTES else (head, named)


class Radio:
    """A Nordic UART peripheral for one host at a time. No method waits."""

    def advertise(self) -> None:
        """Advertise, unless that is under way. It must stop with a connection, and stay stopped."""
        raise NotImplementedError

    def connected(self) -> bool:
        raise NotImplementedError

    def packet_bytes(self) -> int:
        """The longest notification that arrives whole: the MTU less 3."""
        raise NotImplementedError

    def notify(self, packet: "bytes | memoryview") -> bool:
        """Send a copy of the packet, or return False if the stack has no room for it."""
        raise NotImplementedError

    def receive(self) -> bytes:
        """Everything written since the last call."""
        raise NotImplementedError

    def ticks_ms(self) -> int:
        raise NotImplementedError

    def disconnect(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError
