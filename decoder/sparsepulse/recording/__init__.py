"""Reads the stream format: bytes to packets, records, runs, a timeline, and streams of samples."""

from sparsepulse.recording.reader import Recording, decode
from sparsepulse.recording.status import StreamStatus
from sparsepulse.recording.stream import Stream

__all__ = ["Recording", "Stream", "StreamStatus", "decode"]
