"""The id of the bus or branch that a user names, in an option or in a file."""

import difflib
from collections.abc import Collection, Mapping
from datetime import datetime
from functools import cached_property

from ...udfs.grid.names import NamedBranch, NamedBus, NameIndex, words_of
from ...warehouse import GridhouseError, model
from ...warehouse.connection import Connection, fetch_value

_MOST_LISTED = 8  # Meanings of an ambiguous name that a message lists.
_MODEL_AT = """
    select first(model_id order by valid_from desc nulls last) from grid_snapshots
    where ($at::timestamptz is null or valid_from is null or valid_from <= $at::timestamptz)
"""
_HOW_TO_NAME = {
    "bus": "Give its name, its station and voltage, or its id, as in `buses`.",
    "branch": "Give its name, its two ends and circuit, or its id, as in `branches`.",
}


class Unresolved(GridhouseError):
    """A name that fits nothing, or several things. `cause` follows the name in a sentence."""

    def __init__(self, text: str, cause: str, remedy: str, is_unknown: bool = False) -> None:
        super().__init__(f'"{text}" {cause}. {remedy}')
        self.cause, self.remedy, self.is_unknown = cause, remedy, is_unknown


class GridNames:
    """The names of one model. Each method gives one id, or raises `Unresolved`."""

    def __init__(self, db: Connection, model_id: str | None) -> None:
        buses, branches = (
            db.execute(model.step(f"names/{table}"), {"model_id": model_id}).fetchall()
            for table in ("buses", "branches")
        )
        self.index = NameIndex(
            (NamedBus(*row[:-1]) for row in buses), (NamedBranch(*row[:-1]) for row in branches)
        )
        self.bus_labels: dict[str, str] = {row[0]: row[-1] for row in buses}
        self.branch_labels: dict[str, str] = {row[0]: row[-1] for row in branches}

    @classmethod
    def of(cls, db: Connection, at: datetime | None = None) -> "GridNames":
        """Of the model in force at that time, or of the latest. With no model, no name is known."""
        return cls(db, fetch_value(db, _MODEL_AT, {"at": at}))

    @property
    def has_names(self) -> bool:
        return any(label != f"bus {bus_id}" for bus_id, label in self.bus_labels.items()) or any(
            not label.startswith(f"line {branch_id} (bus") for branch_id, label in self.branch_labels.items()
        )

    @cached_property
    def without_ids(self) -> NameIndex:
        """For texts such as tags, whose numbers may count anything."""
        return NameIndex(self.index.buses.values(), self.index.branches.values(), with_ids=False)

    def bus(self, text: str) -> str:
        """Such as "7", "Alder" or "ALDER 110 kV"."""
        return _only(text, "bus", self.index.find_buses(text.strip()), self.bus_labels)

    def branch(
        self, name: str = "", near: str = "", far: str = "", circuit: str = "", voltage: str = ""
    ) -> str:
        """Such as "89", "L-204" or "Birch - Alder 110 kV circuit 1". The parts may also be given apart."""
        name, near, far = name.strip(), near.strip(), far.strip()
        text = ", ".join(
            filter(None, (name, near and f"{near} – {far}", voltage, circuit and f"circuit {circuit}"))
        )
        by_name = self.index.find_branches(name)
        found = self.index.find_between(near, far, circuit, voltage)
        if len(by_name) == 1 and found and not by_name <= found:
            cause = f"names {self.branch_labels[by_name.pop()]}, but gives the ends of another"
            raise Unresolved(text, cause, "Correct the name or the ends.")
        if name in self.index.branches and not found:  # An id needs no circuit or voltage.
            return name
        # Beside ends that fit, a name that the model does not know is only a remark.
        found = (by_name & found) or found or self.index.narrowed(by_name, circuit, voltage)
        return _only(text, "branch", found, self.branch_labels)


def nearest(text: str, labels: Mapping[str, str], most: int = 3) -> list[str]:
    """The ids whose labels have most of the text's words, allowing for misspellings and abbreviations."""
    asked = [word for word in words_of(text) if len(word) > 2 and not word.isdecimal()]
    worded = {key: set(words_of(label)) for key, label in labels.items()}
    vocabulary = set[str]().union(*worded.values())
    alike = [
        {
            *difflib.get_close_matches(word, vocabulary, cutoff=0.75),
            *(w for w in vocabulary if w.startswith(word)),
        }
        for word in asked
    ]
    # A word that few labels have says more than one that many have, such as "line".
    holders = [[key for key, words in worded.items() if words & spellings] for spellings in alike]
    scores: dict[str, float] = {}
    for keys in holders:
        for key in keys if len(keys) < len(labels) else ():
            scores[key] = scores.get(key, 0) + 1 + 1 / len(keys)
    best = max(scores.values(), default=0)
    return sorted((key for key in scores if scores[key] > best - 1), key=lambda key: -scores[key])[:most]


def _only(text: str, element: str, found: Collection[str], labels: Mapping[str, str]) -> str:
    if len(found) == 1:
        return next(iter(found))
    if found:
        could_be = [label for key, label in labels.items() if key in found]
        more = [f"{len(could_be) - _MOST_LISTED} more"] if len(could_be) > _MOST_LISTED else []
        detail = "its voltage" if element == "bus" else "its circuit or voltage"
        raise Unresolved(
            text, f"could be {' or '.join(could_be[:_MOST_LISTED] + more)}", f"Add {detail}, or give its id."
        )
    like = " or ".join(labels[key] for key in nearest(text, labels))
    raise Unresolved(
        text,
        f"is not a {element} of the grid model",
        f"Did you mean {like}? If the model calls it something else, load both names with `ingest aliases`."
        if like
        else _HOW_TO_NAME[element],
        is_unknown=True,
    )
