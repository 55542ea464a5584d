"""`compare` on inputs that are not simply the file that was encoded."""

from pathlib import Path

import numpy as np
import pytest

import sparsepulse
from sparsepulse import Channel, Signal
from tests.signals import beats

SAMPLES = beats(1500, 1)


def save(*signals):
    Path("a.pulse").write_bytes(sparsepulse.encode(signals, profile="lossless"))


def test_a_channel_with_no_samples_is_not_called_exact(run):
    np.save("in.npy", np.column_stack([SAMPLES, np.full(len(SAMPLES), np.nan)]))
    save(*sparsepulse.read_signals("in.npy", 360))
    result = run("compare", "in.npy", "a.pulse")
    assert "ch1: exact" in result.out
    assert "ch2: no samples to compare" in result.out
    assert "if any of its channels is missing" in result.err


@pytest.mark.parametrize("suffix", ["csv", "npy", "edf", "hea"])
def test_a_recording_equals_its_own_export_on_whatever_scale(run, suffix):
    save(Signal(SAMPLES + 40_000, 360, (Channel("MLII", "mV", 200, 41_024),)))
    assert run("decode", "a.pulse", "-o", f"copy.{suffix}").status == 0
    assert "exact" in run("compare", f"copy.{suffix}", "a.pulse").out


def test_channels_of_other_names_are_paired_openly(run):
    np.save("in.npy", SAMPLES)
    save(*(Signal(SAMPLES, 360, (Channel(name),), name) for name in ("left", "right")))
    assert run("compare", "in.npy", "a.pulse").out.count("paired in order") == 2


@pytest.mark.parametrize("name", ["plot.xyz", "plot.pgf"])
def test_a_plot_that_cannot_be_drawn_is_refused_first(run, name):
    result = run("compare", "absent.npy", "absent.pulse", "--plot", name)
    assert (result.status, "cannot draw" in result.err) == (2, True)
