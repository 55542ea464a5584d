"""The host's half of the protocol: what to say to a board and when, and what to keep of its bytes.

It has no link, thread or clock of its own. Arguments named `now` are seconds of any steady clock.
"""

import math
from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta
from enum import Enum, auto

from sparsepulse.boards.greeting import Greeting, firmware_error
from sparsepulse.errors import BoardError
from sparsepulse.live.run import Run, TimedFrame
from sparsepulse.live.tally import Tally
from sparsepulse.recording.frames import FrameReader
from sparsepulse.recording.records import (
    Data,
    Description,
    End,
    Message,
    Record,
    marker_frame,
    wall_clock_frame,
)
from sparsepulse.signals import Marker
from sparsepulse_codec import commands, layout

REPEAT_S = 1.0
_LONGEST_PAUSE_S = 20.0
_HELD_FRAMES = 4096
_PROMPTS = (b">>> ", b"Press any key to enter the REPL")
_SHOW_PROMPT = b"\r\x02"  # Enter and Ctrl-B, which the running firmware ignores
_RESTART = b"\r\x04"  # Ctrl-D at a Python prompt runs the board's program
_REBOOTED = b"soft reboot"


class Phase(Enum):
    GREETING = auto()  # until `hello` tells whether the board still has our run
    STARTING = auto()  # until every stream of a new run is described
    RESUMING = auto()  # until the board has gone back to the frames that we may have missed
    RUNNING = auto()
    STOPPING = auto()
    DONE = auto()


