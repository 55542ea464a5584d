"""Varints and texts, as descriptors and the host's frames use them. These allocate."""


def varint(value: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    packed = bytearray()
    while value > 127:
        packed.append(value & 127 | 128)
        value >>= 7
    packed.append(value)
    return bytes(packed)


def signed(value: int) -> bytes:
    return varint(-2 * value - 1 if value < 0 else 2 * value)


def text(value: str) -> bytes:
    encoded = value.encode()
    return varint(len(encoded)) + encoded


class Reader:
    """Reads fields in order. Raises ValueError where one is cut short or malformed."""

    def __init__(self, body: bytes, at: int = 0) -> None:
        self._body = body
        self._at = at

    def more(self) -> bool:
        return self._at < len(self._body)

    def take(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._body):
            raise ValueError("a field is cut short")
        return self._body[self._at - count : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._body) - self._at)

    def varint(self) -> int:
        value = 0
        for shift in range(0, 56, 7):
            byte = self.take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise ValueError("a number is over eight bytes long")

    def signed(self) -> int:
        value = self.varint()
        return (value >> 1) ^ -(value & 1)

    def text(self) -> str:
        return self.take(self.varint()).decode()
