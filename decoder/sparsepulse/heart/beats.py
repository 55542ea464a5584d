"""Heart rate from an ECG: the beats of one window, found without looking past its end.

Pan and Tompkins's running thresholds need far longer than a window to settle, so this detector
takes its threshold from the window as a whole. The rate is not smoothed: rhythms change at once.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt, unit_impulse

from sparsepulse.heart.timeline import WINDOW_S, bridged
from sparsepulse.heart.track import NO_SIGNAL, Estimate
from sparsepulse.signals import Floats

INPUT_HZ = 200.0
CONTEXT_S = WINDOW_S + 2

# In samples.
_FILTER_REACH = round(0.3 * INPUT_HZ)
_QRS = round(0.1 * INPUT_HZ)
_REFRACTORY = round(0.21 * INPUT_HZ)
_P_REACH, _T_REACH = round(0.3 * INPUT_HZ), round(0.36 * INPUT_HZ)
_SLOWEST_BEAT = round(1.6 * INPUT_HZ)

# The response of a band-pass run both ways. Convolving with it is many times quicker.
_QRS_BAND = sosfiltfilt(
    butter(2, (10, 30), "bandpass", output="sos", fs=INPUT_HZ),
    unit_impulse(2 * _FILTER_REACH + 1, "mid"),
)

_THRESHOLD = 0.2  # of the way from the background up to a typical beat
_WAVE_SHARE = 0.6  # a peak this much smaller than its neighbour is that beat's P or T wave
_NOISE_CONTRAST, _CLEAR_CONTRAST = 2.0, 5.0


def beat_rate(ecg: Floats) -> Estimate:
    """From `CONTEXT_S` seconds of one lead at `INPUT_HZ`: samples × 1, NaN in gaps."""
    # A beat cut by a gap cannot be placed.
    missing = maximum_filter1d(np.isnan(ecg[:, 0]), _QRS, mode="constant", cval=True) > 0
    lead = bridged(ecg)[:, 0]
    padded = np.pad(lead - lead.mean(), _FILTER_REACH, "reflect", reflect_type="odd")
    qrs = np.convolve(padded, _QRS_BAND, "valid")
    size = np.sqrt(np.abs(uniform_filter1d(qrs**2, _QRS))) * ~missing
    beats = _beats(size, ~missing)
    beats = beats[beats >= len(size) - round(WINDOW_S * INPUT_HZ)]
    intervals = np.diff(beats)[np.diff(np.cumsum(missing)[beats]) == 0]
    if not len(intervals):
        return NO_SIGNAL
    between = _quantile(size[beats[0] : beats[-1]][~missing[beats[0] : beats[-1]]], 0.2)
    contrast = _quantile(size[beats], 0.25) / (between + np.finfo(np.float32).tiny)
    clarity = np.interp(contrast, (_NOISE_CONTRAST, _CLEAR_CONTRAST), (0, 1))
    # Beats that span little of the window say little of its rate.
    coverage = min(1, 2 * intervals.sum() / (WINDOW_S * INPUT_HZ))
    return Estimate(float(60 * INPUT_HZ / intervals.mean()), float(clarity * coverage))


def _beats(size: Floats, present: NDArray[np.bool_]) -> NDArray[np.intp]:
    if not present.any():
        return np.empty(0, np.intp)
    background = _quantile(size[present], 0.3)
    typical = _quantile(maximum_filter1d(size, _SLOWEST_BEAT)[present], 0.5)
    threshold = background + _THRESHOLD * (typical - background)
    peaks = find_peaks(size, height=threshold, distance=_REFRACTORY)[0]
    intervals, earlier, later = np.diff(peaks), size[peaks[:-1]], size[peaks[1:]]
    wave = np.zeros(len(peaks), bool)
    wave[1:] = (intervals < _T_REACH) & (later < _WAVE_SHARE * earlier)
    wave[:-1] |= (intervals < _P_REACH) & (earlier < _WAVE_SHARE * later)
    return peaks[~wave]


def _quantile(values: Floats, share: float) -> float:
    """The nearest rank, without the overhead of np.quantile."""
    rank = round(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])
