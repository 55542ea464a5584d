"""A table of columns as a signal: which column is the time, which counts, and which are data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from sparsepulse.errors import InputError, UsageError
from sparsepulse.formats import timing
from sparsepulse.formats.columns import MAX_GAP_VALUES, Column, Gaps, default_name, to_counts
from sparsepulse.formats.options import SECONDS_PER_UNIT, ReadOptions, find_column
from sparsepulse.signals import Marker, Signal

_TIME_WORDS = re.compile(
    r"\b(t|ts|time(r|s|stamps?)?|datetime|date|stamp|elapsed|epoch|clock|ticks?|uptime|millis|micros"
    r"|zeit\w*|temps|tempo|tiempo|tijd|tid|czas|время)\b|时间|時間|시간"
)
_COUNTER_WORDS = re.compile(
    r"(n?seq(uence)?|sample|samples|packet|frame|row|count(er)?|index|idx|id|no|nr|n|i|unnamed 0)"
    r"( (index|number|num|no|nr|id|count(er)?|interval))?"
)
_UNIT_WORDS = {
    "s": r"s|secs?|seconds?|sekunden",
    "ms": r"ms|msecs?|millis(econds?)?",
    "us": r"[uµμ]s|usecs?|micros(econds?)?",
    "ns": r"ns|nanos(econds?)?",
    "min": r"mins?|minutes",
}
_MISSING_CODES = (-(2**31), -(2**23), -99999, -32768, -9999, -999)
_LIKELY_RATES_HZ = (0.99, 8100)
_UNIX_SECONDS = (9e8, 4.2e9)  # 1998 to 2103
_SHEET_DAYS, _SHEET_ZERO = (36000, 74000), datetime(1899, 12, 30)


@dataclass(frozen=True)
class Table:
    """Columns of equal length, and what the file says about them. An unknown name is empty."""

    columns: Sequence[Column]
    row_count: int
    rate_hz: float | None = None
    start_time: datetime | None = None
    clocks: Mapping[int, datetime | None] = field(default_factory=dict)
    """Columns of dates or times of day, as seconds after a midnight (None if that is unknown)."""
    arrival: Column | None = None
    """The time that a serial monitor put before each row. In `clocks` it follows the columns."""
    signals: Sequence[int] | None = None
    """The columns that hold signals, where the file says so."""
    marks: Sequence[tuple[int, str, float]] = ()
    """Each marker's row, text and duration in seconds."""
    remarks: Sequence[int] = ()
    """The columns that gave the markers or the start."""


def table_signal(table: Table, options: ReadOptions, inferred: list[str]) -> Signal:
    names = [column.name or default_name(index) for index, column in enumerate(table.columns)]
    words = [_words(column.name) for column in table.columns]
    named = [replace(column, name=name) for column, name in zip(table.columns, names, strict=True)]
    table = replace(table, columns=named)
    numeric = [index for index, column in enumerate(table.columns) if column.limits()]
    wanted = [] if options.channels is None else options.pick(names)
    counter, counted = _find_counter(table, words, numeric, wanted, options)
    time = _find_time(table, words, [index for index in numeric if index != counter], options)
    if time in wanted:
        raise UsageError(
            f"column {time + 1} ({names[time]!r}) is the time, and columns are numbered as in the "
            "file: choose the others, or pass --read time=none if it is a signal"
        )
    if counter is not None:
        inferred.append(f"column {counter + 1} ({names[counter]!r}) counts the samples")
    rate_hz, start_time, gaps = _clock(table, time, counted, options, inferred)

    data = [i for i in numeric if i not in (time, counter) and i not in table.clocks]
    others_time = [i for i in data if time is not None and _is_time(table.columns[i], words[i])]
    picked = options.pick(
        names, [i for i in table.signals or data if i in data and i not in others_time]
    )
    if options.channels is None:
        unused = [i for i, word in enumerate(words) if word or i in numeric]
        if left := [
            repr(names[i]) for i in unused if i not in (*picked, time, counter, *table.remarks)
        ]:
            inferred.append(f"left out {', '.join(left)}; --channels chooses the columns")
    for index in picked:
        if index not in numeric:
            raise UsageError(f"column {names[index]!r} holds no numbers: choose another")
    if gaps.lengths.sum(dtype=float) > max(MAX_GAP_VALUES / len(picked), 4 * table.row_count):
        raise InputError(
            f"{gaps.lengths.max()} samples seem to be missing before data row "
            f"{gaps.rows[gaps.lengths.argmax()] + 1}: split the file there or, {timing.IGNORE_TIME}"
        )
    if len(gaps.rows):
        inferred.append(
            f"{gaps.lengths.sum()} samples have no row, and become {len(gaps.rows)} gap(s), the "
            f"first before data row {gaps.rows[0] + 1}"
        )
    columns = [_without_missing_code(table.columns[index], options, inferred) for index in picked]
    counts, channels = to_counts(columns, table.row_count, options, inferred, gaps)
    positions = gaps.positions(np.array([row for row, _, _ in table.marks], np.int64))
    markers = tuple(
        Marker(int(position) / rate_hz, text, duration_s)
        for position, (_, text, duration_s) in zip(positions, table.marks, strict=True)
    )
    return Signal(
        counts, rate_hz, channels, start_time=start_time, markers=markers, inferred=tuple(inferred)
    )


