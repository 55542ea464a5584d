"""Read a recording: python decode.py REC.pulse"""

import sys

import numpy as np

import sparsepulse

recording = sparsepulse.decode(sys.argv[1])
for stream in recording:
    print(f"{stream.name}: {stream.length} samples at {stream.rate_hz:g} Hz")
    for channel, values in zip(stream.channels, stream.physical().T, strict=True):
        print(
            f"  {channel.name}: {np.nanmin(values):.3g} to {np.nanmax(values):.3g} {channel.unit}"
        )
for loss in recording.losses:
    print(loss)
