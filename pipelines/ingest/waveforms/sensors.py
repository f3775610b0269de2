"""Grouping a record's channels into three-phase sensors, by their names and by the signals themselves."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

from ....udfs.waveforms.survey import Survey
from .channel_names import PLAIN_LABELS, SCHEMES, Clue, read_names
from .recording import Channel

_Set = dict[str, Clue]  # By phase.
# What the channels of a set have in common, from the most to the least.
_LIKENESSES: list[Callable[[Clue], Hashable]] = [
    lambda clue: (clue.circuit, clue.stem),
    lambda clue: clue.circuit,
    lambda clue: clue.stem,
    lambda _: None,
]
_TERMINAL_LETTERS = 2  # A name as short as W or J1 is a relay's terminal, and not a bay.


@dataclass(frozen=True)
class Role:
    sensor_id: str
    quantity: str
    phase: str | None


@dataclass
class Grouping:
    """All by the channels' positions."""

    roles: dict[int, Role] = field(default_factory=dict)
    left_out: list[int] = field(default_factory=list)  # They look like phase waveforms, and have no role.
    miswired: list[int] = field(default_factory=list)  # Named as three phases, but not 120 degrees apart.


def assign_roles(channels: Sequence[Channel], default_sensor: str) -> dict[int, Role]:
    """The role of each phase waveform, by its position, from the header alone."""
    return group_channels(channels, default_sensor, Survey.of_nothing(len(channels))).roles


def group_channels(channels: Sequence[Channel], default_sensor: str, survey: Survey) -> Grouping:
    clues = read_names(channels)
    usable = [clue for clue in clues if clue.quantity and not survey.is_level[clue.position]]
    grouping, sets = Grouping(), []
    for found in _named_sets(usable):
        if not survey.contradicts(_positions(found)):
            sets.append(found)
        elif all(clue.label.isalpha() for clue in found.values()):  # Digits may have numbered three bays.
            sets.append(found)
            grouping.miswired += _positions(found)
    sets += _partial_sets(_outside(sets, usable))
    sets += _balanced_sets([clue for clue in _outside(sets, usable) if not clue.is_auxiliary], survey)
    if not sets:  # A single-phase record.
        sets = [{"": clue} for clue in usable]
    sets.sort(key=lambda found: min(_positions(found)))
    for found, name in zip(sets, _sensor_names(sets, default_sensor), strict=True):
        for phase, clue in found.items():
            grouping.roles[clue.position] = Role(name, clue.quantity or "", phase or None)
    grouping.left_out = [
        clue.position
        for clue in _outside(sets, clues)
        if not clue.is_auxiliary and (clue.label in PLAIN_LABELS or survey.is_waveform[clue.position])
    ]
    return grouping


def _positions(found: _Set) -> list[int]:
    return [clue.position for clue in found.values()]


def _outside(sets: Sequence[_Set], clues: Sequence[Clue]) -> list[Clue]:
    taken = {position for found in sets for position in _positions(found)}
    return [clue for clue in clues if clue.position not in taken]


def _grouped(clues: Sequence[Clue], key: Callable[[Clue], Hashable]) -> list[list[Clue]]:
    groups: dict[Hashable, list[Clue]] = defaultdict(list)
    for clue in clues:
        groups[clue.quantity, key(clue)].append(clue)
    return list(groups.values())


def _threes(group: list[Clue], as_set: Callable[[list[Clue]], _Set | None]) -> list[_Set]:
    """The sets that three channels in a row make."""
    sets, at = [], 0
    while len(three := group[at : at + 3]) == 3:
        if found := as_set(three):
            sets.append(found)
        at += 3 if found else 1
    return sets


def _named_sets(clues: Sequence[Clue]) -> list[_Set]:
    def as_set(three: list[Clue]) -> _Set | None:
        scheme = next((s for s in SCHEMES if set(s) == {clue.label for clue in three}), None)
        return {scheme[clue.label]: clue for clue in three} if scheme else None

    sets: list[_Set] = []
    for likeness in _LIKENESSES:
        for group in _grouped([clue for clue in _outside(sets, clues) if clue.label], likeness):
            sets += _threes(group, as_set)
    return sets


def _partial_sets(clues: Sequence[Clue]) -> list[_Set]:
    """One or two phases, as where a bay has two current transformers."""
    sets = []
    for group in _grouped([clue for clue in clues if clue.label in PLAIN_LABELS], lambda clue: clue.stem):
        partial = {PLAIN_LABELS[clue.label]: clue for clue in group}
        is_one_set = len({phase[0] for phase in partial}) == len(group)
        sets += [partial] if is_one_set else [{PLAIN_LABELS[clue.label]: clue} for clue in group]
    return sets


def _balanced_sets(clues: Sequence[Clue], survey: Survey) -> list[_Set]:
    """Channels whose names give no phase, and whose signals make a set. They are lettered in the file's order."""

    def as_set(three: list[Clue]) -> _Set | None:
        is_set = survey.confirms([clue.position for clue in three])
        return dict(zip("ABC", three, strict=True)) if is_set else None

    return [found for group in _grouped(clues, lambda _: None) for found in _threes(group, as_set)]


@dataclass
class _Naming:
    is_voltage: bool
    circuit: str
    stem: str
    name: str = ""


def _sensor_names(sets: list[_Set], default: str) -> list[str]:
    """A set's circuit, or else what its channels' names share. Voltages and currents of one name are one sensor."""
    namings = [_naming(list(found.values())) for found in sets]
    for naming in namings:
        stems = [n.stem for n in namings if (n.is_voltage, n.circuit) == (naming.is_voltage, naming.circuit)]
        # One circuit for several bays, such as the station's name, says less than their own names do.
        is_shared = len(stems) > 1 and all(stems) and len(set(stems)) == len(stems)
        naming.name = naming.stem if is_shared else naming.circuit or naming.stem
    _pair([n for n in namings if n.is_voltage], [n for n in namings if not n.is_voltage])
    counts: Counter[tuple[str, bool]] = Counter()
    names = []
    for naming in namings:
        name = naming.name or default
        counts[name, naming.is_voltage] += 1
        count = counts[name, naming.is_voltage]
        names.append(name if count == 1 else f"{name} #{count}")
    return names


def _naming(clues: list[Clue]) -> _Naming:
    def shared(texts: set[str]) -> str:
        return texts.pop() if len(texts) == 1 else ""

    circuits, stems = {clue.circuit for clue in clues}, {clue.stem for clue in clues}
    return _Naming(clues[0].quantity == "voltage", shared(circuits), shared(stems))


def _pair(voltages: list[_Naming], currents: list[_Naming]) -> None:
    """Give voltages the name of the currents that they belong with. A bus's own voltages keep theirs."""
    for voltage in voltages:
        taken = {other.name for other in voltages}
        if any(current.name == voltage.name for current in currents):
            continue
        same_bay = [c for c in currents if c.stem == voltage.stem and c.name not in taken]
        if len(same_bay) == 1 and voltage.stem and not voltage.stem.isdigit():
            voltage.name = same_bay[0].name
        elif len(voltages) == 1 and currents:
            # A relay's only voltages go with its first currents, whatever terminals they are named after.
            first = currents[0]
            if first.circuit and len(currents) == 1:
                voltage.name = first.name
            elif not first.circuit and (len(currents) == 1 or len(first.name) <= _TERMINAL_LETTERS):
                voltage.name = first.name = voltage.circuit
