"""Heart rate from PPG, with the accelerometer's motion removed, and from ECG."""

from sparsepulse.heart.rates import HeartRate
from sparsepulse.heart.recorded import heart_rate

__all__ = ["HeartRate", "heart_rate"]
