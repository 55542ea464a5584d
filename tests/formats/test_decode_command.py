import errno
import os
import subprocess
import sys
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import sparsepulse
from sparsepulse import Channel, Signal, Stream, read_signals
from sparsepulse.formats import export

SUFFIXES = ["npy", "csv", "edf", "bdf", "hea"]


@pytest.fixture
def counts(wave, tmp_path):
    """What went into run.pulse: 20 s at 250 Hz, with no clock frame and no start time."""
    counts = wave(5000)
    (tmp_path / "run.pulse").write_bytes(sparsepulse.encode(counts, 250, "lossless"))
    return counts[:, 0]


@pytest.fixture
def two_streams(wave, tmp_path):
    signals = [
        Signal(wave(720), 360, (Channel("lead"),), "ecg"),
        Signal(wave(200, 3), 100, tuple(map(Channel, "xyz")), "../acc"),
    ]
    (tmp_path / "two.pulse").write_bytes(sparsepulse.encode(signals, profile="lossless"))
    return signals


def names():
    return sorted(os.listdir())


def first_channel(name):
    if name.endswith("npy"):
        return np.load(name)[:, 0]
    if name.endswith("csv"):
        return pd.read_csv(name).iloc[:, 1].to_numpy()
    if name.endswith("hea"):
        return wfdb.rdrecord(name[:-4]).p_signal[:, 0]
    return read_signals(name)[0].float_counts()[:, 0]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_lost_frames_stay_a_gap_and_are_reported(suffix, counts, run):
    data = Path("run.pulse").read_bytes()
    Path("run.pulse").write_bytes(data[: len(data) // 3] + data[len(data) // 2 :])
    result = run("decode", "run.pulse", "-o", f"out.{suffix}")
    assert result.status == 0
    assert "damaged" in result.err
    decoded = first_channel(f"out.{suffix}")
    lost = np.isnan(decoded)
    assert len(decoded) == 5000
    assert 800 < lost.sum() < 3000
    assert_array_equal(decoded[~lost], counts[~lost])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_read_only_recording_without_a_clock_is_exported(suffix, counts, run):
    before = Path("run.pulse").read_bytes()
    Path("run.pulse").chmod(0o444)
    assert run("decode", "run.pulse", "-o", f"out.{suffix}").status == 0
    assert_array_equal(first_channel(f"out.{suffix}"), counts)
    assert Path("run.pulse").read_bytes() == before


@pytest.mark.parametrize(("source", "out"), [("a.npy", "./a.npy"), ("a.dat", "a.hea")])
def test_not_even_force_overwrites_the_input(source, out, counts, run):
    before = Path("run.pulse").rename(source).read_bytes()
    assert run("decode", source, "-o", out, "--force").status == 1
    assert Path(source).read_bytes() == before
    assert names() == [source]


@pytest.mark.parametrize(("there", "out"), [("a.csv", "a.csv"), ("a.dat", "a.hea")])
def test_only_force_replaces_a_file(there, out, counts, run):
    Path(there).write_text("mine")
    result = run("decode", "run.pulse", "-o", out)
    assert (result.status, Path(there).read_text()) == (1, "mine")
    assert "--force" in result.err
    assert run("decode", "run.pulse", "-o", out, "--force").status == 0
    assert_array_equal(first_channel(out), counts)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_full_disk_leaves_no_part_of_an_export(suffix, two_streams, run, monkeypatch):
    blocks = Stream.blocks

    def fails_on_the_second_stream(stream):
        yield from blocks(stream)
        if stream.name != "ecg":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Stream, "blocks", fails_on_the_second_stream)
    result = run("decode", "two.pulse", "-o", f"out.{suffix}")
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert "No space left" in result.err
    assert names() == ["two.pulse"]


def test_each_stream_gets_a_file_unless_one_is_chosen(two_streams, run):
    assert "out-ecg.npy, out-_acc.npy" in run("decode", "two.pulse", "-o", "out.npy").out
    assert_array_equal(np.load("out-_acc.npy"), two_streams[1].counts)
    run("decode", "two.pulse", "-o", "one.npy", "--stream", "ecg")
    assert_array_equal(np.load("one.npy"), two_streams[0].counts)


def test_streams_keep_their_measured_rates_and_starts(two_streams, tmp_path):
    recording = sparsepulse.decode(tmp_path / "two.pulse")
    ecg, motion = recording.streams
    ecg.measured_rate_hz = 360.0001
    motion.measured_rate_hz, motion.start_s = 102.0, 0.5
    assert any("measured 102 Hz" in note for note in export(recording, tmp_path / "a.csv").notes)
    assert_allclose(
        pd.read_csv(tmp_path / "a-_acc.csv").time_s, 0.5 + np.arange(200) / 102, atol=1e-6
    )
    export(recording, tmp_path / "a.edf")
    lead, x, *_ = edfio.read_edf(tmp_path / "a.edf").signals
    assert (lead.sampling_frequency, x.sampling_frequency) == (360, 102)
    assert_array_equal(x.data[51:251], two_streams[1].counts[:, 0])


@pytest.mark.parametrize(
    ("words", "status", "remedy"),
    [
        (["two.pulse", "-o", "a.xlsx"], 2, ".npy, .csv"),
        (["two.pulse", "-o", "a.npy", "--stream", "eeg"], 2, "'ecg'"),
        (["two.pulse", "-o", "a.npy", "--solver", "best"], 2, "smooth"),
        (["two.pulse", "-o", "a.npy", "--format", "csv"], 2, "leave it out"),
        (["two.pulse", "two.pulse", "-o", "a.npy"], 2, "-o FOLDER"),
        (["two.pulse", "-o", "two.pulse"], 2, ".npy, .csv"),
        (["absent.pulse", "-o", "a.npy"], 1, "check the path"),
    ],
)
def test_a_mistake_gets_one_line(words, status, remedy, two_streams, run):
    result = run("decode", *words)
    assert (result.status, result.err.count("\n")) == (status, 1)
    assert remedy in result.err
    assert names() == ["two.pulse"]


def test_decoding_to_npy_imports_nothing_heavy(wave, tmp_path):
    (tmp_path / "a.pulse").write_bytes(sparsepulse.encode(wave(3000), 360, "ecg"))
    command = [sys.executable, "-X", "importtime", "-m", "sparsepulse", "decode", "a.pulse"]
    log = subprocess.check_output(
        [*command, "-o", "a.npy"], cwd=tmp_path, stderr=subprocess.STDOUT, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "numpy" in imported
    assert not imported & {"scipy", "pandas", "wfdb", "rich", "matplotlib", "torch"}