def _words(name: str) -> str:
    """A name as lower-case words, however they were joined."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).replace("n Seq", "nseq")
    return " ".join(re.findall(r"[^\W_]+", spaced.lower())) or name.strip()


def _named_unit(words: str) -> str | None:
    for unit, pattern in _UNIT_WORDS.items():
        if re.search(rf"\b({pattern})\b", words):
            return unit
    return None


def _steps(column: Column) -> np.ndarray:
    return np.diff(next(column.present()).astype(np.float64))


def _is_time(column: Column, words: str) -> bool:
    """Whether a column is named like a time and runs one way, as a temperature `t` does not."""
    named = _TIME_WORDS.search(words) or any(re.fullmatch(p, words) for p in _UNIT_WORDS.values())
    if not named:
        return False
    steps = _steps(column)
    forward, back = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return min(forward, back) <= max(forward, back) / 4 and (forward + back > 0 or len(words) > 2)


def _rises_evenly(column: Column) -> bool:
    steps = _steps(column)
    if len(steps) < 4 or np.mean(steps < 0) > 0.01:
        return False
    quarters = [
        part[part <= 3 * np.quantile(steps, 0.9)].mean() for part in np.array_split(steps, 4)
    ]
    return bool(min(quarters) > 0.8 * max(quarters) > 0)


def _find_counter(
    table: Table, words: list[str], numeric: list[int], wanted: list[int], options: ReadOptions
) -> tuple[int | None, tuple[Gaps, float] | None]:
    if options.time == "none" or len(numeric) < 2:
        return None, None
    named_time = options.time and find_column(options.time, [c.name for c in table.columns])
    for index in numeric:
        # An unnamed 0, 1, 2... that was given a time unit is a timer.
        anonymous = index == 0 and words[0] in ("", "#") and options.time_unit is None
        if index in table.clocks or index in wanted or index == named_time:
            continue
        if anonymous or _COUNTER_WORDS.fullmatch(words[index]):
            column = table.columns[index]
            # Unnamed, a timer that ticks about once a row must not be taken for lost samples.
            steps = _steps(column)
            if anonymous and np.sum(steps == 1) < 0.995 * np.sum(steps >= 0):
                continue
            if counted := timing.count_gaps(column, table.row_count):
                return index, counted
    return None, None


def _find_time(
    table: Table, words: list[str], numeric: list[int], options: ReadOptions
) -> int | None:
    if options.time == "none":
        return None
    if options.time is not None:
        return find_column(options.time, [column.name for column in table.columns])
    if len(numeric) < 2 or table.row_count < 2:
        return next((index for index in numeric if index in table.clocks), None)
    plain = [index for index in numeric if index not in table.clocks]
    named = [index for index in plain if _is_time(table.columns[index], words[index])]
    with_unit = [i for i in named if _named_unit(f"{words[i]} {table.columns[i].unit.lower()}")]
    if found := [*with_unit, *(index for index in numeric if index in table.clocks), *named]:
        return found[0]
    known_hz = options.rate_hz or table.rate_hz
    for index in dict.fromkeys([plain[0], plain[-1]]):
        column = table.columns[index]
        if index not in (table.signals or ()) and _rises_evenly(column):
            steps = _steps(column)
            step = float(steps[steps <= 3 * np.quantile(steps, 0.9)].mean())
            if known_hz is None or options.time_unit or _units_near(step, known_hz, 1.1):
                return index
    return next(
        (i for i in plain if i not in (table.signals or ()) and _is_unix(table.columns[i])), None
    )


def _is_unix(column: Column) -> bool:
    """Whether a column holds Unix time, in any unit, and only advances."""
    steps, first = _steps(column), float(next(column.present())[0])
    dated = any(_absolute_time(first, unit) for unit in ("s", "ms", "us", "ns"))
    return dated and bool(np.sum(steps > 0) > max(4, 100 * np.sum(steps < 0)))


def _units_near(period: float, rate_hz: float, factor: float) -> list[str]:
    """The time units in which `period` is within a factor of the rate's."""
    return [
        unit
        for unit in ("s", "ms", "us", "ns")
        if 1 / factor < period * SECONDS_PER_UNIT[unit] * rate_hz < factor
    ]


