"""Byte streams for the reader's tests."""

from array import array

from sparsepulse_codec.descriptor import Column, Descriptor
from sparsepulse_codec.encoder import Encoder
from sparsepulse_codec.framing import FrameWriter
from sparsepulse_codec.settings import Settings

FRAME = 20


class Sender(Encoder):
    """A lossless encoder at 100 Hz that has started, and lists its frames."""

    def __init__(self, run=1, name="s", stream=0, **changes):
        self.frames = []
        settings = Settings(**{"bits": 16, "frame": FRAME, "predict": 1} | changes)
        descriptor = Descriptor(name, (100, 1), [Column("x")], settings)
        super().__init__(descriptor, stream, lambda b, n: self.frames.append(bytes(b[:n])))
        self.start(run)

    def send(self, samples):
        self.push(array("i", [int(each) for each in samples]), 0, len(samples))
        return self

    def whole(self):
        self.finish()
        return b"".join(self.frames)


def frame(head, body, key=0):
    """Any bytes under a good checksum."""
    out = bytearray()
    writer = FrameWriter(1 + len(body), lambda buffer, size: out.extend(buffer[:size]))
    writer.begin(head)
    writer.write(body)
    writer.send(key & 0xFFFF, key >> 16)
    return bytes(out)
