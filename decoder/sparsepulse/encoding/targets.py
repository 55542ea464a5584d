"""Searches for the settings with the fewest bytes whose decoded error meets a target.

The settings split into a knob, which trades bytes for error smoothly, and a shape: the rest.
Shapes are compared on an excerpt, each with its knob turned to the target. Only the last few
candidates are tried on the whole signal, and only one that passes there is returned.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sparsepulse.comparison import compare
from sparsepulse.encoding.sender import encode_described
from sparsepulse.errors import UsageError
from sparsepulse.metrics import ErrorSums
from sparsepulse.recording import decode
from sparsepulse.signals import Floats, Signal
from sparsepulse.solvers import registry
from sparsepulse.solvers.cells import Solver
from sparsepulse_codec.descriptor import Descriptor
from sparsepulse_codec.settings import COARSE, FINE, MAX_STEP, Settings

Changes = dict[str, int]
Describe = Callable[[Mapping[str, int]], Descriptor]

_EXCERPT_VALUES = 72_000
_EXCERPT_PARTS = 5
_KNOBS = {
    "step": range(MAX_STEP + 1),
    # Follows each channel's own size, which one step for all cannot.
    "limit": [0, *sorted({round(2 ** (eighth / 8)) for eighth in range(80)})],
}
_KS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192, 256)
_M_SHARES = [2 ** (-third / 3) for third in range(15, 0, -1)] + [0.9]
_NOTCHES_PER_DOUBLING = 6  # of the squared error: 4 where the quantiser makes all of it
_WORTHWHILE = 0.998


@dataclass(frozen=True)
class Target:
    measure: str
    per_cent: float


def choose(prd: float | None, prdn: float | None) -> Target | None:
    if prd is not None and prdn is not None:
        raise UsageError("--target-prd and --target-prdn contradict each other: give one")
    measure, per_cent = ("prd", prd) if prdn is None else ("prdn", prdn)
    if per_cent is None:
        return None
    if not 0 <= per_cent < 100:
        raise UsageError(f"--target-{measure} is in per cent, from 0 to under 100, not {per_cent}")
    return Target(measure, per_cent)


def search(
    signal: Signal, describe: Describe, given: Changes, target: Target, solver: str | Solver
) -> Changes:
    """`given`, which stays as it is, and the other changes to the profile that serve best."""
    if clash := given.keys() & {*_KNOBS, "b"}:
        raise UsageError(f"a target chooses the step itself: leave out --set {min(clash)}")
    solve = registry.find(solver)
    allowed = _allowed_squared_error(signal, target)
    start = {"b": 0, "clip": 0, "limit": 0, "step": 0} | given
    settings = describe(start).settings
    ladders = {key: each for key, each in _ladders(settings).items() if key not in given}
    shape = start | {
        key: min(ladder, key=lambda value: abs(value - getattr(settings, key)))
        for key, ladder in ladders.items()
    }

    whole = _Bench(signal, describe, solve, allowed)
    part = _excerpt(signal, settings.frame)
    excerpt = whole if part is signal else _Bench(part, describe, solve, allowed)
    rms = math.sqrt(allowed.min()) * settings.k
    notches = {"step": round(8 * math.log2(1 + 3 * min(rms, 2**24))), "limit": 30}
    knobs = list(_KNOBS) if len(signal.channels) > 1 else ["step"]
    _, shape, knob, notch = min(
        (_best_shape(excerpt, shape, ladders, knob, notches[knob]) for knob in knobs),
        key=lambda found: found[0],
    )
    if excerpt is not whole:  # correct for how the excerpt differs from the whole, and look again
        tried = _turned(shape, knob, notch)
        excerpt.scale = whole.run(tried).excess / excerpt.run(tried).excess
        _, shape, knob, notch = _best_shape(excerpt, shape, ladders, knob, notch)

    shapes = _ever_finer(shape, ladders)
    for shape in shapes:
        cost, notch = whole.turn(shape, knob, notch)
        if cost < math.inf:
            break
    else:
        raise UsageError(
            f"no such settings reach a {target.measure.upper()} of {target.per_cent:g}%: "
            "raise the target, or use --matrix banded with fewer --set"
        )
    if "rounding" in ladders:  # it moves the error by less than a notch does
        for wider in (-1, 1, 2):
            if shape["rounding"] + wider in ladders["rounding"]:
                nearby = shape | {"rounding": shape["rounding"] + wider}
                guess = excerpt.turn(nearby, knob, notch)[1]
                whole.run(_turned(nearby, knob, guess))
    return whole.best()


@dataclass(frozen=True)
class _Trial:
    byte_count: float
    excess: float
    """The worst channel's squared error over what is allowed: at most 1 passes."""


