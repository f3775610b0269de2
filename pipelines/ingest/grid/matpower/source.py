"""The text of a MATLAB file as tokens. Comments go, and each string is set aside, leaving one character."""

import re

from ..parts import Unreadable

_BLOCK_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)
_NOT_CODE = re.compile(r"""'(?<![\w\])}.']')(?:[^'\n]|'')*'|"[^"\n]*"|[%#].*|\.\.\..*\n""")
_CONTINUED = "\r"  # Stands for `...` and its line break: a space that counts as a line.
_TOKEN = re.compile(
    r"[ \t\r\f]*((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z]\w*|\.[*/^]|[=~<>]=|.|\n|$)",
    re.ASCII,
)
_STRUCTURE = re.compile(r"[\[\]{}();,\n]")
_BRACKET = re.compile(r"[\[\]{}()]")
STRING = '"'
STATEMENT_ENDS = (";", ",", "\n", "")


class Source:
    """`token` is the one at hand, and is empty at the end of the file."""

    def __init__(self, text: str) -> None:
        self._strings: list[str] = []
        self.text = _NOT_CODE.sub(self._stand_in, _without_block_comments(text))
        self.move_to(0)

    def move_to(self, position: int) -> None:
        match = _TOKEN.match(self.text, position)
        assert match
        self.token: str = match[1]
        self.start, self.end = match.span(1)
        self.space_before = self.start > position

    @property
    def space_after(self) -> bool:
        return self.text[self.end : self.end + 1].isspace()

    def take(self) -> str:
        token = self.token
        self.move_to(self.end)
        return token

    def accept(self, token: str) -> bool:
        found = self.token == token
        if found:
            self.take()
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected()

    def skip_statement(self) -> None:
        depth, position = 0, self.start
        while mark := (_BRACKET if depth else _STRUCTURE).search(self.text, position):
            if mark[0] in STATEMENT_ENDS:
                return self.move_to(mark.start())
            depth += 1 if mark[0] in "[{(" else -1
            position = mark.end()
        if depth:
            raise self.fault("a bracket is never closed. The file may be cut short: copy it again.")
        return self.move_to(len(self.text))

    def strings(self, start: int, end: int) -> list[list[str]]:
        """The strings between two positions, row by row, as in a cell array."""
        if self.text.count(STRING) != len(self._strings):  # A quote was never closed.
            return []
        strings = iter(self._strings[self.text.count(STRING, 0, start) :])
        counts = (row.count(STRING) for row in re.split("[;\n]", self.text[start:end]))
        return [[next(strings) for _ in range(count)] for count in counts if count]

    def fault(self, cause_and_remedy: str, position: int | None = None) -> Unreadable:
        before = self.text[: self.start if position is None else position]
        line = 1 + before.count("\n") + before.count(_CONTINUED)
        return Unreadable(f"line {line}", cause_and_remedy)

    def needs_matlab(self, what: str) -> Unreadable:
        return self.fault(
            f"{what}, and a case file is never run. Write the case out as numbers, with MATPOWER's savecase."
        )

    def unexpected(self) -> Unreadable:
        if not self.token:
            return self.fault("the file ends in the middle of a statement. Copy it again.")
        shown = {STRING: "text", "\n": "a line break"}.get(self.token, f'"{self.token[:40]}"')
        return self.needs_matlab(f"{shown} is not plain arithmetic here")

    def _stand_in(self, match: re.Match[str]) -> str:
        mark = match[0][0]
        if mark in "%#.":
            return _CONTINUED if mark == "." else ""
        self._strings.append(match[0][1:-1].replace(mark * 2, mark))
        return STRING


def _without_block_comments(text: str) -> str:
    kept, depth, position = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text) if "%{" in text else ():
        passed = text[position : mark.start()]
        kept.append("\n" * passed.count("\n") if depth else passed)
        depth, position = max(depth + (1 if mark[1] == "{" else -1), 0), mark.end()
    return "".join(kept) + ("" if depth else text[position:])