def _clock(
    table: Table,
    time: int | None,
    counted: tuple[Gaps, float] | None,
    options: ReadOptions,
    inferred: list[str],
) -> tuple[float, datetime | None, Gaps]:
    """The rate, the start and the gaps."""
    arrival = None if options.time == "none" else table.arrival
    column = arrival if time is None else table.columns[time]
    if column is None or table.row_count < 2:
        if counted and not (options.rate_hz or table.rate_hz):
            raise UsageError(
                "a column counts the samples, but gives no rate: pass --rate HZ or, if it is a "
                "timer, --read time=COLUMN --read time-unit=ms"
            )
        rate_hz = options.rate(table.rate_hz, "the header", inferred)
        return rate_hz, table.start_time, counted[0] if counted else Gaps.none()
    is_clock = time is None or time in table.clocks
    wraps = timing.CLOCK_WRAPS if is_clock else timing.TIMER_WRAPS
    fit = timing.fit_clock(column, table.row_count, wraps, counted)
    if is_clock:
        unit, midnight = "s", table.clocks.get(len(table.columns) if time is None else time)
        start_time = midnight and midnight + timedelta(seconds=fit.first)
    else:
        unit = _time_unit(table, column, fit, options)
        start_time = _absolute_time(fit.first, unit)
    where = "the serial monitor's times" if time is None else f"column {time + 1} ({column.name!r})"
    origin = where if is_clock else f"{where} read as time in {unit}"
    own_hz = fit.rate_hz(SECONDS_PER_UNIT[unit])
    if table.rate_hz is None:
        rate_hz = options.rate(own_hz, origin, inferred)
    else:
        rate_hz = options.rate(table.rate_hz, "the header", inferred)
    if not any(where in line for line in inferred):
        inferred.append(f"{own_hz:.9g} Hz by {origin}")
    stray_s = fit.stray * SECONDS_PER_UNIT[unit]
    if fit.stray > 2 * fit.period:
        if (
            stray_s > 2
            and fit.stray > fit.period * fit.length / 20
            and rate_hz == own_hz != options.rate_hz
        ):
            raise InputError(
                f"the rows are not evenly spaced, as {where} strays by {stray_s:.3g} s: resample "
                f"them or, {timing.IGNORE_TIME}"
            )
        inferred.append(f"the stamps stray up to {stray_s:.2g} s from even spacing")
    return rate_hz, start_time or table.start_time, fit.gaps


def _time_unit(table: Table, column: Column, fit: timing.Timing, options: ReadOptions) -> str:
    if unit := options.time_unit or _named_unit(f"{_words(column.name)} {column.unit.lower()}"):
        return unit
    likely = [
        unit
        for unit, seconds in SECONDS_PER_UNIT.items()
        if _LIKELY_RATES_HZ[0] < 1 / (fit.period * seconds) < _LIKELY_RATES_HZ[1]
    ]
    known_hz = options.rate_hz or table.rate_hz
    if known_hz is None and table.arrival:
        known_hz = 1 / timing.fit_clock(table.arrival, table.row_count, timing.CLOCK_WRAPS).period
    if known_hz and (near := _units_near(fit.period, known_hz, 30)):
        return near[0]
    dated = [unit for unit in likely if _absolute_time(fit.first, unit)]
    likely = dated or [unit for unit in likely if unit not in ("min", "days")]
    if len(likely) == 1:
        return likely[0]
    raise UsageError(
        f"the time in {column.name!r} advances by {fit.period:.4g} a row, in an unknown unit: pass "
        f"--read time-unit={' or '.join(likely or ['s', 'ms', 'us'])}, or --rate HZ"
    )


def _absolute_time(stamp: float, unit: str) -> datetime | None:
    """The moment that a stamp stands for, if it is Unix time or a spreadsheet's day number."""
    if unit == "days":
        in_range = _SHEET_DAYS[0] < stamp < _SHEET_DAYS[1]
        return _SHEET_ZERO + timedelta(seconds=round(stamp * 86400, 3)) if in_range else None
    seconds = stamp * SECONDS_PER_UNIT[unit]
    in_range = _UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1]
    return datetime.fromtimestamp(seconds, UTC) if in_range else None


def _without_missing_code(column: Column, options: ReadOptions, inferred: list[str]) -> Column:
    """Drop a customary code for a missing sample, if it lies far below all the other values."""
    code = (column.limits() or (0, 0))[0]
    if options.missing is None and code in _MISSING_CODES:
        rest = column.without(code)
        low, high = rest.limits() or (0, 0)
        if 0 < high - low < low - code:
            inferred.append(
                f"{code:.0f} in {column.name!r} means missing; --read missing=none keeps it"
            )
            return rest
    return column
