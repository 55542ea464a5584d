import time
from dataclasses import replace

from sparsepulse.live.simulator import example_ecg
from sparsepulse.signals import MISSING


def ecg(seconds, gap=slice(0), **changes):
    signal = example_ecg()
    counts = signal.counts[: 360 * seconds].copy()
    counts[gap] = MISSING
    return replace(signal, counts=counts, **changes)


def wait_for(condition, what):
    """The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.05)
    return result
