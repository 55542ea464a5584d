"""The shapes of the shipped parts, and how they are trained from nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.random import Generator

from sparsepulse.solvers.learned.banded import Corrector, Range
from sparsepulse.solvers.learned.features import View
from sparsepulse.solvers.learned.mixture import Mixture
from sparsepulse.training import descent, mixture
from sparsepulse.training.excerpts import Source
from sparsepulse.training.pace import Progress, counted

_LEARNING_RATE = 5e-3


@dataclass(frozen=True)
class CorrectorDesign:
    block_hz: Range
    view: View
    width: int
    dilations: tuple[int, ...]
    group: int
    batches: int

    def fit(self, sources: Sequence[Source], random: Generator, progress: Progress) -> Corrector:
        network = descent.untrained(self.view, self.width, self.dilations, self.group)
        first, pace = Corrector(self.block_hz, self.view, network), counted(self.batches, progress)
        return descent.descend(first, sources, pace, _LEARNING_RATE, random)


@dataclass(frozen=True)
class MixtureDesign:
    seconds: float
    components: int
    rounds: int

    def fit(self, sources: Sequence[Source], random: Generator, progress: Progress) -> Mixture:
        first = mixture.untrained(sources, self.seconds, self.components, random)
        return mixture.refine(first, sources, counted(self.rounds, progress), random)


DESIGNS = {
    # Small, as the default profile must decode half an hour in well under a second.
    "dense": CorrectorDesign(
        (140, 180, 400), View(2, ((0.3, 16), (0.1, 100))), 24, (1, 2, 4), 2, 5000
    ),
    "sparse": CorrectorDesign(
        (14, 70, 140),
        View(5, ((0.4, 12), (0.15, 45), (0.1, 160))),
        40,
        (1, 2, 4, 8, 16, 32, 1, 2),
        1,
        8000,
    ),
    "short": MixtureDesign(0.72, 160, 10),
    "long": MixtureDesign(1.3, 160, 10),
}
