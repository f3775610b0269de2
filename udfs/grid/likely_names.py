"""What a tag is likely to mean when it does not spell out the model's names, as "ALDR_BRCH_1" does not."""

from collections import defaultdict
from difflib import SequenceMatcher
from functools import cache
from typing import TypeVar

from .names import NameIndex, key_of, words_of

_Key = TypeVar("_Key", str, tuple[str, str])

_LEAST_LIKENESS = 0.7  # From 0 to 1. A word that is less like a name is no guess at it.
# For a number that is the circuit or the voltage. It settles ties, and outweighs no name.
_NUMBER_BONUS = 0.2
_AS_LIKELY = 0.05  # Guesses that score this close to the best are a tie.


class LikelyNames:
    """Each method gives the best guesses: one if it stands out, several if they tie, or none."""

    def __init__(self, index: NameIndex) -> None:
        self._index = index
        self._by_initial: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for bus in index.buses.values():
            for name in filter(None, (bus.station, *bus.names)):
                letters = "".join(word for word in words_of(name.partition("(")[0]) if not word.isdecimal())
                if stem := letters.removesuffix("kv"):
                    self._by_initial[stem[0]][stem].add(bus.bus_id)
        self._buses_like = cache(self._buses_like)

    def buses(self, text: str) -> list[str]:
        scores: dict[str, float] = defaultdict(float)
        for _, word in _parts(text):
            for bus_id, likeness in self._buses_like(word).items():
                scores[bus_id] = max(scores[bus_id], likeness + self._bonus(text, bus_id))
        return _best(scores)

    def terminals(self, text: str) -> list[tuple[str, str]]:
        """Pairs of a bus and a branch. The place named first is taken for the one measured."""
        scores: dict[tuple[str, str], float] = defaultdict(float)
        parts, words = _parts(text), words_of(text)
        for (_, stop), word in parts:
            later = [self._buses_like(other) for (start, _), other in parts if start >= stop]
            for near, likeness in self._buses_like(word).items():
                for branch in self._index.branches_at[near]:
                    far = branch.to_bus_id if near == branch.from_bus_id else branch.from_bus_id
                    is_called = any(key_of(name) in key_of(text) for name in branch.names if key_of(name))
                    if second := max([float(is_called), *(buses.get(far, 0) for buses in later)]):
                        circuit = _NUMBER_BONUS * (key_of(branch.circuit) in words[stop:])
                        score = likeness + second + circuit + self._bonus(text, near)
                        scores[near, branch.branch_id] = max(scores[near, branch.branch_id], score)
        # A branch's own name does not say which end is measured.
        own = [self._index.branches[i] for i in sorted(self._index.own_names.get(key_of(text), ()))]
        return _best(scores) or [(end, b.branch_id) for b in own for end in (b.from_bus_id, b.to_bus_id)]

    def _bonus(self, text: str, bus_id: str) -> float:
        return _NUMBER_BONUS * (str(int(self._index.buses[bus_id].base_kv)) in words_of(text))

    def _buses_like(self, word: str) -> dict[str, float]:
        found: dict[str, float] = defaultdict(float)
        for stem, bus_ids in self._by_initial[word[0]].items():
            if (likeness := _likeness(word, stem)) >= _LEAST_LIKENESS:
                found |= {bus_id: max(found[bus_id], likeness) for bus_id in bus_ids}
        return found


def _parts(text: str) -> list[tuple[tuple[int, int], str]]:
    """Each word, and each two that follow one another, with the positions that they span."""
    words = words_of(text)
    spans = [(start, start + length) for start in range(len(words)) for length in (1, 2)]
    joined = [(span, "".join(words[span[0] : span[1]])) for span in spans if span[1] <= len(words)]
    return [(span, word) for span, word in joined if word.isalpha() and len(word) > 2]


def _likeness(word: str, name: str) -> float:
    """From 0 to 1. An abbreviation keeps some of the name's letters, in order."""
    letters = iter(name)
    if all(letter in letters for letter in word):
        return _LEAST_LIKENESS + (1 - _LEAST_LIKENESS) * len(word) / len(name)
    return 0.9 * SequenceMatcher(None, word, name).ratio()


def _best(scores: dict[_Key, float]) -> list[_Key]:
    best = max(scores.values(), default=0)
    return sorted(key for key, score in scores.items() if score > best - _AS_LIKELY)
