"""What the desktop knows of each sensor: its channels, rates, pins and options."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sparsepulse.signals import Channel


@dataclass(frozen=True)
class Option:
    """One that `is_noted` changes what the samples mean, so recordings hold it."""

    default: int
    allowed: Sequence[int]
    is_noted: bool = True


@dataclass(frozen=True)
class Sensor:
    """`zero` is the middle of its range of 2**bits counts. `pins` are roles in `boards.toml`."""

    title: str
    channels: tuple[Channel, ...]
    bits: int
    zero: int
    profile: str
    rate_hz: int
    rates_hz: Sequence[int]
    pins: tuple[str, ...]
    options: dict[str, Option] = field(default_factory=dict)


_ANALOG_RATES_HZ = range(1, 4001)
_I2C = ("sda", "scl")
# Nominal: a module with the usual gain of 1100, into 12 bits over 3.3 V.
_AD8232_COUNTS_PER_MV = 1365.0

SENSORS = {
    "ecg": Sensor(
        "AD8232",
        (Channel("ecg", "mV", _AD8232_COUNTS_PER_MV, 2048),),
        bits=12,
        zero=2048,
        profile="ecg",
        rate_hz=360,
        rates_hz=_ANALOG_RATES_HZ,
        pins=("ecg",),
        options={"lead_off": Option(1, (0, 1), is_noted=False)},
    ),
    "ppg": Sensor(
        "analog pulse sensor",
        (Channel("ppg"),),
        bits=12,
        zero=2048,
        profile="ppg",
        rate_hz=125,
        rates_hz=_ANALOG_RATES_HZ,
        pins=("ppg",),
    ),
    "adxl345": Sensor(
        "ADXL345",
        tuple(Channel(axis, "g", 256.0) for axis in "xyz"),
        bits=13,
        zero=0,
        profile="accel",
        rate_hz=100,
        rates_hz=(25, 50, 100, 200, 400, 800),  # its faster rates outrun 400 kHz I2C
        pins=_I2C,
        options={
            "address": Option(0x53, (0x53, 0x1D), is_noted=False),
            "range_g": Option(16, (2, 4, 8, 16)),
        },
    ),
    "max30102": Sensor(
        "MAX30102",
        (Channel("red"), Channel("ir")),
        bits=18,
        zero=1 << 17,
        profile="ppg",
        rate_hz=100,
        rates_hz=(25, 50, 100, 200, 400),
        pins=_I2C,
        options={"swap": Option(0, (0, 1)), "led_ma": Option(7, range(1, 52))},
    ),
}