class Conversation:
    """`keep` gets the recording's bytes, `deliver` each new data frame, `notify` news for users."""

    def __init__(
        self,
        keep: Callable[[bytes], None],
        deliver: Callable[[TimedFrame], None],
        notify: Callable[[str], None],
        seconds: float | None = None,
    ) -> None:
        self._keep, self._deliver, self._notify = keep, deliver, notify
        self.phase = Phase.GREETING
        self.greeting: Greeting | None = None
        self.run: Run | None = None
        self.start_time: datetime | None = None
        self.tallies: dict[str, Tally] = {}
        self.damaged_frames = self.resets = 0
        self.asked_at: float | None = None
        """Since when a question has gone unanswered."""
        self.is_restarting = False
        """Whether the board was at its prompt, and has not greeted since."""
        self._seconds = math.inf if seconds is None else seconds  # left when the run began
        self._starting = Run({})
        self._reader = FrameReader()
        self._tail = bytearray()
        self._greeting_frames: dict[str, bytes] = {}
        self._held: deque[bytes] = deque(maxlen=_HELD_FRAMES)
        self._descriptors: dict[int, bytes] = {}
        self._spoke_at = self._heard_at = -math.inf
        self._is_probing = False
        self._damaged_in_a_row = 0
        self._broken_at: float | None = None

    @property
    def seconds_left(self) -> float:
        return self._seconds - (self.run.sampled_s if self.run else 0.0)

    def hear(self, data: bytes, now: float) -> None:
        *ends, rest = data.split(b"\0")
        for end in ends:
            frame = bytes(self._tail) + end + b"\0"
            self._tail.clear()
            if len(frame) > 1 and self.phase is not Phase.DONE:
                self._hear_frame(frame, now)
        self._tail += rest
        if len(self._tail) > 2 * layout.MAX_FRAME_BYTES:
            self._tail.clear()
        if self.is_restarting and _has_prompt(self._tail.partition(_REBOOTED)[2]):
            raise BoardError(
                "the board has Python, but no firmware starts: run `sparsepulse flash`"
            )

    def speak(self, now: float) -> bytes:
        """What to send now, if anything."""
        # A slow board answers every repeat in the end, so they come ever more seldom.
        waited_s = 0.0 if self.asked_at is None else self._spoke_at - self.asked_at
        if now - self._spoke_at < max(REPEAT_S, waited_s / 2):
            return b""
        self._spoke_at = now
        if self.phase is Phase.DONE:
            return commands.build(commands.STOP)
        if self.phase is Phase.RUNNING and now - self._heard_at < self._longest_pause_s():
            return commands.build(commands.ALIVE)
        if self.asked_at is None:
            self.asked_at = now
        match self.phase:
            case Phase.GREETING:
                return self._wake(now) + commands.build(commands.HELLO)
            case Phase.STARTING:
                return self._start_command(self._starting)
            case Phase.RESUMING if self.run:
                return self._start_command(self.run)
            case Phase.STOPPING:
                return commands.build(commands.STOP)
        self._is_probing = True
        return commands.build(commands.ALIVE) + commands.build(commands.DESCRIBE)

    def link_broke(self, now: float) -> None:
        """Begin again on a new connection. The board sends the frame that was cut short again."""
        self._tail.clear()
        if self._broken_at is None:
            self._broken_at = now
        self._enter(Phase.DONE if self.phase in (Phase.STOPPING, Phase.DONE) else Phase.GREETING)

    def stop(self) -> None:
        """End once the board has sent the samples that it holds."""
        if self.phase in (Phase.RUNNING, Phase.RESUMING):
            self._enter(Phase.STOPPING)
        elif self.phase is not Phase.STOPPING:
            self.finish()

    def finish(self) -> None:
        """End without waiting for the board. The last word, `stop`, is then due."""
        self._enter(Phase.DONE)

    def mark(self, text: str, at: float, duration_s: float = 0.0) -> None:
        if self.run:
            self._keep(marker_frame(self.run.id, Marker(self.run.time_s(at), text, duration_s)))

    def _enter(self, phase: Phase) -> None:
        self.phase, self.asked_at, self._spoke_at = phase, None, -math.inf
        self.is_restarting = False

    def _longest_pause_s(self) -> float:
        tallies = self.run.tallies.values() if self.run else ()
        frame_s = min((tally.frame_s for tally in tallies if not tally.has_ended), default=0.0)
        return min(frame_s + 2 * REPEAT_S, _LONGEST_PAUSE_S)

    def _wake(self, now: float) -> bytes:
        """mpremote and Thonny leave a board at a prompt that it printed before we came."""
        if self.is_restarting:
            return b""
        if not _has_prompt(self._tail):
            return b"" if self.asked_at == now else _SHOW_PROMPT
        self._tail.clear()
        self.is_restarting = True
        self._notify("the board is at its Python prompt: restarting its program")
        return _RESTART

    def _start_command(self, run: Run) -> bytes:
        line = commands.build(commands.START, run.id)
        seconds = self._seconds if run is self.run else self.seconds_left
        if 10 * seconds <= commands.MAX_ARGUMENT:
            line += commands.build(commands.UNTIL, max(1, math.ceil(round(10 * seconds, 6))))
        return line

    def _hear_frame(self, frame: bytes, now: float) -> None:
        records = self._reader.feed(frame)
        messages = [record for record in records if isinstance(record, Message)]
        for message in messages:
            self._hear_message(message.text, frame)
        if messages and messages == records:
            return  # replies are no part of the stream
        if self.phase is Phase.STARTING:
            self._hold(records, frame, now)
        elif self.run and (self.phase is not Phase.GREETING or self.run.own(records)):
            self._record(self.run, records, frame, now)

    def _hear_message(self, text: str, frame: bytes) -> None:
        word, fields = commands.parse_message(text)
        if word == "error":
            raise firmware_error(fields)
        if word == "sensor" and self.greeting:
            self.greeting.add_sensor(fields)
            self._greeting_frames[fields.get("stream", "")] = frame
        if word != "hello":
            return
        greeting = Greeting(fields)
        if self.run and self.greeting and fields.get("id") != self.greeting.fields.get("id"):
            raise BoardError("another board has taken the place of this one: capture it afresh")
        self.greeting, self._greeting_frames = greeting, {"hello": frame}
        if self.run and greeting.is_running(self.run.id):
            if self.phase is Phase.GREETING:
                self._enter(Phase.RESUMING)
        elif self.phase is Phase.STOPPING:
            self._enter(Phase.DONE)
        elif self.phase is not Phase.STARTING:
            self._starting = Run(self.tallies.copy())
            self._held.clear()
            self._descriptors.clear()
            self._enter(Phase.STARTING)

    def _hold(self, records: list[Record], frame: bytes, now: float) -> None:
        """Frames wait until their descriptors show which of them are left from an older run."""
        self._held.append(frame)
        ours = self._starting.own(records)
        if records and not ours:
            self._held.clear()
        for record in ours:
            if isinstance(record, Description):
                self._starting.began_at = self._starting.began_at if self._descriptors else now
                self._descriptors[record.stream] = frame
        if self.greeting and len(self._descriptors) >= self.greeting.stream_count:
            self._begin(self._starting, now)

    def _begin(self, run: Run, now: float) -> None:
        began = datetime.now().astimezone() - timedelta(seconds=now - run.began_at)
        self._keep(b"\0" + b"".join(self._greeting_frames.values()))
        self._keep(wall_clock_frame(run.id, began))
        earlier, self._seconds, self.run = self.run, self.seconds_left, run
        self.start_time = self.start_time or began
        if earlier:
            elapsed_s = max(earlier.sampled_s, run.began_at - earlier.began_at)
            run.origin_s = earlier.origin_s + elapsed_s
            self.resets += 1
            self.damaged_frames -= self._damaged_in_a_row  # they were its boot text
            self._damaged_in_a_row = 0
            self._notify("the board was reset: the recording goes on after a gap")
            self.mark("board reset", run.began_at)
        self._broken_at = None
        self._enter(Phase.RUNNING)
        self._reader = FrameReader()
        for description in run.own(self._reader.feed(b"".join(self._descriptors.values()))):
            run.count(description)
        self.tallies |= {tally.description.name: tally for tally in run.tallies.values()}
        is_ours = False
        for frame in self._held:
            records = self._reader.feed(frame)
            is_ours = is_ours or bool(run.own(records))
            if is_ours:
                self._record(run, records, frame, now)
        self._held.clear()

    def _record(self, run: Run, records: list[Record], frame: bytes, now: float) -> None:
        describes = any(isinstance(record, Description) for record in records)
        if not (describes and self._is_probing):  # an answer to our probe is no part of the stream
            self._keep(frame)
        if not records:
            self.damaged_frames += 1
            self._damaged_in_a_row += 1
            return
        self._damaged_in_a_row = 0
        self._is_probing &= describes
        if self.phase is Phase.RESUMING and describes:
            self._resume(now)
        # Before the board has gone back, a frame is out of turn: it comes again after those missed.
        is_in_turn = self.phase in (Phase.RUNNING, Phase.STOPPING)
        for record in run.own(records):
            if is_in_turn or not isinstance(record, End):
                run.count(record, 0 if self._is_probing else len(frame) // len(records))
            if is_in_turn and isinstance(record, Data) and (timed := run.timed(record, now)):
                self._deliver(timed)
        if not is_in_turn:
            return
        self._heard_at, self.asked_at = now, None
        if run.has_ended:
            self._enter(Phase.DONE)
        elif self.phase is Phase.RUNNING and run.sampled_s > self._seconds + REPEAT_S:
            self._enter(Phase.STOPPING)  # the board did not get `until`

    def _resume(self, now: float) -> None:
        if self._broken_at is not None:
            self.mark("connection lost", self._broken_at, now - self._broken_at)
            self._notify(f"reconnected after {now - self._broken_at:.1f} s")
        self._broken_at = None
        self._enter(Phase.RUNNING)


def _has_prompt(text: bytearray) -> bool:
    return any(prompt in text for prompt in _PROMPTS)
