"""Any text gives a signal or one line of our own error, and a table gives its own numbers."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sparsepulse import Error, read_signals

CELLS = st.sampled_from(
    [
        *("", " ", "0", "1", "-7", "1.5", "1,5", "1,024", "1.020"),
        *("1e308", "1e999", "1e-320", "(2)"),
        *("9" * 30, "nan", "-", "!", '"', '""', "#", "%", "４", "٣", "²", "\0", "\x1b[0m", "4 ms"),
        *("time", "t (ms)", "nSeq", "marker", "start_time", "Total", "a:1", "b=2", "a:", "[1, 2]"),
        *("12:00:00.123 -> ", "23:59:59", "999:9999:99", "2024-02-30", "2024-01-02T03:04:05+99"),
        *("0 msec/sample", "1 msec/sample", "1495437325.0", "64.0", "1 day 1:02:03", "1 # a", "a="),
        *("31/12/99 1:02 pm", "1700000000000", "# fs = 0", "%OpenBCI", '# {"a": {"column": 1}}'),
    ]
) | st.text(max_size=4)
# Columns that mostly follow a rule reach the clock, the counter and the scale.
RULES = st.sampled_from(
    [
        *(str, lambda i: str(i % 16), lambda i: f"{i / 250}", lambda i: f"{-i}", lambda i: "5"),
        *(
            lambda i: f"{1.7e12 + i // 4 * 16:.0f}",
            lambda i: f"{2**i}",
            lambda i: f"x:{i * i % 37}",
        ),
        *(lambda i: f"2024-01-02 00:00:{i:02}", lambda i: f"{np.sin(i)}", lambda i: f"{i}e-300"),
        *(lambda i: f"00:00:00.{i:03} -> {i % 7}", lambda i: f"00:00:{i:02} {i % 7},{i * i}"),
    ]
)
SETTINGS = st.sampled_from(
    [
        *({}, {}, {"rate_hz": 100}, {"rate_hz": 100}, {"time": "1"}, {"time_unit": "days"}),
        *({"decimal": "comma"}, {"separator": "space"}, {"empty_rows": "gap"}, {"decimals": "2"}),
        *(
            {"encoding": "utf-16"},
            {"channels": ["2"], "rate_hz": 1},
            {"missing": "0", "exact": True},
        ),
    ]
)


@st.composite
def damaged_tables(draw):
    rules = draw(st.lists(RULES, min_size=1, max_size=4))
    rows = [[rule(index) for rule in rules] for index in range(draw(st.integers(1, 50)))]
    rows = draw(st.lists(st.lists(CELLS, min_size=len(rules), max_size=5), max_size=3)) + rows
    for row, column, cell in draw(
        st.lists(st.tuples(st.integers(), st.integers(), CELLS), max_size=6)
    ):
        rows[row % len(rows)][column % len(rules)] = cell
    separator = draw(st.sampled_from([",", ";", "\t", " ", "|"]))
    return "\n".join(map(separator.join, rows)).encode(errors="replace")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "log.txt"


@settings(max_examples=400)
@given(damaged_tables() | st.binary(max_size=200), SETTINGS)
def test_only_our_own_error(path, content, options):
    path.write_bytes(content)
    try:
        (signal,) = read_signals(path, **options)
    except Error as error:
        assert "\n" not in str(error)  # noqa: PT017
    else:
        assert signal.counts.shape[1] == len(signal.channels) > 0
        assert 0 < signal.rate_hz < np.inf
        assert all(channel.gain and np.isfinite(channel.gain) for channel in signal.channels)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(*[st.integers(-(10**6), 10**6)] * 2), min_size=2, max_size=30),
    st.sampled_from([0, 1, 2, 4, 7]),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
)
@example([(-2, -2), (-1, 3)], 0, ",.")
def test_a_table_gives_its_own_numbers(path, rows, decimals, marks):
    cells = [[f"{units / 10**decimals:.{decimals}f}" for units in row] for row in rows]
    text = "".join(marks[0].join(c.replace(".", marks[1]) for c in row) + "\n" for row in cells)
    path.write_text(f"a{marks[0]}b\n{text}")
    (signal,) = read_signals(path, 100, exact=True, time="none", missing="none")
    for channel, counts, column in zip(
        signal.channels, signal.float_counts().T, np.array(cells, float).T, strict=True
    ):
        assert_array_equal(channel.values(counts), column)


@pytest.mark.timeout(60)
@pytest.mark.parametrize("unit", ["1", "1,", "a ", " ", '"', "a:1 ", "(", "1:", "1 ", "#", "\n"])
def test_a_very_long_line_does_not_hang(path, unit):
    """A pattern that backtracks would take hours over this."""
    path.write_text(f"{unit * 200_000}x\n1,2\n3,4\n{unit * 30_000}x\n" + "5,6\n" * 3)
    try:
        assert read_signals(path, 100)[0].counts.size
    except Error as error:
        assert len(str(error)) < 1000  # noqa: PT017
