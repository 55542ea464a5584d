"""The board's loop: obey the host, poll the sensors, feed the link, and wait for the next turn."""

import gc

from sparsepulse_board import TYPE_CHECKING, const, ticks
from sparsepulse_codec import commands

if TYPE_CHECKING:
    from sparsepulse_board.messages import Messenger
    from sparsepulse_board.outbox import Outbox
    from sparsepulse_board.ports import Port
    from sparsepulse_board.samplers import Sampler
    from sparsepulse_board.stream import Stream

_IDLE = const(-1)
_IDLE_TURN_US = const(20_000)
_HELLO_INTERVAL_US = const(2_000_000)
_HOST_SILENCE_US = const(4_000_000)
_SENDING_US = const(8000)  # of one turn, at most
_BACKLOG_TURN_US = const(1000)
_READS_PER_TURN = const(64)
ENDING_BYTES = const(64)  # a stream's last clock, status and end frames


class Board:
    """`outboxes` holds the link's, then perhaps a console's, which is only ever greeted."""

    def __init__(
        self,
        port: "Port",
        sampler: "Sampler",
        streams: "list[Stream]",
        outboxes: "list[Outbox]",
        messenger: "Messenger",
    ) -> None:
        self._port, self._sampler, self._messenger = port, sampler, messenger
        self._streams, self._outboxes, self._outbox = streams, outboxes, outboxes[0]
        self._received = bytearray(64)
        self._clock = ticks.RunClock()
        self._run = _IDLE
        self._host_sends_alive = self._is_stopping = False
        self._heard_us = port.now_us()
        self._greeted_us = ticks.add(self._heard_us, -_HELLO_INTERVAL_US)
        self._busy_us = self._total_us = 0  # both halved before the total reaches 2**29
        self._heap = ""

    def serve(self) -> None:
        """Run until Ctrl-C or the end of the link's input, and leave the hardware quiet."""
        try:
            while True:
                self.turn()
        except EOFError:
            pass
        finally:
            self._sampler.stop()
            for outbox in self._outboxes:
                outbox.link.close()

    def turn(self) -> None:
        """CircuitPython has 1.5 kB for Python's frames, so the calls down to a kernel are few."""
        port = self._port
        began = port.now_us()
        for outbox in self._outboxes:
            self._listen(outbox)
        pause_us = self._idle(began) if self._run == _IDLE else self._watch_host(began)
        is_sampling = False
        for stream in self._streams:
            if stream.is_open:
                is_sampling = True
                pause_us = min(pause_us, stream.poll(self._clock))
                if stream.is_over or self._is_stopping:
                    stream.finish(self._clock)
        if not is_sampling:  # the run stays, as a host may yet come back for its frames
            self._sampler.stop()
        if self._is_stopping:
            self._stop()
        for outbox in self._outboxes:
            if self._send(outbox):
                pause_us = min(pause_us, _BACKLOG_TURN_US)
        self._busy_us += ticks.diff(port.now_us(), began)
        self._sampler.wait_until(ticks.add(began, pause_us))
        self._total_us += ticks.diff(port.now_us(), began)
        if self._total_us >> 28:
            self._busy_us >>= 1
            self._total_us >>= 1

    def _listen(self, outbox: "Outbox") -> None:
        received, reader = self._received, outbox.reader
        for _ in range(_READS_PER_TURN):
            self._sampler.breathe()
            count = outbox.link.read(received)
            if not count:
                return
            for index in range(count):
                self._sampler.breathe()
                command = reader.feed(received[index])
                if command == commands.HELLO:
                    self._greet(outbox)
                elif command and outbox is self._outbox:
                    self._obey(command, reader.argument)

    def _obey(self, command: int, argument: int) -> None:
        outbox = self._outbox
        self._heard_us = self._port.now_us()
        if command == commands.ALIVE:
            self._host_sends_alive = True
            outbox.holding = False
            outbox.frames.confirm()
        elif command == commands.STATS:
            self._send_stats()
        elif command == commands.STOP:
            outbox.holding = False
            self._is_stopping = self._run != _IDLE
        elif command == commands.START and (argument != self._run or self._is_stopping):
            self._start(argument)
        elif command == commands.UNTIL:
            for stream in self._streams:
                stream.end_after(argument)
        elif self._run != _IDLE:
            if command == commands.START:
                outbox.holding = False
                outbox.rewind()
            has_backlog = outbox.frames.waiting_bytes()
            for stream in self._streams:
                stream.describe(outbox.replies)
                if not (stream.is_open or has_backlog):  # its end frame may have been damaged
                    stream.encoder.finish()

    def _start(self, run: int) -> None:
        self._sampler.stop()
        if not self._streams:
            return
        self._outbox.clear()
        self._run, self._host_sends_alive, self._is_stopping = run, False, False
        spare_bytes = ENDING_BYTES * len(self._streams)
        for stream in self._streams:
            stream.begin(run, self._outbox.frames, spare_bytes)
        self._measure_heap()  # and collect now, since nothing allocates from here on
        self._busy_us = self._total_us = 0
        self._clock.restart(self._port.now_us())
        first_us = self._sampler.start()
        for stream in self._streams:
            stream.sensor.start(first_us)

    def _stop(self) -> None:
        self._is_stopping = False
        self._sampler.stop()
        for stream in self._streams:
            stream.sensor.rest()
        self._run, self._greeted_us = _IDLE, self._port.now_us()

    def _watch_host(self, now_us: int) -> int:
        """Returns how long the turn may last."""
        self._clock.update(self._port.now_us())
        outbox = self._outbox
        is_listening = self._host_sends_alive and not outbox.holding
        if is_listening and ticks.diff(now_us, self._heard_us) > _HOST_SILENCE_US:
            outbox.holding = True
            outbox.rewind()
        return self._sampler.turn_us

    def _idle(self, now_us: int) -> int:
        is_due = (now_us - self._greeted_us) & ticks.MASK >= _HELLO_INTERVAL_US
        if is_due and self._outbox.is_empty():
            self._greet(self._outbox)
        return _IDLE_TURN_US

    def _greet(self, outbox: "Outbox") -> None:
        if self._run == _IDLE:
            self._greeted_us = self._port.now_us()
            for stream in self._streams:
                stream.sensor.rest()
        self._messenger.greet(outbox, self._run, self._streams)

    def _send(self, outbox: "Outbox") -> bool:
        """Write while the link takes bytes; return whether it took some and more are waiting."""
        if outbox.is_empty():
            return False
        began, has_taken = self._port.now_us(), False
        while ticks.diff(self._port.now_us(), began) < _SENDING_US:
            self._sampler.breathe()
            if not outbox.send():
                break
            has_taken = True
        return has_taken and not outbox.is_empty()

    def _measure_heap(self) -> None:
        """Takes milliseconds, so it is never done while sampling."""
        if hasattr(gc, "mem_alloc"):
            gc.collect()
            used, free = gc.mem_alloc(), gc.mem_free()  # pyright: ignore[reportAttributeAccessIssue]
            self._heap = f" heap_used={used} heap_free={free}"

    def _send_stats(self) -> None:
        if self._run == _IDLE:
            self._measure_heap()
        load = self._busy_us // (self._total_us // 1000 + 1)
        self._busy_us = self._total_us = 0
        frames = self._outbox.frames
        queue = f"queue_used={frames.waiting_bytes()} queue_size={frames.size}"
        self._messenger.say(self._outbox, f"stats load_permille={load} {queue}{self._heap}")
