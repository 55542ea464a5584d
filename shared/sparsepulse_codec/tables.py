"""The tANS tables and the context machine, built from `frequencies` as FORMAT.md says."""

from array import array

from sparsepulse_codec.frequencies import SETS
from sparsepulse_codec.settings import GAUSSIAN

SLOTS = 32  # slot s + 15 is the symbol s, from -15 to 15
ESCAPE = 31

# Each context's activity, and the sign of the symbol that leads to it. The last two have no table:
# they raise the shift.
# fmt: off
ACTIVITY = (0, 1, 2, 4, 8, 12, 16, 16, 16, 24, 24, 24, 32, 32, 36, 48, 48, 72, 72, 104, 104,
            160, 160)
SIGN =     (0, 0, 0, 0, 0,  0,  0,  1, -1,  0,  1, -1,  1, -1,  0,  1, -1,  1, -1,   1,  -1,
              1,  -1)
# fmt: on
FIRST_CONTEXT = 5
COLD_CONTEXTS = 15  # those below lower the shift
SHIFTED_CONTEXT = 17  # follows any change of the shift
HOT_CONTEXT = 21

_built: "dict[int, tuple[array[int], bytearray]]" = {}


def next_context(tables: int, context: int, slot: int) -> int:
    if tables == GAUSSIAN:
        return context
    if slot == ESCAPE:
        return SHIFTED_CONTEXT
    symbol = slot - 15
    activity = ACTIVITY[context] // 2 + 16 * abs(symbol)
    sign = (symbol > 0) - (symbol < 0)
    found = len(ACTIVITY) - 1
    while SIGN[found] != sign or ACTIVITY[found] > activity:
        found -= 1
    return found


def slot_frequencies(row: bytes) -> "list[int]":
    """A stored row, symmetric about 0 and with the escape last, as 32 slots that sum to 256."""
    margin = [0] * ((SLOTS - len(row)) // 2)
    return margin + list(row[:-1]) + margin + [row[-1]]


def spread(frequencies: "list[int]") -> "list[int]":
    """The slot that each of the 256 states decodes to: every slot evenly spaced."""
    keys = []
    for slot, frequency in enumerate(frequencies):
        for i in range(frequency):
            keys.append((4 * i + 3 << 12) // frequency << 5 | slot)
    return [key & 31 for key in sorted(keys)]


def encoding_tables(tables: int) -> "tuple[array[int], bytearray]":
    """An entry for each context and slot, and the next states. Streams share them.

    An entry's 30 bits, lowest first: whether the value follows as a number (1), the next context
    (5), half of what is added to the state to find its bit count (11), and the offset of the
    slot's next states (13). The first 256 next states are padding that keeps offsets positive.
    """
    if tables in _built:
        return _built[tables]
    rows = SETS[tables]
    entries = array("i", bytes(4 * SLOTS * len(rows)))
    states = bytearray(256 * (len(rows) + 1))
    for context, row in enumerate(rows):
        frequencies = slot_frequencies(row)
        starts = [256 * (context + 1) + sum(frequencies[:slot]) for slot in range(SLOTS)]
        for slot in range(SLOTS):
            sent = slot if frequencies[slot] else ESCAPE
            frequency = frequencies[sent]
            bits = 1
            while frequency << bits <= 256:
                bits += 1
            entries[context * SLOTS + slot] = (
                starts[sent] - frequency << 17
                | (bits + 1 << 8) - (frequency << bits) << 5
                | next_context(tables, context, slot) << 1
                | (sent == ESCAPE)
            )
        for state, slot in enumerate(spread(frequencies)):
            states[starts[slot]] = state
            starts[slot] += 1
    _built[tables] = entries, states
    return entries, states