class _Bench:
    """Encodes and decodes one signal, once for each set of changes."""

    def __init__(self, signal: Signal, describe: Describe, solver: Solver, allowed: Floats) -> None:
        self.scale = 1.0
        self._signal, self._describe, self._solver = signal, describe, solver
        self._allowed = allowed
        self._trials: dict[frozenset[tuple[str, int]], _Trial] = {}

    def run(self, changes: Changes) -> _Trial:
        key = frozenset(changes.items())
        if key not in self._trials:
            try:
                data = encode_described([(self._signal, self._describe(changes))])
            except UsageError:  # a shape that the format or the user's own settings rule out
                return _Trial(math.inf, 1e30)
            errors = compare(self._signal, decode(data, self._solver).streams[0])
            excess = np.max(errors.rms**2 / self._allowed)
            self._trials[key] = _Trial(len(data), max(float(excess), 1e-9))
        return self._trials[key]

    def best(self) -> Changes:
        passed = [key for key, trial in self._trials.items() if trial.excess <= 1]
        return dict(min(passed, key=lambda key: self._trials[key].byte_count))

    def turn(self, shape: Changes, knob: str, notch: int) -> tuple[float, int]:
        """The bytes at which the shape would just meet the target, and the last notch that does."""
        passes, fails = -1, len(_KNOBS[knob])
        seen: dict[int, tuple[float, float]] = {}
        reach = _NOTCHES_PER_DOUBLING
        while fails - passes > 1:
            notch = min(max(notch, passes + 1), fails - 1)
            trial = self.run(_turned(shape, knob, notch))
            doublings = math.log2(trial.excess * self.scale)
            seen[notch] = trial.byte_count, doublings
            passes, fails = (notch, fails) if doublings <= 0 else (passes, notch)
            if passes in seen and fails in seen:
                share = -seen[passes][1] / (seen[fails][1] - seen[passes][1])
                notch = passes + int(min(max(share, 0.2), 0.8) * (fails - passes))
            else:
                notch -= math.ceil(reach * doublings)
                reach *= 2
        if passes < 0:
            return math.inf, 0
        if fails not in seen:
            return seen[passes][0], passes
        (most, below), (least, above) = seen[passes], seen[fails]
        return most + (least - most) * -below / (above - below), passes


def _best_shape(
    bench: _Bench, shape: Changes, ladders: dict[str, list[int]], knob: str, notch: int
) -> tuple[float, Changes, str, int]:
    """Climb one setting at a time, for as long as any step along a ladder saves bytes."""
    first, cost = shape, math.inf
    for shape in _ever_finer(first, ladders):
        cost, found = bench.turn(shape, knob, notch)
        if cost < math.inf:
            notch = found
            break
    moved = cost < math.inf
    while moved:
        moved = False
        for key, ladder in ladders.items():
            for direction in (1, -1):
                while 0 <= (rung := ladder.index(shape[key]) + direction) < len(ladder):
                    nearby = shape | {key: ladder[rung]}
                    nearby_cost, nearby_notch = bench.turn(nearby, knob, notch)
                    if nearby_cost >= _WORTHWHILE * cost:
                        break
                    cost, shape, notch, moved = nearby_cost, nearby, nearby_notch, True
    return cost, shape, knob, notch


def _turned(shape: Changes, knob: str, notch: int) -> Changes:
    return shape | {knob: _KNOBS[knob][notch]}


def _ladders(settings: Settings) -> dict[str, list[int]]:
    """The values that each setting of the shape may take."""
    rounding = list(range(2, 9))
    if not settings.d:
        return {"k": list(_KS), "rounding": rounding, "predict": [1, 2], "tables": [COARSE, FINE]}
    sizes = {round(share * settings.n) for share in _M_SHARES} | {settings.m}
    return {"m": sorted(m for m in sizes if m > settings.d), "rounding": rounding}


def _ever_finer(shape: Changes, ladders: dict[str, list[int]]) -> Iterator[Changes]:
    """The shape, then the same with more and more measurements."""
    yield shape
    yield from (shape | {"k": k} for k in ladders.get("k", [])[::-1] if k < shape["k"])
    yield from (shape | {"m": m} for m in ladders.get("m", []) if m > shape["m"])


def _allowed_squared_error(signal: Signal, target: Target) -> Floats:
    """For each channel. A flat one, whose error has nothing to be a share of, may have any."""
    sums = ErrorSums([channel.baseline for channel in signal.channels])
    for block in signal.row_blocks():
        counts = replace(signal, counts=block).float_counts()
        sums.add(counts, counts)
    power = sums.power if target.measure == "prd" else sums.variance
    return np.where(power > 0, power * (target.per_cent / 100) ** 2 + 1e-30, np.inf)


def _excerpt(signal: Signal, frame: int) -> Signal:
    """A few evenly spread runs of whole frames; or the signal itself, if it is short."""
    frames = max(_EXCERPT_VALUES // (len(signal.channels) * _EXCERPT_PARTS * frame), 1)
    rows = frames * frame
    if len(signal.counts) < 1.5 * _EXCERPT_PARTS * rows:
        return signal
    spacing = len(signal.counts) // _EXCERPT_PARTS
    starts = range((spacing - rows) // 2, _EXCERPT_PARTS * spacing, spacing)
    return replace(signal, counts=np.concatenate([signal.counts[at : at + rows] for at in starts]))
