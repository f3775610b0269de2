"""Grouping a record's channels into three-phase sensors, from their phase, unit, circuit and name."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from .recording import Channel

_PHASES, _BETWEEN_LINES = ("A", "B", "C"), ("AB", "BC", "CA")
_SCHEMES = [
    *(dict(zip(labels, _PHASES, strict=True)) for labels in ("abc", "rst", "ryb", "123")),
    *(
        dict(zip(labels.split(), _BETWEEN_LINES, strict=True))
        for labels in ("ab bc ca", "rs st tr", "ry yb br", "12 23 31", "21 32 13")
    ),
]
# These say their phase even outside a full set. A lone IR or V1 is a residual or a sequence component.
_UNAMBIGUOUS = _SCHEMES[0] | _SCHEMES[4] | _SCHEMES[7] | _SCHEMES[8]
_LABEL = "|".join(sorted({label for scheme in _SCHEMES for label in scheme}, key=lambda s: (-len(s), s)))
_LOOKALIKES = str.maketrans("авс", "abc")  # Cyrillic.
_AFTER_SYMBOL = re.compile(
    rf"(?<![a-z])[ivu][ _.:-]?(?:l|ph)?({_LABEL})(?:[ng](?![a-z]))?(?![a-z]{{2}}|\d\d)"
)
_ALONE = re.compile(r"(?<![a-z0-9])(?:(?:l|ph(?:ase)?[ _]?)([abcrsty123])|([abcrsty]))(?![a-z0-9])")
_PHASE_FIELD = re.compile(rf"(?:l|ph(?:ase)? ?)?({_LABEL})(?:-?[nge])?")
_NO_PHASE = ("n", "g", "e", "x", "_")
_DERIVED = re.compile(r"(?<![a-z])(mag|magnitude|ang|angle|rms|freq|thd|avg|diff|bias|restraint)(?![a-z])")
_QUANTITY_WORDS = re.compile(r"(?i)\(k?[va]\)|(?<![a-z])(voltage|volts?|current|amps?|phase)(?![a-z])")


@dataclass(frozen=True)
class Role:
    sensor_id: str
    quantity: str
    phase: str | None


@dataclass(frozen=True)
class _Clue:
    position: int
    quantity: str
    label: str
    stem: str  # The name without its quantity and phase.
    circuit: str


_Set = dict[str, _Clue]  # By phase.


def assign_roles(channels: Sequence[Channel], default_sensor: str) -> dict[int, Role]:
    """The role of each phase waveform, by its position. Other channels get none."""
    clues = [clue for position, channel in enumerate(channels) if (clue := _clue(position, channel))]
    left = [clue for clue in clues if clue.label]
    sets: list[_Set] = []
    keys: list[Callable[[_Clue], Hashable]] = [
        lambda clue: (clue.circuit, clue.stem),
        lambda clue: clue.circuit,
        lambda clue: clue.stem,
        lambda _: None,
    ]
    for key in keys:
        for group in _grouped(left, key):
            sets += _full_sets(group)
        taken = {clue.position for found in sets for clue in found.values()}
        left = [clue for clue in left if clue.position not in taken]
    for group in _grouped([clue for clue in left if clue.label in _UNAMBIGUOUS], lambda clue: clue.stem):
        partial = {_UNAMBIGUOUS[clue.label]: clue for clue in group}
        is_one_set = len({phase[0] for phase in partial}) == len(group)
        sets += [partial] if is_one_set else [{_UNAMBIGUOUS[clue.label]: clue} for clue in group]
    if not sets:  # A single-phase record.
        sets = [{"": clue} for clue in clues]
    sets.sort(key=lambda found: min(clue.position for clue in found.values()))
    return {
        clue.position: Role(name, clue.quantity, phase or None)
        for found, name in zip(sets, _sensor_names(sets, default_sensor), strict=True)
        for phase, clue in found.items()
    }


def _clue(position: int, channel: Channel) -> _Clue | None:
    name, field = (text.lower().translate(_LOOKALIKES) for text in (channel.name, channel.phase))
    quantity = _quantity(channel.unit, name)
    if not quantity or field in _NO_PHASE or _DERIVED.search(name):
        return None
    match = ([None, *_ALONE.finditer(name), *_AFTER_SYMBOL.finditer(name)])[-1]
    label = match[match.lastindex or 0] if match else ""
    # Recorders put terminal numbers in the phase field, so a digit there yields to the name.
    if (stated := _PHASE_FIELD.fullmatch(field)) and not (field.isdigit() and label):
        label = stated[1]
    stem = channel.name[: match.start()] + " " + channel.name[match.end() :] if match else channel.name
    stem = " ".join(_QUANTITY_WORDS.sub("", stem).split()).strip(" _-.:/")
    return _Clue(position, quantity, label, stem, channel.circuit)


def _quantity(unit: str, name: str) -> str | None:
    if unit.lower().replace(".", "") not in ("", "pu"):
        return {"V": "voltage", "A": "current"}.get(unit)
    symbols = [match[0][0] for match in _AFTER_SYMBOL.finditer(name)] or [name]
    if "volt" in name or symbols[-1] in ("v", "u"):
        return "voltage"
    return "current" if "curr" in name or symbols[-1] == "i" else None


def _grouped(clues: Sequence[_Clue], key: Callable[[_Clue], Hashable]) -> list[list[_Clue]]:
    groups: dict[Hashable, list[_Clue]] = defaultdict(list)
    for clue in clues:
        groups[clue.quantity, key(clue)].append(clue)
    return list(groups.values())


def _full_sets(group: list[_Clue]) -> list[_Set]:
    """Each three channels in a row whose labels make up a scheme."""
    found, at = [], 0
    while three := group[at : at + 3]:
        scheme = next((s for s in _SCHEMES if set(s) == {clue.label for clue in three}), None)
        if scheme:
            found.append({scheme[clue.label]: clue for clue in three})
        at += 3 if scheme else 1
    return found


def _sensor_names(sets: list[_Set], default: str) -> list[str]:
    """A set's circuit, or else what its channels' names share. Voltages and currents of one name are one sensor."""

    def shared(texts: set[str]) -> str:
        return texts.pop() if len(texts) == 1 else ""

    circuits = [shared({clue.circuit for clue in found.values()}) for found in sets]
    names = [
        c or shared({clue.stem for clue in found.values()}) for c, found in zip(circuits, sets, strict=True)
    ]
    quantities = [next(iter(found.values())).quantity for found in sets]
    if quantities.count("voltage") == 1 and "current" in quantities:
        # A relay's only voltages go with its first currents, whatever terminals they are named after.
        voltage, current = quantities.index("voltage"), quantities.index("current")
        if names.count(names[voltage]) == 1 and not (circuits[voltage] or circuits[current]):
            names[voltage] = names[current] = ""
    counts: dict[tuple[str, str], int] = defaultdict(int)
    unique = []
    for name, quantity in zip(names, quantities, strict=True):
        name = name or default
        counts[name, quantity] += 1
        unique.append(name if counts[name, quantity] == 1 else f"{name} #{counts[name, quantity]}")
    return unique
