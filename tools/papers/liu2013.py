"""Liu 2013, Fig. 3: multichannel fetal ECG by compression ratio; and the beats that survive."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb

from sparsepulse import decode, encode, read_signals
from sparsepulse.metrics import prd
from sparsepulse.signals import Floats
from tools.papers.fetal import Indices, fetal_beats
from tools.papers.trials import print_titled, timed_counts

N = 256
RATIOS = (0.4, 0.5, 0.6, 0.7, 0.8)
SOLVERS = (
    "l1",
    "l1:jointly=yes",
    "bsbl-em:basis=dct",
    "bsbl-bo:basis=dct",
    "bsbl-fm",
    "mbsbl-fm",
    "bsbl-bo",
    "smooth",
)
DAISY_RATE_HZ = 250
DAISY_STEPS = np.array([0.1] * 5 + [2] * 3)
BEAT_TOLERANCE_S = 0.05


def daisy(data: Path) -> None:
    values = np.loadtxt(data / "fecg" / "FOETAL_ECG.dat")[:, 1:]
    values = values[: len(values) // N * N]
    # The file's columns are whole steps about a mean that has been taken out.
    counts = np.rint((values - values[0]) / DAISY_STEPS).astype(int)
    counts -= np.rint(counts.mean(axis=0)).astype(int)
    title = f"`liu2013` on DaISy, {len(counts) // N} packets: NMSE / CPU milliseconds a packet"
    print_titled(title, ["Solver", *(f"CR {ratio}" for ratio in RATIOS)], _daisy_rows(counts))


def challenge(data: Path) -> None:
    headers = sorted((data / "fecg" / "cinc2013").glob("*.hea"))
    print_titled(
        "Fetal beats in the Challenge 2013 records: F1 against the labels",
        ["Sent as", "Bits a sample", *(each.stem for each in headers), "Mean"],
        _challenge_rows(headers),
    )


def beat_f1(found: Indices, labels: Indices, tolerance: float) -> float:
    """Labels lie further apart than twice the tolerance, so no beat can match two."""
    hits = np.sum(np.abs(labels[:, None] - found).min(axis=1) <= tolerance)
    return float(2 * hits / (len(found) + len(labels)))


def _m(ratio: float) -> int:
    return round(N * (1 - ratio))


def _daisy_rows(counts: Floats) -> Iterator[list[str]]:
    sent = [encode(counts, DAISY_RATE_HZ, "liu2013", overrides={"m": _m(each)}) for each in RATIOS]
    yield ["Bits a sample", *(f"{8 * len(data) / counts.size:.2f}" for data in sent)]
    warm_up = encode(counts[:N, :2], DAISY_RATE_HZ, "liu2013")

    def score(data: bytes, solver: str) -> tuple[float, float]:
        decoded, seconds = timed_counts(data, solver)
        packets = (np.reshape(each * DAISY_STEPS, (-1, N, 8)) for each in (counts, decoded))
        errors = [(prd(*pair) / 100) ** 2 for pair in zip(*packets, strict=True)]
        return float(np.mean(errors)), 1000 * seconds / len(errors)

    for solver in SOLVERS:
        timed_counts(warm_up, solver)  # imports are no part of a packet's time
        scores = (score(data, solver) for data in sent)
        yield [f"`{solver}`", *(f"{nmse:.3f} / {ms:.0f}" for nmse, ms in scores)]


def _challenge_rows(headers: list[Path]) -> Iterator[list[str]]:
    signals = [read_signals(header)[0] for header in headers]
    labels = [wfdb.rdann(str(header.with_suffix("")), "fqrs").sample for header in headers]

    def row(name: str, bits: str, leads: list[Floats]) -> list[str]:
        scores = [
            beat_f1(fetal_beats(each, signal.rate_hz), true, BEAT_TOLERANCE_S * signal.rate_hz)
            for each, signal, true in zip(leads, signals, labels, strict=True)
        ]
        return [name, bits, *(f"{score:.3f}" for score in (*scores, np.mean(scores)))]

    yield row("The original", "", [signal.float_counts() for signal in signals])
    # Sums of four bring these records' 1 kHz to the paper's 250 Hz.
    trials = [
        (f"`liu2013`, CR {ratio}", "liu2013", {"k": 4, "m": _m(ratio)}, "mbsbl-fm")
        for ratio in (0.4, 0.6, 0.8)
    ]
    for name, profile, overrides, solver in (*trials, ("`ecg`", "ecg", {}, "smooth")):
        sent = [encode(signal, profile=profile, overrides=overrides) for signal in signals]
        bits = 8 * sum(map(len, sent)) / sum(signal.counts.size for signal in signals)
        yield row(f"{name}, `{solver}`", f"{bits:.2f}", [decode(x, solver).samples for x in sent])
