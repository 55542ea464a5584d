"""CPU time and peak memory of writing and reading each file format, by length of ECG."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

HOURS = (0.5, 5, 24)
_MAKE = """
import dataclasses, pathlib, numpy, sparsepulse
(ecg,) = sparsepulse.read_signals({record!r}, channels=[1])
counts = numpy.resize(ecg.counts, (round({hours} * 3600 * ecg.rate_hz), 1))
data = sparsepulse.encode(dataclasses.replace(ecg, counts=counts), profile="lossless")
pathlib.Path("a.pulse").write_bytes(data)
"""
_WRITE = "import sparsepulse.formats as f, sparsepulse as s; f.export(s.decode('a.pulse'), {!r})"
_MAKE_MAT = "import numpy, scipy.io; scipy.io.savemat('a.mat', {'ecg': numpy.load('a.npy')})"
_READ = "import sparsepulse; sparsepulse.read_signals({!r}, 360, exact=True)"
_PEERS = {
    "a.npy": ("NumPy", "import numpy; numpy.load('a.npy')"),
    "a.mat": ("SciPy", "import scipy.io; scipy.io.loadmat('a.mat')"),
    "a.csv": ("pandas", "import pandas; pandas.read_csv('a.csv')"),
    "a.edf": ("edfio", "import edfio; edfio.read_edf('a.edf').signals[0].digital"),
    "a.bdf": ("edfio", "import edfio; edfio.read_bdf('a.bdf').signals[0].digital"),
    "a.hea": ("wfdb", "import wfdb; wfdb.rdrecord('a', physical=False)"),
}


def _cost(code: str, folder: str) -> str:
    """Of a fresh process. This one stays small, since a child's peak starts from its parent's."""
    process = subprocess.Popen([sys.executable, "-W", "ignore", "-c", code], cwd=folder)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        raise SystemExit(f"failed: {code}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return f"{usage.ru_utime + usage.ru_stime:.1f} s, {peak_bytes / 1e6:.0f} MB"


def main(data: Path) -> None:
    writing: dict[str, list[str]] = {name: [] for name in _PEERS if name != "a.mat"}
    reading: dict[str, list[str]] = {name: [] for name in _PEERS}
    for hours in HOURS:
        with tempfile.TemporaryDirectory() as folder:
            _cost(_MAKE.format(record=str(data.absolute() / "mitdb" / "100"), hours=hours), folder)
            for name, (peer, code) in _PEERS.items():
                if name in writing:
                    writing[name].append(_cost(_WRITE.format(name), folder))
                else:
                    _cost(_MAKE_MAT, folder)
                reading[name].append(_cost(_READ.format(name), folder))
                if hours == HOURS[-1]:
                    reading[name].append(f"{peer}: {_cost(code, folder)}")
    lengths = [f"{hours:g} h" for hours in HOURS]
    for header, rows in (
        (["Decode and write", *lengths], writing),
        (["Read", *lengths, f"Peer, {lengths[-1]}"], reading),
    ):
        print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
        for name, cells in rows.items():
            print(f"| `{Path(name).suffix}` | {' | '.join(cells)} |")
        print()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
