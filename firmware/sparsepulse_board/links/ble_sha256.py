"""SHA-256 (FIPS 180-4), for runtimes that lack it. It allocates, and runs once a connection."""

import struct

_MASK = 0xFFFFFFFF


def _root_fraction(number: int, degree: int) -> int:
    """The first 32 bits of the fractional part of a root, which is below 8, found bit by bit."""
    root = 0
    for bit in range(34, -1, -1):
        if (root | 1 << bit) ** degree <= number << 32 * degree:
            root |= 1 << bit
    return root & _MASK


_PRIMES = [n for n in range(2, 312) if all(n % d for d in range(2, min(n, 18)))]
_ROUND_CONSTANTS = [_root_fraction(prime, 3) for prime in _PRIMES]  # section 4.2.2
_INITIAL_STATE = [_root_fraction(prime, 2) for prime in _PRIMES[:8]]  # section 5.3.3


def _rotations(word: int, first: int, second: int, third: int = 0) -> int:
    """The exclusive or of two or three right rotations."""
    doubled = word << 32 | word
    return (doubled >> first ^ doubled >> second ^ (doubled >> third if third else 0)) & _MASK


def digest(message: bytes) -> bytes:
    padding = b"\x80" + bytes((55 - len(message)) % 64) + struct.pack(">Q", 8 * len(message))
    message += padding
    state = _INITIAL_STATE
    for start in range(0, len(message), 64):  # section 6.2.2
        words = list(struct.unpack_from(">16I", message, start))
        for _ in range(48):
            early = _rotations(words[-15], 7, 18) ^ words[-15] >> 3
            late = _rotations(words[-2], 17, 19) ^ words[-2] >> 10
            words.append((words[-16] + early + words[-7] + late) & _MASK)
        a, b, c, d, e, f, g, h = state
        for constant, word in zip(_ROUND_CONSTANTS, words):
            t1 = h + _rotations(e, 6, 11, 25) + (g ^ e & (f ^ g)) + constant + word
            t2 = _rotations(a, 2, 13, 22) + (a & b | c & (a | b))
            a, b, c, d, e, f, g, h = (t1 + t2) & _MASK, a, b, c, (d + t1) & _MASK, e, f, g
        state = [(old + new) & _MASK for old, new in zip(state, (a, b, c, d, e, f, g, h))]
    return struct.pack(">8I", *state)
