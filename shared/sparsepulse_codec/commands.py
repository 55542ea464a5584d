"""The text that host and board exchange: commands one way, messages the other (see COMMANDS.md).

link.write(build(START, run))                    # on the host
word, fields = parse_message("hello run=none")
"""

NONE = 0
HELLO = 1
START = 2
STOP = 3
DESCRIBE = 4
STATS = 5
ALIVE = 6
UNTIL = 7

MAX_ARGUMENT = (1 << 28) - 1

_WORDS = (b"", b"hello", b"start", b"stop", b"describe", b"stats", b"alive", b"until")
_WITH_ARGUMENT = (START, UNTIL)
_PREFIX = b"sp "
_MAX_LINE_BYTES = 32
_TRAILER_BYTES = 5  # "*" and four hex digits
_HEX_DIGITS = b"0123456789ABCDEF"


def _checksum(line: "bytes | bytearray", length: int) -> int:
    """CRC-16/CCITT-FALSE of line[:length], a byte at a time; every term is below 2**24."""
    crc = 0xFFFF
    for index in range(length):
        top = crc >> 8 ^ line[index]
        top ^= top >> 4
        crc = (crc << 8 ^ top << 12 ^ top << 5 ^ top) & 0xFFFF
    return crc


def build(command: int, argument: "int | None" = None) -> bytes:
    """The line that sends `command`. START takes a run id, and UNTIL tenths of a second."""
    if not NONE < command < len(_WORDS) or (command in _WITH_ARGUMENT) == (argument is None):
        raise ValueError("unknown command, or wrong number of arguments")
    line = _PREFIX + _WORDS[command]
    if argument is not None:
        if not 0 <= argument <= MAX_ARGUMENT:
            raise ValueError("an argument is from 0 to 2**28 - 1")
        line += b" " + str(argument).encode()
    crc = _checksum(line, len(line))
    digits = bytes([_HEX_DIGITS[crc >> shift & 15] for shift in (12, 8, 4, 0)])
    return b"#" + line + b"*" + digits + b"\n"


class CommandReader:
    """Picks commands out of arbitrary bytes, without allocating. All else is ignored."""

    def __init__(self) -> None:
        self.argument = 0
        self._line = bytearray(_MAX_LINE_BYTES)
        self._length = -1  # outside a command

    def feed(self, byte: int) -> int:
        """Take one byte; return the command that it completes, or NONE."""
        length = self._length
        if byte == 0x23:  # "#" begins a command wherever it stands, so noise before it is harmless
            self._length = 0
        elif byte == 0x0A or byte == 0x0D:
            self._length = -1
            return self._parse(length - _TRAILER_BYTES)
        elif 0 <= length < _MAX_LINE_BYTES:
            self._line[length] = byte
            self._length = length + 1
        else:
            self._length = -1
        return NONE

    def _parse(self, end: int) -> int:
        if not self._matches(_PREFIX, 0, end) or self._line[end] != 0x2A:
            return NONE
        crc = _checksum(self._line, end)
        for digit in range(4):
            if self._line[end + 4 - digit] != _HEX_DIGITS[crc >> 4 * digit & 15]:
                return NONE
        for command in range(1, len(_WORDS)):
            if self._matches(_WORDS[command], len(_PREFIX), end):
                after = len(_PREFIX) + len(_WORDS[command])
                if command in _WITH_ARGUMENT:
                    return command if self._read_argument(after, end) else NONE
                return command if after == end else NONE
        return NONE

    def _matches(self, text: bytes, start: int, end: int) -> bool:
        if start + len(text) > end:
            return False
        index = 0
        while index < len(text) and self._line[start + index] == text[index]:
            index += 1
        return index == len(text)

    def _read_argument(self, start: int, end: int) -> bool:
        if not 2 <= end - start <= 10 or self._line[start] != 0x20:
            return False
        value = 0  # nine digits at most, so below 2**30
        for index in range(start + 1, end):
            digit = self._line[index] - 0x30
            if not 0 <= digit <= 9:
                return False
            value = value * 10 + digit
        if value > MAX_ARGUMENT:
            return False
        self.argument = value
        return True


def parse_message(line: str) -> "tuple[str, dict[str, str]]":
    """Split a board's `word key=value ...`. Only the last field, `text`, may hold spaces."""
    head, has_text, text = line.partition(" text=")
    parts = head.split(" ")
    fields = {}
    for part in parts[1:]:
        key, _, value = part.partition("=")
        fields[key] = value
    if has_text:
        fields["text"] = text
    return parts[0], fields
