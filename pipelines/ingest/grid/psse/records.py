"""The lines of a PSS/E RAW file, as sections of records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..parts import Unreadable

# A name may hold an apostrophe, doubled or not, so a quote closes only before a separator.
# An unquoted / starts a comment.
_FIELD = re.compile(
    r"""\s*(?:('(?:[^']|'')*+'(?=[\s,/]|$)|'.*?'(?=[\s,/]|$)|".*?"|[^\s,/]+)\s*,?|,)""", re.ASCII
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
_INTEGER = re.compile(r"[-+]?\d+", re.ASCII)
_NAMED_END = re.compile(r"END OF (BUS|LOAD|FIXED SHUNT|GENERATOR|BRANCH|TRANSFORMER|SWITCHED SHUNT) DATA")
_LONGEST_LINE = 10_000  # No RAW record is this long.


@dataclass(slots=True)
class Record:
    """One line. A field that is empty or left off takes its default."""

    place: str
    fields: list[str]
    comment: str
    strict: bool  # Whether 1.0 is refused for 1. That tells layouts apart when the revision is a guess.

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def name(self, index: int) -> str:
        """Text without its quotes and padding."""
        text = self.text(index)
        is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        return (text[1:-1].replace("''", "'") if is_quoted else text).strip()

    def number(self, index: int, default: float | None = 0.0) -> float:
        text = self.text(index)
        if not text and default is not None:
            return default
        if not _NUMBER.fullmatch(text):
            raise self._fault(index, "a number")
        return float(text.lower().replace("d", "e"))

    def pair(self, index: int) -> complex:
        return complex(self.number(index), self.number(index + 1))

    def integer(self, index: int, default: int | None = 0, among: range | None = None) -> int:
        value, text = self.number(index, default), self.text(index)
        if value % 1 != 0 or (self.strict and text and not _INTEGER.fullmatch(text)):
            raise self._fault(index, "a whole number")
        if among and int(value) not in among:
            raise self._fault(index, f"a code from {among[0]} to {among[-1]}")
        return int(value)

    def bus_id(self, index: int) -> str:
        return str(abs(self.integer(index, None)))  # A minus marks the metered end.

    def is_on(self, index: int) -> bool:
        return bool(self.integer(index, 1, range(2)))

    def _fault(self, index: int, wanted: str) -> Unreadable:
        return Unreadable(
            self.place,
            f'field {index + 1} is "{self.text(index)[:40]}" where {wanted} belongs. '
            "Correct it, or the revision number in the first line.",
        )


class Records:
    def __init__(self, text: str) -> None:
        lines = enumerate(text.rstrip("\x1a \t\n").split("\n"), 1)
        self._lines = [(number, line) for number, line in lines if not line.lstrip().startswith("@!")]
        while len(self._lines) > 1 and self._lines[0][1].strip()[:1] in ("", "/"):  # Before the heading.
            del self._lines[0]
        self._position = 0
        self._quit = False
        self.strict = False
        self.last_comment = ""  # Of the line that closed the last section.

    def rewind(self) -> None:
        """Go to the line after the heading and its two titles."""
        self._position, self._quit = 3, False

    @property
    def exhausted(self) -> bool:
        """Whether only blank lines and comments are left."""
        rest = (self._lines[n][1].strip() for n in range(self._position, len(self._lines)))
        return self._quit or all(line[:1] in ("", "/") for line in rest)

    def next(self, section: str) -> Record:
        if self._position >= len(self._lines):
            raise Unreadable(
                f"line {self._lines[-1][0] if self._lines else 1}",
                f"the file ends before its {section} data do. Copy it again; if it is whole, add a last line: Q",
            )
        number, line = self._lines[self._position]
        if len(line) > _LONGEST_LINE:
            raise Unreadable(
                f"line {number}", f"it is over {_LONGEST_LINE:,} characters. Give a PSS/E RAW file."
            )
        self._position += 1
        fields, end = [], 0
        while match := _FIELD.match(line, end):
            fields.append(match[1] or "")
            end = match.end()
        return Record(f"line {number}", fields, line[end:].upper(), self.strict)

    def peek(self) -> Record:
        position = self._position
        while not (record := self.next("bus")).fields:
            pass
        self._position = position
        return record

    def section(self, name: str) -> Iterator[Record]:
        """The first line of each record. The caller takes any further lines with `next`."""
        while not self._quit:
            record = self.next(name)
            if record.text(0).upper() == "Q":
                self._quit = True
            elif record.text(0) == "0":
                self.last_comment = record.comment
                named = _NAMED_END.search(record.comment)
                if named and named[1] != name.upper():
                    raise Unreadable(
                        record.place,
                        f"{named[1].lower()} data end where {name} data should. "
                        "Correct the revision number in the first line, or export the case again.",
                    )
                return
            elif record.fields:
                yield record
