"""From the spectra of successive windows to the log-likelihood of each heart rate."""

from collections import deque

import numpy as np

from sparsepulse.heart.pulse import FEATURELESS, Spectrum
from sparsepulse.heart.track import BPM
from sparsepulse.heart.tuning import Tuning
from sparsepulse.signals import Floats

_HARMONICS = np.outer((1, 2, 3), BPM).astype(int)
_BACKGROUND = 0.3  # stands for a harmonic above the spectrum's end
_QUIET_WINDOWS = 45
_LEAST_TRUST = 0.3  # the quiet windows may have been those of a sensor lying on a table
# Slow artefacts and second harmonics gather at the ends of the range, so a rate there needs a
# little more evidence than one in the middle.
_LOG_PRIOR = -0.15 * (np.log(BPM / 105) / 0.8) ** 4


class PulseEvidence:
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._loudness: deque[float] = deque(maxlen=_QUIET_WINDOWS)

    def score(self, spectrum: Spectrum | None) -> Floats | None:
        """The next window's log-likelihoods over `BPM`; None if it has no signal."""
        if spectrum is None:
            return None
        if spectrum is FEATURELESS:
            return np.zeros(len(BPM))
        power = np.append(spectrum.power, np.full(2 * len(spectrum.power), _BACKGROUND))
        first, second, third = power[_HARMONICS]
        vigour = spectrum.activity_g / self._tuning.vigorous_g
        # A sensor that high-passes leaves the first harmonic weaker than the second. At rest, the
        # third then tells the rate from its double.
        first += np.minimum(third, 2 * second) / (1 + (4 * vigour) ** 2)
        # Vigorous motion leaves traces at any rate, and one at half the pulse's would claim the
        # pulse as its second harmonic.
        second /= 1 + vigour**2
        # For the same reason, the second harmonic counts only so far as there is a first.
        score = np.log(3 + first + 1.6 * np.minimum(second, 2.5 * first)) + 0.1 * np.log1p(second)
        score = self._trust(spectrum.loudness) * (score - np.median(score))
        return self._tuning.evidence_weight * (score + _LOG_PRIOR)

    def _trust(self, loudness: float) -> float:
        """The pulse changes size slowly: a window much louder than its forerunners is artefact."""
        self._loudness.append(loudness)
        quiet = sorted(self._loudness)[len(self._loudness) // 4]
        return max(min(1, 2 * quiet / loudness) ** 0.75, _LEAST_TRUST)
