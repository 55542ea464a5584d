"""From a board's table and the user's wishes to the firmware's configuration."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sparsepulse import profiles
from sparsepulse.boards.catalog import BoardType
from sparsepulse.boards.sensors import SENSORS, Sensor
from sparsepulse.encoding import describe
from sparsepulse.errors import UsageError
from sparsepulse_codec.descriptor import Descriptor

T = TypeVar("T")

EVERY_SENSOR = ""
_LEAD_OFF_ROLES = ("lo_plus", "lo_minus")


@dataclass(frozen=True)
class Wishes:
    """Each mapping is by sensor, with `EVERY_SENSOR` for the rest. `overrides` is by KEY or by
    SENSOR.KEY, and holds both the codec's settings and the sensors' options."""

    sensors: Sequence[str] = ("ecg",)
    profiles: Mapping[str, str] = field(default_factory=dict)
    rates_hz: Mapping[str, float] = field(default_factory=dict)
    matrices: Mapping[str, str] = field(default_factory=dict)
    frame_seconds: Mapping[str, float] = field(default_factory=dict)
    overrides: Mapping[str, int] = field(default_factory=dict)
    link: str = "usb"
    baud: int = 115200


@dataclass(frozen=True)
class StreamPlan:
    sensor: str
    profile: str
    rate_hz: int
    descriptor: Descriptor
    options: dict[str, int]

    @property
    def roles(self) -> tuple[str, ...]:
        """The pins that it needs."""
        return SENSORS[self.sensor].pins + (_LEAD_OFF_ROLES if self.options.get("lead_off") else ())


@dataclass(frozen=True)
class Setup:
    """What a board is to do, checked against what it can."""

    board: BoardType
    streams: tuple[StreamPlan, ...]
    link: str
    baud: int

    def config(self) -> dict[str, Any]:
        """The content of the board's `sparsepulse.json`, less a BLE link's name and key."""
        board, pins = self.board, self.board.pins
        link: dict[str, Any] = {"kind": self.link}
        if self.link in board.devices:
            link |= {"device": board.devices[self.link], "baud": self.baud}
        elif self.link == "uart":
            link |= {"id": board.uart_bus, "tx": pins["tx"], "rx": pins["rx"], "baud": self.baud}
        config = {
            "board": board.name,
            "link": link,
            "streams": list(map(self._entry, self.streams)),
        }
        if any("sda" in stream.roles for stream in self.streams):
            config["i2c"] = {"id": board.i2c_bus, "sda": pins["sda"], "scl": pins["scl"]}
        return config

    def wiring(self, stream: StreamPlan) -> str:
        board = self.board
        return ", ".join(f"{role} {board.pin_name(board.pins[role])}" for role in stream.roles)

    def _entry(self, stream: StreamPlan) -> dict[str, Any]:
        pins = self.board.pins
        entry: dict[str, Any] = {"sensor": stream.sensor, **stream.options}
        if stream.sensor in stream.roles:
            entry["pin"] = pins[stream.sensor]
        if "lead_off" in entry:
            entry["lead_off"] = [pins[role] for role in stream.roles if role in _LEAD_OFF_ROLES]
        return entry | {"descriptor": stream.descriptor.pack().hex()}


def plan(board: BoardType, wishes: Wishes) -> Setup:
    """Raises UsageError, with the reason, for whatever this board cannot do."""
    _check_sensors(wishes)
    board.check_link(wishes.link)
    streams = tuple(_plan_stream(name, wishes) for name in wishes.sensors)
    roles = [role for stream in streams for role in stream.roles]
    board.check_pins(dict.fromkeys(roles + (["tx", "rx"] if wishes.link == "uart" else [])))
    return Setup(board, streams, wishes.link, wishes.baud)


def named_values(flag: str, texts: Iterable[str] | None, kind: Callable[[str], T]) -> dict[str, T]:
    """Parse values such as `360` and `ecg=360,adxl345=200`."""
    values = {}
    for item in (item for text in texts or () for item in text.split(",")):
        sensor, _, value = item.rpartition("=")
        try:
            values[sensor.strip().lower()] = kind(value.strip())
        except ValueError:
            raise UsageError(f"{flag} {item}: give a number, or NAME=NUMBER") from None
    return values


def _check_sensors(wishes: Wishes) -> None:
    for name in wishes.sensors or [""]:
        if name not in SENSORS:
            raise UsageError(f"no sensor is called {name!r}: choose from {', '.join(SENSORS)}")
        if wishes.sensors.count(name) > 1:
            raise UsageError(f"a board has one {name} at most: name it once in --sensors")
    named = {*wishes.profiles, *wishes.rates_hz, *wishes.matrices, *wishes.frame_seconds}
    for target in wishes.overrides:
        sensor, _, key = target.rpartition(".")
        owners = [name for name, facts in SENSORS.items() if key in facts.options]
        if sensor and owners and sensor not in owners:
            raise UsageError(f"{sensor} has no option {key}: that is for {owners[0]}")
        named |= {sensor, *owners}
    for name in sorted(named - {EVERY_SENSOR, *wishes.sensors}):
        raise UsageError(f"a setting is for {name!r}, which is not in --sensors: add or remove it")


def _plan_stream(name: str, wishes: Wishes) -> StreamPlan:
    sensor = SENSORS[name]

    def wish(values: Mapping[str, T]) -> T | None:
        return values.get(name, values.get(EVERY_SENSOR))

    rate_hz = wish(wishes.rates_hz)
    rate_hz = sensor.rate_hz if rate_hz is None else rate_hz
    if rate_hz not in sensor.rates_hz:
        raise UsageError(
            f"{name} cannot sample at {rate_hz:g} Hz, only at {_choices(sensor.rates_hz)}: "
            f"give it one of those, as in --rate {name}={sensor.rate_hz}"
        )
    options, overrides = _options_and_overrides(name, sensor, wishes.overrides)
    profile = wish(wishes.profiles) or sensor.profile
    if profiles.find(profile).parts and name == "ecg":
        raise UsageError(f"{profile} is for a PPG and motion, not an ECG: add --profile ecg=ecg")
    settings = profiles.resolve(
        profile,
        rate_hz=rate_hz,
        channels=len(sensor.channels),
        bits=sensor.bits,
        matrix=wish(wishes.matrices),
        frame_seconds=wish(wishes.frame_seconds),
        overrides=overrides,
        part=sensor.profile,
    )
    notes = {key: str(options[key]) for key, option in sensor.options.items() if option.is_noted}
    zeros = [sensor.zero] * len(sensor.channels)
    descriptor = describe(name, rate_hz, sensor.channels, zeros, settings, notes)
    return StreamPlan(name, profile, int(rate_hz), descriptor, options)


def _options_and_overrides(
    name: str, sensor: Sensor, targets: Mapping[str, int]
) -> tuple[dict[str, int], dict[str, int]]:
    given: dict[str, int] = {}
    for wanted in (EVERY_SENSOR, name):
        split = ((*target.rpartition("."), value) for target, value in targets.items())
        given |= {key: value for owner, _, key, value in split if owner == wanted}
    options = {key: given.get(key, option.default) for key, option in sensor.options.items()}
    for key, value in options.items():
        if value not in sensor.options[key].allowed:
            choices = _choices(sensor.options[key].allowed)
            raise UsageError(f"{name}.{key} cannot be {value}: choose {choices}")
    any_options = {key for facts in SENSORS.values() for key in facts.options}
    overrides = {key: value for key, value in given.items() if key not in any_options}
    if overrides.get("bits", sensor.bits) < sensor.bits:
        raise UsageError(
            f"{name} gives {sensor.bits} bits, and fewer would clip it: leave out bits"
        )
    return options, overrides


def _choices(values: Sequence[int]) -> str:
    if isinstance(values, range):
        return f"whole numbers from {values[0]} to {values[-1]}"
    return f"{', '.join(map(str, values[:-1]))} or {values[-1]}"
