"""Samples land where the board's indices and clock put them."""

from array import array
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sparsepulse import Marker, UsageError, decode
from sparsepulse.recording.records import marker_frame, wall_clock_frame
from sparsepulse_codec import layout
from tests.recording.streams import FRAME, Sender

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)


def values(recording):
    return [None if np.isnan(each) else each for each in recording.samples.ravel().tolist()]


def test_skipped_samples_stay_a_gap():
    sender = Sender().send(range(7))
    sender.skip(30)
    recording = decode(sender.send(range(5)).whole())
    assert values(recording) == [*range(7), *[None] * 30, *range(5)]
    assert recording.losses == ("s: 30 samples missing (71.4%) in 1 gap, the first at 0.1 s",)


def test_the_wall_clock_sets_the_pause_after_a_reset():
    first = wall_clock_frame(1, NOON) + Sender(1).send(range(100)).whole()
    second = wall_clock_frame(2, NOON + timedelta(seconds=4)) + Sender(2).send(range(50)).whole()
    recording = decode(first + second + marker_frame(2, Marker(0.25, "here")))
    assert values(recording) == [*range(100), *[None] * 300, *range(50)]
    assert (recording.start_time, recording.markers) == (NOON, (Marker(4.25, "here"),))
    assert "the board started again at 4.0 s" in recording.losses


@pytest.mark.parametrize("second_run", [1, 2])
@pytest.mark.parametrize("ends", [False, True])
def test_a_reset_overwrites_nothing_even_under_the_same_run_id(second_run, ends):
    first = Sender(1).send(range(100))
    data = first.whole() if ends else b"".join(first.frames)
    recording = decode(data + Sender(second_run).send(range(500, 560)).whole())
    assert values(recording) == [*range(100), *[None] * 100, *range(500, 560)]
    assert any("pause of unknown length" in line for line in recording.losses)


def test_changed_settings_continue_the_stream():
    later = Sender(2, frame=30, k=2).send([40] * 60).whole()
    (stream,) = decode(Sender(1).send(range(40)).whole() + later)
    assert stream.samples[:40, 0].tolist() == list(range(40))
    np.testing.assert_allclose(stream.samples[140:], np.full((60, 1), 40), atol=0.5)
    assert not stream.exact


def test_a_frame_is_never_read_with_another_runs_settings():
    later = Sender(2, predict=0).send(range(40))
    data = b"".join(wire for wire in later.frames if b"SP" not in wire)
    recording = decode(Sender(1).send(range(20)).whole() + data)
    assert values(recording) == list(range(20))
    assert any("damaged" in line for line in recording.losses)


def test_time_comes_from_clock_frames():
    sender = Sender()
    for second in range(4):
        sender.clock(second, 500)
        sender.send(range(102))
    (stream,) = decode(sender.whole())
    assert (stream.rate_hz, stream.measured_rate_hz) == (100, pytest.approx(102))
    assert stream.times_s([0, 51, 408]) == pytest.approx([0.0005, 0.5005, 4.0005])


def test_slots_wrap():
    sender = Sender(frame=1)
    sender.skip(layout.WRAP - 2)
    recording = decode(sender.send(range(5)).whole())
    assert values(recording) == list(range(5))
    assert any("joined" in line for line in recording.losses)


def test_status_counters_wrap_and_states_become_ranges():
    sender = Sender()
    for state, lost in (
        (0, layout.WRAP - 1),
        (layout.LEAD_OFF, layout.WRAP + 2),
        (0, layout.WRAP + 2),
    ):
        sender.status(array("i", [state, lost, 0, 0, 0]))
        sender.send(range(FRAME))
    status = decode(sender.whole())["s"].status
    assert (status.lost, status.lead_off) == (layout.WRAP + 2, ((FRAME, 2 * FRAME),))


def test_streams_are_found_by_name():
    data = Sender(name="a").send([1]).whole() + Sender(name="b", stream=1).send([2, 3]).whole()
    recording = decode(data)
    assert recording["b"].samples.tolist() == [[2], [3]]
    with pytest.raises(UsageError, match="'a', 'b'"):
        _ = recording.samples
    with pytest.raises(UsageError, match="no stream is named 'c'"):
        recording["c"]
