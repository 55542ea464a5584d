"""Builds the board that `sparsepulse.json` describes, and runs it."""

import sys
from binascii import hexlify, unhexlify

from sparsepulse_board import TYPE_CHECKING, config, const, messages, ports
from sparsepulse_board.frame_queue import FrameQueue
from sparsepulse_board.loop import ENDING_BYTES, Board
from sparsepulse_board.outbox import Outbox
from sparsepulse_board.samplers import Sampler
from sparsepulse_board.stream import Stream
from sparsepulse_codec.descriptor import Descriptor, unpack

if TYPE_CHECKING:
    from sparsepulse_board.links import Link
    from sparsepulse_board.sensors import Sensor

_QUEUE_SECONDS = const(64)  # a minute, and the silence that it takes to miss the host
_MOST_QUEUE_BYTES = const(48_000)  # by default; a board with more memory can set queue_bytes
_FRAME_OVERHEAD_BYTES = const(16)
_NOISE_BITS = const(8)  # a value: at the default profiles, hum or noise takes 7.4 and ECG 2 to 4
_SPARE_HEAP_BYTES = const(8000)  # for messages, descriptors and exceptions
_ANALOG = ("ecg", "ppg")


def main(path: str = config.FILE_NAME) -> None:
    port = ports.detect()
    try:
        board = build(port, config.load(path))
    except Exception as error:  # whatever it is, the host should hear of it
        board = _build_faulty(port, error)
    board.serve()


def build(port: ports.Port, options: dict, link: "Link | None" = None) -> Board:
    """The board that a configuration describes, on `link` if one is given."""
    entries = options["streams"]
    descriptors = [unpack(unhexlify(entry["descriptor"]))[0] for entry in entries]
    inputs = [
        (entry["pin"], _whole_rate_hz(descriptor))
        for entry, descriptor in zip(entries, descriptors)
        if entry["sensor"] in _ANALOG
    ]
    sampler = port.open_sampler(inputs) if inputs else Sampler(port)
    sensors = _open_sensors(port, sampler, options, descriptors)
    streams = [
        Stream(number, entry["sensor"], descriptors[number], sensors[number], sampler)
        for number, entry in enumerate(entries)
    ]

    kind = options["link"]["kind"]
    if link is None and kind == "ble":
        from sparsepulse_board.links.ble import open_link

        link = open_link(options["link"])
    descriptor_bytes = sum(len(entry["descriptor"]) for entry in entries) * 9 // 16
    reply_bytes = (len(entries) + 2) * messages.MAX_BYTES * 2 // 3 + descriptor_bytes
    link = link or port.open_link(options["link"])
    replies = FrameQueue(reply_bytes, sampler.breathe)
    consoles = []
    console = port.open_console() if kind in ("uart", "ble") else None
    if console:
        greetings = FrameQueue(reply_bytes, sampler.breathe)
        consoles.append(Outbox(console, greetings, FrameQueue(1, sampler.breathe)))
    chip_id = options.get("id") or hexlify(port.unique_id()).decode()
    messenger = messages.Messenger(chip_id, options.get("board", "unknown"), kind, sampler.breathe)
    frames = _open_queue(streams, options.get("queue_bytes", 0), sampler)
    outboxes = [Outbox(link, replies, frames)] + consoles
    return Board(port, sampler, streams, outboxes, messenger)


def _whole_rate_hz(descriptor: Descriptor) -> int:
    samples, seconds = descriptor.rate
    if samples % seconds:
        raise ValueError(descriptor.name + " needs a rate in whole hertz")
    return samples // seconds


def _open_sensors(
    port: ports.Port, sampler: Sampler, options: dict, descriptors: "list[Descriptor]"
) -> "list[Sensor]":
    sensors, bus, analog_count = [], None, 0
    for entry, descriptor in zip(options["streams"], descriptors):
        kind, channels = entry["sensor"], len(descriptor.channels)
        if kind == "replay":
            from sparsepulse_board.sensors.replay import Replay

            sensor = Replay(port, descriptor.rate, channels, entry)
        elif kind in _ANALOG:
            from sparsepulse_board.sensors.analog import Analog

            lead_off = [port.open_input(pin) for pin in entry.get("lead_off", ())]
            sensor = Analog(sampler, analog_count, _whole_rate_hz(descriptor), lead_off)
            analog_count += 1
        else:
            if kind == "adxl345":
                from sparsepulse_board.sensors.adxl345 import Adxl345 as Driver
            elif kind == "max30102":
                from sparsepulse_board.sensors.max30102 import Max30102 as Driver
            else:
                raise ValueError("no sensor is named " + kind)
            bus = bus or port.open_bus(options["i2c"])
            sensor = Driver(port, bus, sampler.breathe, _whole_rate_hz(descriptor), entry)
        if sensor.channels != channels:
            raise ValueError(f"{kind} has {sensor.channels} channels, not {channels}")
        sensors.append(sensor)
    return sensors


def _open_queue(streams: "list[Stream]", given_bytes: int, sampler: Sampler) -> FrameQueue:
    """A queue of the size given, or else as near the ample one as the heap allows."""
    least, size = (given_bytes, given_bytes) if given_bytes else _queue_bytes(streams)
    _held_back = bytearray(_SPARE_HEAP_BYTES)
    while size > least:
        try:
            return FrameQueue(size, sampler.breathe)
        except MemoryError:
            size -= size // 8
    return FrameQueue(least, sampler.breathe)


def _queue_bytes(streams: "list[Stream]") -> "tuple[int, int]":
    """Room for a few of the largest frames, and room for a minute of noise."""
    minute = least = 0
    for stream in streams:
        descriptor = stream.encoder.descriptor
        settings, (samples, seconds) = descriptor.settings, descriptor.rate
        rows = _QUEUE_SECONDS * samples // seconds
        values = rows * len(descriptor.channels) * settings.m // (settings.n * settings.k)
        minute += values * (settings.b or _NOISE_BITS) // 8
        minute += rows // settings.frame * _FRAME_OVERHEAD_BYTES
        # An unpaced replay fills up to half the queue, and then codes one more batch.
        least += (
            ENDING_BYTES + (4 if stream.kind == "replay" else 2) * stream.encoder.max_frame_bytes
        )
    return least, min(minute, _MOST_QUEUE_BYTES)


def _build_faulty(port: ports.Port, error: Exception) -> Board:
    """A board with no streams, which tells every host what went wrong."""
    if isinstance(error, MemoryError):
        fault = "out of memory; flash again with fewer sensors, lower rates or shorter frames"
    else:
        fault = str(error) if isinstance(error, ValueError) else repr(error)
    is_board = sys.platform not in ("linux", "darwin", "win32")
    link = port.open_link({"kind": "usb" if is_board else "stdio"})
    sampler = Sampler(port)
    replies = FrameQueue(2 * messages.MAX_BYTES, sampler.breathe)
    outbox = Outbox(link, replies, FrameQueue(1, sampler.breathe))
    return Board(
        port, sampler, [], [outbox], messages.Messenger("", "", "", sampler.breathe, fault)
    )
