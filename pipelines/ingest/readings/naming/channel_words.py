"""The words of which channel names are made, and which of a name's words are the sensor's."""

import re
from dataclasses import dataclass, replace

from ..channels import unit_called


@dataclass(frozen=True)
class Word:
    """`label` is a phase, a sequence or a number, as written. Only the whole file tells which."""

    text: str
    start: int
    end: int
    quantity: str = ""
    part: str = ""  # `m` for a magnitude, `a` for an angle.
    label: str = ""
    circuit: str = ""
    unit: str = ""
    is_known: bool = True

    @property
    def is_bare_label(self) -> bool:
        return self.label == self.text and (len(self.text) == 1 or self.text.isdigit())


_LETTERS = {"v": "voltage", "u": "voltage", "i": "current", "p": "active_power", "q": "reactive_power"}
_QUANTITIES = {
    **dict.fromkeys(("voltage", "volt", "volts", "vol", "spannung", "tension", "tensión"), "voltage"),
    **dict.fromkeys(("current", "curr", "cur", "strom", "corriente"), "current"),
    **dict.fromkeys(("power", "activepower", "realpower"), "active_power"),
    **dict.fromkeys(("reactivepower",), "reactive_power"),
    **dict.fromkeys(
        ("f", "fq", "freq", "frequency", "frequenz", "frecuencia", "fréquence", "frequence"), "frequency"
    ),
    **dict.fromkeys(("rocof", "dfdt", "df", "dfreq"), "rocof"),
}
_MAGNITUDES = "m|mag|magn|magnitude|rms|amplitude|abs|phm"
_ANGLES = "ang|angle|phi|theta|arg|pha"
_PAIRS = "l?(?:12|23|31)|l1l2|l2l3|l3l1|ab|bc|ca|ry|yb|br|rs|st|tr"
_COMPOUND = re.compile(
    rf"([vuipq])(?:({_PAIRS}|l[123]|[abcrystnzge]|p|pos|ps|neg|ns|zs|\d+)[ng]?(\d{{0,2}}))?({_MAGNITUDES}|a|{_ANGLES})?"
)
_MICRO_PMU = re.compile(rf"([lc])([123])n?({_MAGNITUDES}|{_ANGLES})?")
# Words that say how a quantity was measured. They name no sensor, on whichever side of it they stand.
QUALIFIERS = {
    *(
        "active",
        "real",
        "reactive",
        "phase",
        "ph",
        "3ph",
        "3phase",
        "three",
        "positive",
        "pos",
        "sequence",
        "seq",
    ),
    *(
        "total",
        "avg",
        "mean",
        "average",
        "actual",
        "measured",
        "metered",
        "aggregated",
        "instantaneous",
        "inst",
        "flow",
        "phasor",
    ),
}
DEVIATIONS = {"dev", "deviation", "delta"}
_FILLERS = QUALIFIERS | DEVIATIONS | {"value", "sum", "ln", "n", "from"}
# Things derived from a measurement, or about one, which a name may otherwise share its words with.
_OTHER_THINGS = re.compile(
    r"thd\w*|h\d+|harmonics?|sag|swell|flags?|stat|status|quality|apparent|unbalance|imbalance|factor|energy"
    r"|nominal|base|rated|rating|setpoint|limit|min|max|std|error|neg|negative|zero|neutral|residual|flicker"
    r"|forecast|scheduled?|target|capacity|imag|imaginary|(relay|pmu|pmd|ts)ok|health|alarm|digital"
)


def words_of(name: str) -> list[Word]:
    """A run of letters and digits is split at its capitals only if it means nothing whole."""
    found = []
    for run in re.finditer(r"[^\W_]+|\+", name):
        whole = _meaning(Word(run[0].lower(), *run.span()))
        pieces = list(re.finditer(r"[A-Z]+(?![a-z])\d*|[A-Z]?[^A-Z\d]+\d*|\d+", run[0]))
        split = [_meaning(Word(p[0].lower(), run.start() + p.start(), run.start() + p.end())) for p in pieces]
        # A name such as SubA or Line2 stays whole.
        telling = any(
            len(word.text) > 1
            and (word.quantity or word.part or word.unit in ("MW", "Mvar") or is_other_thing(word))
            for word in split
        )
        found += split if telling and not whole.is_known else [whole]
    return found


def is_other_thing(word: Word) -> bool:
    return bool(_OTHER_THINGS.fullmatch(word.text))


def channel_part(words: list[Word]) -> slice | None:
    """The words that say what is measured. They close the name or, before a numbered sensor, open it."""
    unknown = [index for index, word in enumerate(words) if not word.is_known]
    tail = range(unknown[-1] + 1 if unknown else 0, len(words))
    anchors = [index for index in tail if words[index].quantity]
    anchors = anchors or [index for index in tail if words[index].part or words[index].unit][:1]
    if anchors:
        return slice(_reach_left(words, anchors[-1], tail.start), len(words))
    head = words[: unknown[0]] if unknown else []
    is_numbered = any(character.isdigit() for word in words[len(head) :] for character in word.text)
    return slice(0, len(head)) if is_numbered and any(word.quantity for word in head) else None


def _reach_left(words: list[Word], anchor: int, limit: int) -> int:
    """Left of the quantity, a number, a letter or a unit is the sensor's, as in "Bus 1 V" or "230 kV Va"."""
    first = anchor
    alike = {words[anchor].quantity, "voltage" if words[anchor].quantity == "frequency" else None}
    while first > limit:
        word, has_label = words[first - 1], any(w.label and not w.is_bare_label for w in words[first:])
        beside_phase = any(w.text in ("phase", "ph") for w in words[max(first - 2, 0) : first + 1])
        if word.label and not word.quantity:
            belongs = not has_label and (beside_phase or not word.is_bare_label)
        else:
            belongs = word.quantity in alike if word.quantity else bool(word.part) or word.text in QUALIFIERS
            belongs &= not (word.label and has_label)
        if not belongs:
            break
        first -= 1
    return first


def _meaning(word: Word) -> Word:
    text = word.text
    if text in _QUANTITIES:
        return replace(word, quantity=_QUANTITIES[text])
    if text in ("+", "pos", "positive"):
        return replace(word, label="p")
    if text in _FILLERS:
        return word
    if re.fullmatch(f"{_MAGNITUDES}|{_ANGLES}", text):
        return replace(word, part=_part(text))
    if match := _COMPOUND.fullmatch(text):
        label, circuit, part = match[2] or "", match[3] or "", _part(match[4])
        return replace(word, quantity=_LETTERS[match[1]], label=label, circuit=circuit, part=part)
    if match := _MICRO_PMU.fullmatch(text):
        quantity = "current" if match[1] == "c" else "voltage" * bool(match[3])
        return replace(word, quantity=quantity, label=f"l{match[2]}", part=_part(match[3]))
    if re.fullmatch(rf"[abcrsty]|\d+|{_PAIRS}", text):
        return replace(word, label=text)
    unit = unit_called(text)
    return replace(word, unit=unit or "", is_known=bool(unit))


def _part(text: str | None) -> str:
    return "" if not text else "m" if re.fullmatch(_MAGNITUDES, text) else "a"
