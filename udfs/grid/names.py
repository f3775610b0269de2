"""Finding buses and branches by what people call them.

A name is cut into words and numbers, so case, accents and separators count for nothing. It is
then read in every way that the model allows, and all that it could mean is returned.
"""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

Words = tuple[str, ...]

_BRANCH_WORDS = {"line", "ln", "l", "branch", "cable", "ohl", "feeder", "tie", "switch", "breaker", "cb"}
_TRANSFORMER_WORDS = {"transformer", "trafo", "xfmr", "xfr", "xf", "tx", "tr"}
_BUS_WORDS = {"bus", "busbar", "node", "station", "substation", "sub", "ss"}
_FILLERS = _BUS_WORDS | {"from", "to", "at", "and", "the"}
_CIRCUIT_WORDS = {"circuit", "ckt", "cct", "ck", "c", "no", "nr", "id"}
_LONGEST_CIRCUIT = 3  # Words and numbers, as in "1A" or "BL2".
_LONGEST_NAME = 30  # Words and numbers. The ways to read a text multiply with its length.
# People say 400 kV of a 380 kV line, and 110 of 115.
_VOLTAGE_TOLERANCE = 0.06


@dataclass(frozen=True)
class NamedBus:
    bus_id: str
    base_kv: float
    names: Sequence[str]
    station: str | None = None


@dataclass(frozen=True)
class NamedBranch:
    branch_id: str
    from_bus_id: str
    to_bus_id: str
    circuit: str
    names: Sequence[str] = ()

    @property
    def ends(self) -> set[str]:
        return {self.from_bus_id, self.to_bus_id}


@dataclass(frozen=True)
class Reading:
    """One way to read a name. Each of its `places` is the set of buses that some of its words could mean."""

    places: tuple[frozenset[str], ...] = ()
    own_name: str = ""  # The key of a branch's name.
    levels_kv: tuple[float, ...] = ()
    circuit: str = ""
    is_branch: bool = False  # Whether it has a word such as "line".
    is_transformer: bool = False


def words_of(text: str) -> Words:
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return tuple(re.findall(r"\d+|[^\W\d_]+", bare.casefold()))


def key_of(name: str | Words) -> str:
    """The form in which names are compared. A point keeps numbers apart: "PAXTON 2 0" is not "PAXTON 20"."""
    words = words_of(name) if isinstance(name, str) else name
    return re.sub(r"(?<=\d) (?=\d)", ".", " ".join(words)).replace(" ", "")


