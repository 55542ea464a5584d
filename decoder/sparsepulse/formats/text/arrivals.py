"""The time of arrival that a serial monitor or a logging script puts before each line."""

import re

from sparsepulse.errors import UsageError
from sparsepulse.formats.options import ReadOptions
from sparsepulse.formats.text.cells import is_stamp
from sparsepulse.formats.text.splitting import Pairs, comma_is_decimal

_STAMP = r"(?:\d[-\d/.]{5,8}\d[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d{3,9}(?=[]\s>,;-]))?(?: [AP]M)?+"
# As the Arduino IDE, PlatformIO and terminal programs mark it.
_MARKED = re.compile(rf'\s*("?)(?:({_STAMP}) ?-?>|\[({_STAMP})\]) ?')
_BARE = re.compile(rf"()({_STAMP})(?:[,;:]? - |[,;:]?\s+|[,;])")
_LISTED = re.compile(r"-?[\d.]+(, ?-?[\d.]+)+,?")
_LINES_TRIED = 400


def find_prefix(lines: list[str], options: ReadOptions) -> re.Pattern[str] | None:
    """The pattern of the lines' prefix. None if they have none, or it is a column like the rest."""
    lines = lines[:_LINES_TRIED]
    if sum(bool(_MARKED.match(line)) for line in lines) > len(lines) / 4:
        return _MARKED
    found = [match for line in lines if (match := _BARE.match(line)) and is_stamp(match[2])]
    if len(found) <= len(lines) / 2:
        return None
    found = found[len(found) // 2 :]
    rests = [match.string[match.end() :].strip() for match in found]
    if Pairs.find(rests, options):
        return _BARE
    # In `12:00:00 512,300` the comma separates, unless a header's tab shows two columns.
    headed = "\t" in lines[0] and "," not in lines[0]
    if headed or found[-1][0].rstrip().endswith((",", ";")):
        return None
    if sum(bool(_LISTED.fullmatch(rest)) for rest in rests) < 0.9 * len(rests):
        return None
    try:
        return None if comma_is_decimal(rests, options) else _BARE
    except UsageError:  # Beside a tab or a space, a comma that may be decimal is.
        return None


def without_prefixes(lines: list[str], prefix: re.Pattern[str]) -> tuple[list[str], list[str]]:
    """Lines without their prefix, and the times in it."""
    rests, times = [], []
    for line in lines:
        match = prefix.match(line)
        rests.append(match[1] + line[match.end() :] if match else line)
        times.append(match[2] or match[3] if match else "")
    return rests, times
