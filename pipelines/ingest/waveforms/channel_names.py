"""What a channel's name, unit and phase field say about it, in the ways that recorders write them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from .recording import Channel, base_unit

_PHASES, _BETWEEN_LINES = ("A", "B", "C"), ("AB", "BC", "CA")


def _scheme(labels: str, phases: Sequence[str] = _PHASES) -> dict[str, str]:
    return dict(zip(labels.split(), phases, strict=True))


# These say their phase even outside a full set. A lone IR or V1 is a residual or a sequence component.
_PLAIN_SCHEMES = [
    _scheme("a b c"),
    *(_scheme(s, _BETWEEN_LINES) for s in ("ab bc ca", "12 23 31", "21 32 13")),
]
PLAIN_LABELS = {label: phase for scheme in _PLAIN_SCHEMES for label, phase in scheme.items()}
SCHEMES = [
    *_PLAIN_SCHEMES,
    *map(_scheme, ("r s t", "r y b", "r w b", "u v w", "1 2 3", "red yellow blue", "red white blue")),
    *(_scheme(labels, _BETWEEN_LINES) for labels in ("rs st tr", "ry yb br", "uv vw wu")),
]

# A label between two lines may be written AB, A-B or L1-L2.
_LABELS = sorted({label for scheme in SCHEMES for label in scheme}, key=lambda label: (-len(label), label))
_LABEL = "|".join("-?l?".join(label) if len(label) == 2 else label for label in _LABELS)
_PHASE_WORD = r"(?:l|ph(?:ase|s)?|fase|ф(?:aзa|aзы)?)[ _.]?"  # The Cyrillic is as `_folded` leaves it.
_TO_EARTH = r"(?:-?[nge](?![a-z]))?"
_LETTER = "a-zа-я"
# Where a label may stand, the surest place first.
_AFTER_SYMBOL = re.compile(
    rf"(?<![{_LETTER}])(?P<symbol>[ivu])(?:ac)?[ _.:-]?(?:{_PHASE_WORD})?(?P<label>{_LABEL}){_TO_EARTH}"
    r"(?![a-z]{2}|\d\d)"
)
_ALONE = re.compile(
    rf"(?<![{_LETTER}0-9])(?:{_PHASE_WORD}|(?![\duvw]))(?P<label>{_LABEL}){_TO_EARTH}(?![{_LETTER}0-9])相?"
)
# Inside a word, as in BusVa. This counts only where two other names differ in nothing else.
_ANYWHERE = re.compile(r"(?P<symbol>[ivu](?=[a-z]))?(?:l(?=\d)|(?!\d))(?P<label>ab|bc|ca|[abcrstyuvw123])")
_PHASE_FIELD = re.compile(rf"(?:{_PHASE_WORD})?(?P<label>{_LABEL}){_TO_EARTH}相?")

_NO_PHASE = ("n", "g", "e", "x", "_")
_DERIVED = re.compile(
    r"(?<![a-z])(?:[iuv]?(?:mag|magnitude|ang|angle|rms|diff?|bias|rest|restraint|ref|dc)|idl\d"
    r"|freq|thd|avg|cmd|tacs)(?![a-z])|差流|制动|直流|有效值|幅值|相角|频率|диф|торм"
)
# Residual, neutral and synchronising inputs, which are waveforms of no one phase.
_AUXILIARY = re.compile(
    r"(?<![a-z])(?:3?[iuv][ _]?(?:[0oоngepsx]|en|ne|ee|sef|syn\w*|res|\dmem)|neutral|earth|ground|residual|sync\w*)"
    r"(?![a-z])|零序|中性"
)
_QUANTITY_WORDS = {
    "voltage": "voltage|volts?|spannung|tension|tensión|tensão|tensao|напряжение|напр|电压|電圧|v-node",
    "current": "current|curr|amps?|strom|courant|corriente|corrente|ток|电流|電流|i-branch",
}
_SYMBOLS = {"voltage": "uv", "current": "i"}
_FILLER = re.compile(
    rf"(?i)[(\[]k?[va][)\]]|(?<![{_LETTER}])(?:{'|'.join(_QUANTITY_WORDS.values())}|phase)(?![{_LETTER}])"
)
_LOOKALIKES = str.maketrans("авс", "abc")  # Cyrillic letters that stand for the Latin ones.


@dataclass(frozen=True)
class Clue:
    """A channel that may be a phase waveform."""

    position: int
    quantity: str | None  # None if neither its unit nor its name tells.
    label: str  # Its phase as written, such as `l1` without the `l`. Empty if none is.
    stem: str  # Its name without the quantity and the phase, which leaves the bay.
    circuit: str
    is_auxiliary: bool


@dataclass(frozen=True)
class _Reading:
    """One way to read a name: a label, and the text on each side of it."""

    label: str
    symbol: str
    before: str
    after: str
    is_sure: bool

    @property
    def pattern(self) -> tuple[str, str, str]:
        return self.before, self.symbol, self.after


def read_names(channels: Sequence[Channel]) -> list[Clue]:
    """Magnitudes, control signals and channels in other units, such as Hz, get no clue."""
    readings = [_readings(channel.name) for channel in channels]
    siblings: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)  # Each label's phase field.
    for channel, options in zip(channels, readings, strict=True):
        for reading in options:
            siblings[channel.unit, *reading.pattern][reading.label] = channel.phase
    clues = []
    for position, (channel, options) in enumerate(zip(channels, readings, strict=True)):
        name, field = _folded(channel.name), _folded(channel.phase)
        if field in _NO_PHASE or _DERIVED.search(name):
            continue
        in_a_set = [
            r for r in options if any(set(s) <= set(siblings[channel.unit, *r.pattern]) for s in SCHEMES)
        ]
        reading = next(iter(in_a_set + [r for r in options if r.is_sure]), None)
        label = reading.label if reading else ""
        # Recorders fill the phase field with terminal numbers, or with one letter for all three phases.
        is_filler = (field.isdigit() and label) or (
            in_a_set and len(set(siblings[channel.unit, *in_a_set[0].pattern].values())) == 1
        )
        if (stated := _PHASE_FIELD.fullmatch(field)) and not is_filler:
            label = _label(stated)
        quantity = _quantity(channel, reading)
        if quantity or (reading and reading.symbol and reading.is_sure and not _is_other_unit(channel.unit)):
            circuit = (
                ""
                if base_unit(channel.circuit)[0] in ("V", "A") and channel.circuit != "A"
                else channel.circuit
            )
            stem = _stem(channel.name, reading, quantity)
            clues.append(Clue(position, quantity, label, stem, circuit, bool(_AUXILIARY.search(name))))
    return clues


def _folded(text: str) -> str:
    """In lower case and plain letters, with each character where `_plain` has it."""
    return "".join(letter.lower()[0] for letter in _plain(text)).translate(_LOOKALIKES)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def _label(match: re.Match[str]) -> str:
    return match["label"] if match["label"] in _LABELS else re.sub("[-l]", "", match["label"])


def _readings(name: str) -> list[_Reading]:
    """The likeliest first. Of two in like places, that is the later, since the bay's name comes first."""
    plain, folded = _plain(name), _folded(name)
    everywhere = (_ANYWHERE.match(folded, start) for start in range(len(folded)))
    places = [
        *list(_AFTER_SYMBOL.finditer(folded))[::-1],
        *list(_ALONE.finditer(folded))[::-1],
        *sorted(filter(None, everywhere), key=lambda match: (-match.end(), match.start())),
    ]
    return [
        _Reading(
            _label(match),
            match.groupdict().get("symbol") or "",
            plain[: match.start()],
            plain[match.end() :],
            match.re is not _ANYWHERE,
        )
        for match in places
    ]


def _quantity(channel: Channel, reading: _Reading | None) -> str | None:
    if channel.unit.lower().replace(".", "") not in ("", "pu"):
        return {"V": "voltage", "A": "current"}.get(channel.unit)
    name = _plain(channel.name).lower()
    symbol = reading.symbol if reading else name
    named = (q for q, words in _QUANTITY_WORDS.items() if re.search(rf"(?<![{_LETTER}])(?:{words})", name))
    return next(named, None) or next((q for q, symbols in _SYMBOLS.items() if symbol in tuple(symbols)), None)


def _is_other_unit(unit: str) -> bool:
    return unit.lower() in ("deg", "°", "rad", "hz", "%", "ohm", "none")


def _stem(name: str, reading: _Reading | None, quantity: str | None) -> str:
    stem = _FILLER.sub("", f"{reading.before} {reading.after}" if reading else _plain(name))
    if quantity and reading and not reading.symbol:  # It stands elsewhere, as in "U bay 2 L1".
        stem = re.sub(rf"(?i)(?<![a-z0-9])[{_SYMBOLS[quantity]}](?![a-z0-9])", "", stem, count=1)
    return " ".join(stem.split()).strip(" _-.:/")
