"""HMAC-SHA-256 (RFC 2104). Neither runtime has `hmac`, and CircuitPython 9 has no SHA-256."""

try:
    from hashlib import sha256 as _sha256  # pyright: ignore[reportAttributeAccessIssue]

    def _digest(message: bytes) -> bytes:
        return _sha256(message).digest()

except ImportError:
    from sparsepulse_board.links.ble_sha256 import digest as _digest  # pyright: ignore

_BLOCK_BYTES = 64


def hmac_sha256(key: bytes, message: bytes) -> bytes:
    if len(key) > _BLOCK_BYTES:
        key = _digest(key)
    key += bytes(_BLOCK_BYTES - len(key))
    inner = _digest(bytes([byte ^ 0x36 for byte in key]) + message)
    return _digest(bytes([byte ^ 0x5C for byte in key]) + inner)
