"""Channels from their names and units, such as `L1-Mag [Vrms]`, `va1_m` or `Bus 1 V angle`.

A file's names are read together. B is the second phase beside A and the third beside Y, and V1 is
a phase beside V3 and the positive sequence beside V0.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...common.tabular.fields import split_remark
from .channel_words import Word, channel_part, is_other_thing, words_of
from .channels import POSITIVE_SEQUENCE, QUANTITIES, Channel, unit_called

_PHASES = {
    **{"a": "A", "b": "B", "c": "C", "r": "A", "y": "B", "s": "B", "t": "C", "1": "A", "2": "B", "3": "C"},
    **dict.fromkeys(("ab", "ry", "rs", "12"), "AB"),
    **dict.fromkeys(("bc", "yb", "st", "23"), "BC"),
    **dict.fromkeys(("ca", "br", "tr", "31"), "CA"),
    **dict.fromkeys(("p", "pos", "ps"), POSITIVE_SEQUENCE),
}
_NUMBERED_PHASOR = re.compile(r"(.+)-P([MA])(\d+):([VI])H?")
# Of relays that report twelve phasors: both sets of phases, then both sets of sequences.
_TWELVE = {
    "V": {1: "A", 2: "B", 3: "C", 7: POSITIVE_SEQUENCE, 8: None, 9: None},
    "I": {4: "A", 5: "B", 6: "C", 10: POSITIVE_SEQUENCE, 11: None, 12: None},
}
_NO_NAME = re.compile(
    r"(power ?)?(analy[sz]er|meter|pmu|device|relay|channel|system|grid|line|bus|mains)?", re.I
)
_UNIT_OF = {
    unit: quantity for quantity, units in reversed(QUANTITIES.items()) for unit in units if unit != "pu"
}


@dataclass(frozen=True)
class _Name:
    sensor: str
    words: list[Word]
    unit: str

    @property
    def labels(self) -> list[str]:
        return [word.label for word in self.words if word.label]


def is_channel_name(header: str) -> bool:
    return header in read_names([header])


def read_names(headers: Iterable[str]) -> dict[str, Channel]:
    """The channel of each header that names one."""
    headers = list(headers)
    numbered = {header: match for header in headers if (match := _NUMBERED_PHASOR.fullmatch(header))}
    names = {h: name for h in headers if h not in numbered and (name := _split(h))}
    labels = {label for name in names.values() for label in name.labels}
    abbreviates = any(
        word.part == "m" and word.text[-1] == "m" for name in names.values() for word in name.words
    )
    found = {header: _channel(name, labels, abbreviates) for header, name in names.items()}
    are_twelve = all(int(match[3]) in _TWELVE[match[4]] for match in numbered.values())
    found |= {header: _numbered_phasor(match, are_twelve) for header, match in numbered.items()}
    return {header: channel for header in headers if (channel := found.get(header))}


def _numbered_phasor(match: re.Match[str], are_twelve: bool) -> Channel | None:
    sensor, part, number, kind = match.groups()
    quantity = {"V": "voltage", "I": "current"}[kind] + "_angle" * (part == "A")
    unit = "deg" if part == "A" else {"V": "V", "I": "A"}[kind]
    if not are_twelve:
        return Channel(quantity, unit, sensor, number, POSITIVE_SEQUENCE)
    phase = _TWELVE[kind][int(number)]
    return Channel(quantity, unit, sensor, "", phase) if phase else None


def _split(header: str) -> _Name | None:
    text, remark = split_remark(header)
    if "_" in (tail := text[-9:].lower()) and tail == "_hz_per_s":
        text, remark = text[:-9], "Hz/s"
    unit = unit_called(remark)
    if remark and not unit and remark != "-":
        if re.fullmatch(r"[kM]?(VA|Wh|varh|VAh)|%|ohms?|m[VA]", remark, re.I):
            return None
        text = f"{text} {remark}"
    text = re.sub(r"(?i)\bdf ?/ ?dt\b|(?<=_)df/dt|df_dt|rate of change of frequency", "rocof", text)
    words = words_of(text)
    part = channel_part(words)
    if not part or any(map(is_other_thing, words)):
        return None
    own = words[part]
    sensor = (text[: own[0].start] or text[own[-1].end :]).strip(" _-:./\\|()[]")
    return _Name("" if _NO_NAME.fullmatch(sensor) else sensor, own, unit or "")


def _channel(name: _Name, labels: set[str], abbreviates: bool) -> Channel | None:
    words = _with_last_word_settled(name.words, labels, abbreviates)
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
        if numbers == {1, 2} or not channel.quantity.startswith(("voltage", "current")):
            return replace(channel, circuit=label)
        return replace(channel, phase=POSITIVE_SEQUENCE) if label == "1" else None
    phase = "C" if label == "b" and "y" in labels else _PHASES.get(label.replace("l", ""))
    return replace(channel, phase=phase) if phase else None
