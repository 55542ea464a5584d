"""The search's results as lines of text."""

import math
from collections.abc import Iterator, Sequence

from sparsepulse.tuning.front import Limit, Point, area_gain, front
from sparsepulse.tuning.search import CONSTANT_BITS, Curves, Search

# Powers that double in about two rows, and read well.
_ROUND_NUMBERS = (1, 1.5, 2, 3, 5, 7)
_MOST_ROWS = 16


def named(curves: Curves) -> dict[str, list[Point]]:
    """Each curve under the name that the table and the plot give it."""
    return {
        "entropy-coded": curves.coded,
        "random, best bits": curves.optimal,
        **{f"random, {bits} bits": curves.constant(bits) for bits in CONSTANT_BITS},
        "plain sampling": curves.plain,
    }


def heading(search: Search) -> str:
    signal, channels = search.signal, len(search.signal.channels)
    tried, whole = (len(each.counts) / signal.rate_hz for each in (search.excerpt, signal))
    return (
        f"{signal.name} at {signal.rate_hz:g} Hz, tried on {tried:,.0f} s of {whole:,.0f} s: "
        f"{search.plan.measure.upper()} in per cent under {search.plan.solver}"
        + (f", on the worst of {channels} channels" if channels > 1 else "")
    )


def pareto_table(curves: Curves, microjoules_per_bit: float) -> Iterator[str]:
    """A row for each radio power, with each curve's least error at no more than that."""
    columns = named(curves)
    rows = [["µW", "bit/s", *columns]]
    for microwatts in _powers(
        front(curves.coded + curves.optimal + curves.plain), microjoules_per_bit
    ):
        limit = Limit(bits_per_s=microwatts / microjoules_per_bit)
        cells = [_cell(limit.best(points), _varied(points)) for points in columns.values()]
        rows.append([f"{microwatts:,g}", f"{limit.bits_per_s:,.0f}", *cells])
    yield from _aligned(rows, right=2)
    gains = " and ".join(
        f"{area_gain(curves.optimal, curves.constant(bits)):.0f}% of that at {bits} bits"
        for bits in CONSTANT_BITS
    )
    yield f"Choosing the bits saves area under the random matrix's curve: {gains}."


def limit_table(curves: Curves, limit: Limit, microjoules_per_bit: float) -> Iterator[str]:
    """Each curve's best point within the limit."""
    rows = [["µW", "bit/s", "", "error, settings"]]
    for name, points in named(curves).items():
        if best := limit.best(points):
            power, rate = best.bits_per_s * microjoules_per_bit, best.bits_per_s
            rows.append([_figure(power), f"{rate:,.0f}", name, _cell(best, _varied(points))])
        else:
            rows.append(["-", "-", name, "out of reach"])
    return _aligned(rows, right=2)


def verdict(search: Search, best: Point, microjoules_per_bit: float) -> Iterator[str]:
    signal = search.signal
    yield (
        f"The best on the whole input, every byte counted: {search.plan.measure.upper()} "
        f"{best.error:.2f}% at {best.bits_per_s:,.1f} bit/s, "
        f"{_figure(best.bits_per_s * microjoules_per_bit)} µW"
    )
    yield f"{signal.name} at {signal.rate_hz:g} Hz, for flash or encode: {search.flags(best)}"


def _powers(points: list[Point], microjoules_per_bit: float) -> list[float]:
    """Round powers, from the first that affords a point to the first that affords them all."""
    least, most = (points[at].bits_per_s * microjoules_per_bit for at in (0, -1))
    decades = range(math.floor(math.log10(least)), math.floor(math.log10(most)) + 2)
    ladder = [number * 10.0**decade for decade in decades for number in _ROUND_NUMBERS]
    last = next(power for power in ladder if power >= most)
    powers = [power for power in ladder if least <= power <= last]
    return powers[:: -math.ceil(len(powers) / _MOST_ROWS)][::-1]


def _varied(points: list[Point]) -> set[str]:
    """The settings in which a curve's points differ."""
    return {key for point in points for key, _ in set(point.changes) - set(points[0].changes)}


def _cell(point: Point | None, keys: set[str]) -> str:
    if point is None:
        return f"{'-':>6}"
    settings = " ".join(f"{key}={value}" for key, value in point.changes if key in keys)
    return f"{point.error:6.2f} {settings}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _aligned(rows: Sequence[Sequence[str]], right: int) -> Iterator[str]:
    """The first `right` columns are numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        yield "  ".join(
            cell.rjust(width) if at < right else cell.ljust(width) for at, (cell, width) in cells
        ).rstrip()
