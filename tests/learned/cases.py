"""Signals and measures that the tests of smooth, learned and auto share."""

from functools import cache

import numpy as np

import sparsepulse
from sparsepulse.live.simulator import example_ecg
from sparsepulse.solvers import registry

SPARSE = {"k": 6, "limit": 80}
RANDOM = {"m": 40, "limit": 80}


@cache
def _whole_ecg():
    return example_ecg().counts[:, 0] - 1024


def ecg(seconds=20):
    """MIT-BIH record 208, which no model was fitted to. A third of its beats are ventricular."""
    return _whole_ecg()[: round(360 * seconds)]


def encoded(samples, overrides=None, rate_hz=360, profile="ecg"):
    counts = np.rint(samples).astype(np.int32)
    return sparsepulse.encode(counts, rate_hz, profile, overrides=overrides)


def decoded(data, solver):
    return sparsepulse.decode(data, solver).streams[0].counts()


def rms_errors(samples, data, *solvers):
    truth = np.rint(samples).reshape(len(samples), -1)
    return [np.sqrt(np.mean((decoded(data, solver) - truth) ** 2)) for solver in solvers]


def cells_of(data):
    return next(sparsepulse.decode(data).streams[0].cells())


def solved(cells, solver):
    return registry.find(solver)(cells)
