"""The tracker's free parameters. `tools/choose_heart.py` chooses them, leaving one subject out."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    motion_variance: float = 7.0
    """Prior variance of the artefact that the accelerometer explains, over that of other noise."""
    evidence_weight: float = 1.9
    """The power to which a window's spectrum is raised to serve as a likelihood."""
    vigorous_g: float = 0.45
    """The RMS acceleration at which the pulse's second harmonic counts half."""
    step_bpm: float = 2.9
    """Scale of the rate's change from one window to the next, the same up as down."""
