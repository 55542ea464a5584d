"""Pareto fronts of error against bit rate, and the best point within a limit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

Changes = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Point:
    """What one set of changes to the profile costs and gives."""

    changes: Changes
    bits_per_s: float
    error: float
    """In per cent, on the worst channel."""


@dataclass(frozen=True)
class Limit:
    """The most error or the most bits that will do. Whichever is left open is minimised."""

    error: float = math.inf
    bits_per_s: float = math.inf

    def best(self, points: Iterable[Point]) -> Point | None:
        within = front(
            point
            for point in points
            if point.error <= self.error and point.bits_per_s <= self.bits_per_s
        )
        if not within:
            return None
        return within[0] if self.error < math.inf else within[-1]

    def nearest(self, points: Iterable[Point]) -> Point:
        """The best point, or else the one that misses the limit by least."""
        kept = front(points)
        return self.best(kept) or (kept[-1] if self.error < math.inf else kept[0])


def front(points: Iterable[Point]) -> list[Point]:
    """The points that have less error than every cheaper one, the cheapest first."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: (point.bits_per_s, point.error)):
        if not kept or point.error < kept[-1].error:
            kept.append(point)
    return kept


def errors_at(rates: np.ndarray, points: Iterable[Point]) -> np.ndarray:
    """The front at these rates: straight between its points, and level beyond its ends."""
    kept = front(points)
    return np.interp(rates, [each.bits_per_s for each in kept], [each.error for each in kept])


def area_gain(better: list[Point], constant: list[Point]) -> float:
    """Wang's (15) in per cent: the share of the area under one front that another saves.

    Both areas span the rates of `constant`.
    """
    spanned = [point.bits_per_s for point in constant]
    rates = np.unique(
        np.clip([point.bits_per_s for point in better + constant], min(spanned), max(spanned))
    )
    kept, whole = (np.trapezoid(errors_at(rates, each), rates) for each in (better, constant))
    return float(100 * (1 - kept / whole)) if whole else 0.0
