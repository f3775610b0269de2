"""Channels from their names and units, such as `L1-Mag [Vrms]`, `va1_m` or `Bus 1 V angle`.

A file's names are read together. B is the second phase beside A and the third beside Y, and V1 is
a phase beside V3 and the positive sequence beside V0.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ....common.tabular.cells import split_remark
from ..channels import POSITIVE_SEQUENCE, QUANTITIES, Channel, unit_called
from .channel_words import DEVIATIONS, QUALIFIERS, Word, channel_part, is_other_thing, words_of
from .conventions import by_convention

_PHASES = {
    **{"a": "A", "b": "B", "c": "C", "r": "A", "y": "B", "s": "B", "t": "C", "1": "A", "2": "B", "3": "C"},
    **dict.fromkeys(("ab", "ry", "rs", "12"), "AB"),
    **dict.fromkeys(("bc", "yb", "st", "23"), "BC"),
    **dict.fromkeys(("ca", "br", "tr", "31"), "CA"),
    **dict.fromkeys(("p", "pos", "ps"), POSITIVE_SEQUENCE),
}
_POINT_NUMBER = re.compile(r"^\[\d+\] *")  # openHistorian puts it before each tag.
_NO_NAME = re.compile(
    r"(power ?)?(analy[sz]er|meter|pmu|device|relay|channel|system|grid|line|bus|mains)?", re.I
)
_UNIT_OF = {
    unit: quantity for quantity, units in reversed(QUANTITIES.items()) for unit in units if unit != "pu"
}
_BARE_UNITS = ("W", "kW", "MW", "var", "kvar", "Mvar", "V", "kV", "A", "kA", "Hz")


@dataclass(frozen=True)
class _Name:
    sensor: str
    words: list[Word]
    unit: str
    is_deviation: bool = False
    is_bare: bool = False  # Only its unit says what it measures, as in "Oakley (MW)".

    @property
    def labels(self) -> list[str]:
        return [word.label for word in self.words if word.label]


def is_channel_name(header: str) -> bool:
    return header in read_names([header])


def read_names(headers: Iterable[str]) -> dict[str, Channel]:
    """The channel of each header that names one."""
    texts = {header: _POINT_NUMBER.sub("", header) for header in headers}
    known = by_convention(texts.values())
    found = {header: known[text] for header, text in texts.items() if text in known}
    names = {h: name for h, text in texts.items() if h not in found and (name := _split(text))}
    labels = {label for name in names.values() for label in name.labels}
    own_labels = defaultdict(set)
    for name in names.values():
        own_labels[name.sensor].update(name.labels)
    abbreviates = any(
        word.part == "m" and word.text[-1] == "m" for name in names.values() for word in name.words
    )
    for header, name in names.items():
        # A sensor with a V0 or a V3 settles for itself what its V1 is.
        own = own_labels[name.sensor]
        found[header] = _channel(name, own if own & {"0", "3"} else labels, abbreviates)
    channels = {header: channel for header in texts if (channel := found.get(header))}
    return _by_device(_without_second_best(channels, names))


def _without_second_best(channels: dict[str, Channel], names: dict[str, _Name]) -> dict[str, Channel]:
    """A deviation is read only of a frequency that is not given whole, and a bare unit where no name says more."""
    vague = {header for header, name in names.items() if name.is_bare or name.is_deviation}
    sure = {(channel.quantity, channel.sensor) for header, channel in channels.items() if header not in vague}
    quantities = {quantity for quantity, _ in sure}

    def is_needed(name: _Name, channel: Channel) -> bool:
        if name.is_deviation:
            return channel.quantity == "frequency" and ("frequency", channel.sensor) not in sure
        return channel.quantity not in quantities

    return {h: c for h, c in channels.items() if h not in vague or is_needed(names[h], c)}


def _by_device(channels: dict[str, Channel]) -> dict[str, Channel]:
    """A PMU has one frequency. Beside `Oakley F`, the phasor `Oakley Line4 I` is a circuit of Oakley."""
    devices = {channel.sensor for channel in channels.values() if channel.quantity == "frequency"}
    has_angles = {channel.sensor for channel in channels.values() if channel.quantity.endswith("angle")}
    homes = {}
    for sensor in has_angles - devices:
        for gap in re.finditer(r"[\W_]+", sensor):
            if sensor[: gap.start()] in devices - {""}:
                homes[sensor] = sensor[: gap.start()], sensor[gap.end() :]

    def moved(channel: Channel) -> Channel:
        device, circuit = homes[channel.sensor]
        return replace(channel, sensor=device, circuit=f"{circuit} {channel.circuit}".strip())

    return {header: moved(c) if c.sensor in homes else c for header, c in channels.items()}


def _split(header: str) -> _Name | None:
    if zoned := re.fullmatch(r"(.+?) (\[\w+\]) - (.+)", header):  # ENTSO-E's `Total Load [MW] - BZN|ES`
        header = f"{zoned[3]} {zoned[1]} {zoned[2]}"
    text, remark = split_remark(header)
    if "_" in (tail := text[-9:].lower()) and tail == "_hz_per_s":
        text, remark = text[:-9], "Hz/s"
    if not remark and (spelt := re.fullmatch(r"(.+) in (\S+)", text)) and unit_called(spelt[2]):
        text, remark = spelt.groups()
    unit = unit_called(remark)
    if remark and not unit and remark != "-":
        if re.fullmatch(r"[kM]?(VA|Wh|varh|VAh)|%|ohms?|m[VA]", remark, re.I):
            return None
        text = f"{text} {remark}"
    text = re.sub(r"(?i)\bdf ?/ ?dt\b|(?<=_)df/dt|df_dt|rate of change of frequency", "rocof", text)
    words = words_of(text)
    part = channel_part(words)
    if any(map(is_other_thing, words)):
        return None
    if not part:
        named = " ".join(word for word in text.split() if word.lower() not in (*QUALIFIERS, "-"))
        sensor = "" if _NO_NAME.fullmatch(named) else named
        return _Name(sensor, [], unit, is_bare=True) if words and unit in _BARE_UNITS else None
    own = words[part]
    sensor = (text[: own[0].start] or text[own[-1].end :]).strip(" _-:./\\|()[]")
    # Left of the quantity, Delta may be a substation.
    is_deviation = any(word.text in DEVIATIONS for word in own) or "deviation" in sensor.lower()
    sensor = re.sub(r"(?i)\W*deviation( of)?", "", sensor)
    return _Name("" if _NO_NAME.fullmatch(sensor) else sensor, own, unit or "", is_deviation)


def _channel(name: _Name, labels: set[str], abbreviates: bool) -> Channel | None:
    words = name.words and _with_last_word_settled(name.words, labels, abbreviates)
    unit = name.unit or next((word.unit for word in reversed(words) if word.unit), "")
    is_angle = any(word.part == "a" for word in words) or unit in ("deg", "rad")
    quantity = next((word.quantity for word in reversed(words) if word.quantity), "")
    if not quantity:
        quantity = "voltage" if unit in ("deg", "rad", "pu", "") else _UNIT_OF[unit]
        if not (unit or is_angle or any(word.label for word in words)):
            return None
    if quantity == "active_power" and (
        unit.endswith("var") or any(word.text == "reactive" for word in words)
    ):
        quantity = "reactive_power"
    if quantity == "frequency" and unit.endswith("/s"):
        quantity = "rocof"
    if not quantity.endswith("power") and any(word.text == "real" for word in words):
        return None  # Half of a phasor in rectangular form.
    quantity += "_angle" * is_angle
    if quantity not in QUANTITIES or (unit and unit not in QUANTITIES[quantity]):
        return None
    own = [word.label for word in words if word.label]
    circuit = next((word.circuit for word in words if word.circuit), "")
    channel = Channel(quantity, unit, name.sensor, circuit or "".join(own[1:2]))
    return _placed(channel, own[0], labels) if own else channel


def _with_last_word_settled(words: list[Word], labels: set[str], abbreviates: bool) -> list[Word]:
    """A closing A is a phase, an angle or amperes, a closing V may be volts, and "phase" an angle."""
    *before, last = words
    has_label, has_phases = any(word.label for word in before), bool(labels & {"b", "c", "y"})
    if last.text in ("a", "va", "ia") and last.label and (has_label or not has_phases):
        if abbreviates:
            last = replace(last, label="", part="a")
        elif last.text == "a" and any(word.quantity == "current" for word in before):
            last = replace(last, label="", unit="A")
    elif last.text == "v" and any(word.quantity == "voltage" for word in before):
        last = replace(last, unit="V")
    elif last.text in ("phase", "ph") and before and not before[-1].is_bare_label:
        last = replace(last, part="a")
    return [*before, last]


def _placed(channel: Channel, label: str, labels: set[str]) -> Channel | None:
    """With its phase. None for the neutral and for the other sequences."""
    numbers = {int(text) for text in labels if text.isdigit()}
    if label.isdigit() and not (numbers & {3, 23} and numbers <= {0, 1, 2, 3, 12, 23, 31}):
        if not numbers <= {0, 1, 2}:
            return replace(channel, sensor=f"{channel.sensor} {label}".strip())
        are_circuits = numbers == {1, 2} and not labels >= {"a", "b"}
        if are_circuits or not channel.quantity.startswith(("voltage", "current")):
            return replace(channel, circuit=label)
        return replace(channel, phase=POSITIVE_SEQUENCE) if label == "1" else None
    phase = "C" if label == "b" and "y" in labels else _PHASES.get(label.replace("l", ""))
    return replace(channel, phase=phase) if phase else None
