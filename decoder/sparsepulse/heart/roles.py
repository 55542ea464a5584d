"""Which channels of a stream are ECG, PPG and acceleration, going by names, units and count."""

import re
from collections.abc import Sequence
from enum import Enum

from sparsepulse.signals import Channel


class Role(Enum):
    ECG = "ECG"
    PPG = "PPG"
    MOTION = "motion"


Columns = dict[Role, list[int]]

LEAST_RATE_HZ = {Role.ECG: 50.0, Role.PPG: 5.0, Role.MOTION: 5.0}

_NAMES = {
    Role.ECG: r"e[ck]g|^(lead ?)?(ml)?(i|ii|iii|av[rlf]|m?v[1-6]|mcl\d)$",
    Role.PPG: r"ppg|pleth|bvp|max3010|(?<![a-z])(pulse|red|ir|infrared|green)(?![a-z])",
    Role.MOTION: r"(?<![a-z])(acc|adxl)|^a?[ _-]?[xyz]$",
}
_ACCELERATION_UNITS = ("g", "m/s2", "m/s^2", "m/s²")
_BIOPOTENTIAL_UNITS = ("mV", "uV", "µV", "μV")
_OTHER_STREAMS = ("eeg",)
_MOST_CHANNELS = {Role.ECG: 1, Role.PPG: 4, Role.MOTION: 3}


def find_columns(stream_name: str, channels: Sequence[Channel], rate_hz: float) -> Columns:
    """The columns that play each role. Roles that it lacks, or is too slow for, are left out."""
    roles = [
        Role.MOTION if channel.unit in _ACCELERATION_UNITS else _role_named(channel.name)
        for channel in channels
    ]
    found = {role: [i for i, own in enumerate(roles) if own is role] for role in Role}
    others = [i for i, role in enumerate(roles) if role is None]
    electrodes = any(channels[i].unit in _BIOPOTENTIAL_UNITS for i in others)
    stream_role = _role_named(stream_name)
    if stream_name.lower() in _OTHER_STREAMS:
        pass  # Only a channel's own name gives it a role.
    elif len(others) == len(channels) and stream_role is Role.ECG:
        found[Role.ECG] = others
    elif len(channels) == 4 and not (electrodes or found[Role.ECG]):  # The wrist's layout.
        if len(others) == 4:
            found[Role.PPG], found[Role.MOTION] = others[:1], others[1:]
        elif len(found[Role.MOTION]) == 3:
            found[Role.PPG] += others
        elif len(others) == 3 and found[Role.PPG]:
            found[Role.MOTION] = others
    elif len(others) == len(channels):
        if stream_role:
            found[stream_role] = others
        elif len(channels) == 1:  # Read both ways: each window takes the surer answer.
            found[Role.ECG] = found[Role.PPG] = others
    return {
        role: columns[: _MOST_CHANNELS[role]]
        for role, columns in found.items()
        if columns and rate_hz >= LEAST_RATE_HZ[role]
    }


def _role_named(name: str) -> Role | None:
    name = name.strip().lower()
    return next((role for role, pattern in _NAMES.items() if re.search(pattern, name)), None)