class NameIndex:
    """Each method returns the ids that fit: none, one, or several if the name is ambiguous.

    Unless `with_ids`, no bare number stands for a bus or a branch.
    """

    def __init__(
        self, buses: Iterable[NamedBus], branches: Iterable[NamedBranch], with_ids: bool = True
    ) -> None:
        self.buses = {bus.bus_id: bus for bus in buses}
        self.branches = {branch.branch_id: branch for branch in branches}
        self._places: dict[str, set[str]] = defaultdict(set)
        self.own_names: dict[str, set[str]] = defaultdict(set)
        self.branches_at: dict[str, list[NamedBranch]] = defaultdict(list)
        # Where numbers serve as names and as other buses' ids, only the ids count.
        numbers_clash = any(
            name != bus.bus_id and name in self.buses for bus in self.buses.values() for name in bus.names
        )
        for bus in self.buses.values():
            names = [name for name in bus.names if not (numbers_clash and name.isdecimal())]
            for name in filter(None, (bus.bus_id, bus.station, *names)):
                self._places[key_of(name)].add(bus.bus_id)
        for branch in self.branches.values():
            for name in branch.names:
                self.own_names[key_of(name)].add(branch.branch_id)
            for end in branch.ends:
                self.branches_at[end].append(branch)
        self._levels_kv = {bus.base_kv for bus in self.buses.values()}
        for keyed in (self._places, self.own_names):
            for key in [key for key in keyed if not key or (not with_ids and re.fullmatch(r"[\d.]+", key))]:
                del keyed[key]
        self._bus_ids = self.buses if with_ids else {}

    def find_buses(self, text: str) -> set[str]:
        """By id, or by a name or a station with or without a voltage."""
        if text in self._bus_ids:
            return {text}
        if (key := key_of(text)) in self._places:
            return set(self._places[key])
        return {
            bus
            for reading in self._readings(words_of(text), Reading())
            if len(reading.places) == 1 and not (reading.own_name or reading.circuit or reading.is_branch)
            for bus in reading.places[0]
            if self._has_levels([bus], reading.levels_kv)
        }

    def find_branches(self, text: str) -> set[str]:
        """By id, by name, or by both ends, with or without a voltage and a circuit."""
        for branch_id in (text, re.sub(r"(?i)^branch\s+", "", text)):
            if branch_id in self.branches:
                return {branch_id}
        if (key := key_of(text)) in self.own_names:
            return set(self.own_names[key])
        readings = self._readings(words_of(text), Reading())
        return {branch.branch_id for reading in readings for branch in self._fitting(reading)}

    def find_between(self, near: str, far: str, circuit: str = "", voltage: str = "") -> set[str]:
        """By ends, circuit and voltage that are given apart, as in a table's columns."""
        places = (frozenset(self.find_buses(near)), frozenset(self.find_buses(far)))
        return self.narrowed(
            {branch.branch_id for branch in self._fitting(Reading(places))}, circuit, voltage
        )

    def narrowed(self, branch_ids: set[str], circuit: str, voltage: str) -> set[str]:
        """Those of the branches that have that circuit and voltage. Either may be empty."""
        levels_kv = tuple(float(n.replace(",", ".")) for n in re.findall(r"\d+(?:[.,]\d+)?", voltage))
        words = words_of(circuit)
        said = _circuit_key(words[1:] if len(words) > 1 and words[0] in _CIRCUIT_WORDS else words)
        reading = Reading(levels_kv=levels_kv, circuit=said)
        return {branch_id for branch_id in branch_ids if self._fits(self.branches[branch_id], reading)}

    def find_terminals(self, text: str) -> set[tuple[str, str]]:
        """The bus and branch of a measurement. It is at the place named first, as in "ALDER.BIRCH.1"."""
        return {
            (end, branch.branch_id)
            for reading in self._readings(words_of(text), Reading())
            if reading.places
            for branch in self._fitting(reading)
            for end in self._measured_ends(branch, reading)
        }

    def _measured_ends(self, branch: NamedBranch, reading: Reading) -> list[str]:
        """Both ends of a transformer are in one station, so the first voltage named tells them apart."""
        ends = [end for end in (branch.from_bus_id, branch.to_bus_id) if end in reading.places[0]]
        return [end for end in ends if self._has_levels([end], reading.levels_kv[:1])] or ends

    def _readings(self, words: Words, so_far: Reading) -> Iterator[Reading]:
        if not words:
            yield so_far
        elif len(words) <= _LONGEST_NAME:
            for length in range(1, len(words) + 1):
                for reading in self._extended(so_far, words[:length], words[length:]):
                    yield from self._readings(words[length:], reading)

    def _extended(self, reading: Reading, part: Words, rest: Words) -> Iterator[Reading]:
        """The reading, with each meaning that the next few words can have."""
        key = key_of(part)
        if key in _FILLERS:
            yield reading
        if key in _BRANCH_WORDS | _TRANSFORMER_WORDS:
            yield replace(
                reading, is_branch=True, is_transformer=reading.is_transformer or key in _TRANSFORMER_WORDS
            )
        if key in self._places and len(reading.places) < 2:
            yield replace(reading, places=(*reading.places, frozenset(self._places[key])))
        if key in self.own_names and not reading.own_name:
            yield replace(reading, own_name=key)
        voltage = re.fullmatch(r"(\d+(?:\.\d+)?)(kv)?", key)
        if voltage and len(reading.levels_kv) < 2 and (voltage[2] or self._is_a_level(float(voltage[1]))):
            yield replace(reading, levels_kv=(*reading.levels_kv, float(voltage[1])))
        if not reading.circuit and len(part) <= 1 + _LONGEST_CIRCUIT:
            if len(part) > 1 and part[0] in _CIRCUIT_WORDS:
                yield replace(reading, circuit=_circuit_key(part[1:]))
            # Unannounced, a circuit follows both ends. Otherwise "1-2-3" could also be circuit 1 of 2-3.
            if len(reading.places) == 2 or (reading.places and reading.is_transformer and not rest):
                yield replace(reading, circuit=_circuit_key(part))

    def _fitting(self, reading: Reading) -> Iterator[NamedBranch]:
        places = reading.places
        if reading.own_name:
            pool = [self.branches[branch_id] for branch_id in self.own_names[reading.own_name]]
        elif len(places) == 2 or (places and (reading.is_transformer or len(reading.levels_kv) == 2)):
            pool = [branch for bus in places[0] for branch in self.branches_at[bus]]
            places = (places[0], places[-1])  # One place stands for both ends of a transformer.
        else:
            return
        yield from (branch for branch in pool if self._fits(branch, replace(reading, places=places)))

    def _fits(self, branch: NamedBranch, reading: Reading) -> bool:
        ends = (branch.from_bus_id, branch.to_bus_id)
        is_there = any(
            all(end in place for end, place in zip(order, reading.places, strict=False))
            for order in (ends, ends[::-1])
        )
        is_that_circuit = reading.circuit in ("", _circuit_key(words_of(branch.circuit)))
        return is_there and is_that_circuit and self._has_levels(ends, reading.levels_kv)

    def _is_a_level(self, number: float) -> bool:
        """A number that is not marked kV is a voltage only if the model has just that one."""
        return number > 0 and any(number in (kv, round(kv), math.floor(kv)) for kv in self._levels_kv)

    def _has_levels(self, bus_ids: Sequence[str], levels_kv: Sequence[float]) -> bool:
        """Whether each voltage is that of one of the buses. Buses with no nominal voltage could have any."""
        known = [kv for bus_id in bus_ids if (kv := self.buses[bus_id].base_kv)]
        return not known or all(
            any(math.isclose(level, kv, rel_tol=_VOLTAGE_TOLERANCE) for kv in known) for level in levels_kv
        )


def _circuit_key(words: Words) -> str:
    """A log's circuit 01 is the model's 1."""
    return key_of(tuple(word.lstrip("0") or "0" for word in words))
