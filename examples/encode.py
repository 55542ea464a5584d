"""Compress ten seconds of a synthetic pulse: python encode.py REC.pulse"""

import sys

import numpy as np

import sparsepulse

time_s = np.arange(3600) / 360
counts = np.rint(400 * np.sin(np.pi * 1.2 * time_s) ** 60).astype(int)

data = sparsepulse.encode(counts, rate_hz=360, profile="ecg")
with open(sys.argv[1], "xb") as file:
    file.write(data)
print(f"{8 * len(data) / len(counts):.2f} bits a sample")
