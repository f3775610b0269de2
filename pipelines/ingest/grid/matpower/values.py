"""The value of a MATLAB expression, if it is arithmetic on matrices. Nothing else is understood."""

import re
from collections.abc import Callable

import numpy as np

from .....udfs.arrays import FloatArray, IntArray
from ..parts import Unreadable
from .source import Source

# A name's matrix, or why it has none. That matters only if the name is used.
Variables = dict[str, FloatArray | Unreadable]

_MOST_CELLS = 50_000_000  # 400 MB. An expression such as 1:1e12 must not fill memory.
_ONLY_NUMBERS = re.compile(r"(?:[-+\d.eE \t\r\n;,]++|Inf|inf|NaN|nan)*+\]", re.ASCII)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0}
_FUNCTIONS: dict[str, Callable[[FloatArray], FloatArray]] = {
    name: getattr(np, name.replace("a", "arc", 1) if name in ("asin", "acos", "atan") else name)
    for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class Values:
    """Every value has two dimensions. In a `row`, a space can separate elements, as in [1 -2]."""

    def __init__(self, source: Source, variables: Variables) -> None:
        self._source = source
        self._variables = variables
        self._extents: list[int] = []  # What `end` means in each open subscript.

    def expression(self, row: bool = False) -> FloatArray:
        first = self._sum(row)
        if not self._source.accept(":"):
            return first
        last = self._sum(row)
        if first.size != 1 or last.size != 1 or not abs(last.item() - first.item()) < _MOST_CELLS:
            raise self._source.needs_matlab("the range is too long, or its ends are not numbers")
        return first + np.arange(np.floor(last.item() - first.item()) + 1)[None]

    def name(self) -> str:
        """A variable or a field of one, such as mpc.bus."""
        source = self._source
        if not source.token[:1].isalpha():
            raise source.unexpected()
        name = source.take()
        while source.accept("."):
            if not source.token[:1].isalpha():
                raise source.unexpected()
            name += "." + source.take()
        return name

    def variable(self, name: str) -> FloatArray:
        value = self._variables.get(name)
        if value is None:
            raise self._source.needs_matlab(f'"{name}" is not defined in the file')
        if isinstance(value, Unreadable):
            raise value
        return value

    def subscripts(self, matrix: FloatArray) -> tuple[IntArray, IntArray]:
        """The rows and columns that (rows, columns) picks, from 0."""
        self._source.expect("(")
        rows = self._subscript(matrix.shape[0])
        self._source.expect(",")
        columns = self._subscript(matrix.shape[1])
        self._source.expect(")")
        self._require_small(len(rows) * len(columns))
        return rows, columns

    def _subscript(self, extent: int) -> IntArray:
        if self._source.accept(":"):
            return np.arange(extent)
        self._extents.append(extent)
        try:
            picked = self.expression().ravel("F")
        finally:
            self._extents.pop()
        if not ((picked >= 1) & (picked <= extent) & (picked % 1 == 0)).all():
            raise self._source.needs_matlab("a subscript lies outside its matrix")
        return picked.astype(np.int64) - 1

    def _sum(self, row: bool) -> FloatArray:
        source, value = self._source, self._product(row)
        while source.token in ("+", "-") and not (row and source.space_before and not source.space_after):
            value = self._combined(value, source.take(), self._product(row))
        return value

    def _product(self, row: bool) -> FloatArray:
        value = self._signed(self._power, row)
        while self._source.token in ("*", "/", ".*", "./"):
            value = self._combined(value, self._source.take(), self._signed(self._power, row))
        return value

    def _signed(self, operand: Callable[[bool], FloatArray], row: bool) -> FloatArray:
        sign = 1
        while self._source.token in ("+", "-"):
            sign *= -1 if self._source.take() == "-" else 1
        return sign * operand(row)

    def _power(self, row: bool) -> FloatArray:
        value = self._operand(row)
        while self._source.token in ("^", ".^", "'"):
            if self._source.accept("'"):
                value = value.T
            else:
                value = self._combined(value, self._source.take(), self._signed(self._operand, row))
        return value

    def _combined(self, left: FloatArray, operator: str, right: FloatArray) -> FloatArray:
        by_element = {
            "*": left.size == 1 or right.size == 1,
            "/": right.size == 1,
            "^": left.size == right.size == 1,
        }.get(operator, left.shape == right.shape or 1 in (left.size, right.size))
        if not by_element:
            raise self._source.needs_matlab(f'"{operator}" joins two matrices')
        return _OPERATORS[operator[-1]](left, right)

    def _operand(self, row: bool) -> FloatArray:
        source = self._source
        if re.match(r"\.?[0-9]", source.token):
            return np.full((1, 1), float(source.take().lower().replace("d", "e")))
        if source.token == "[":
            return self._matrix()
        if source.token == "(":
            return self._bracketed()
        name = self.name()
        called = source.token == "(" and not (row and source.space_before)
        if name not in self._variables:
            if name == "end" and self._extents:
                return np.full((1, 1), float(self._extents[-1]))
            if name in _CONSTANTS:
                return np.full((1, 1), float(_CONSTANTS[name]))
            if name in _FUNCTIONS and called:
                return _FUNCTIONS[name](self._bracketed())
        value = self.variable(name)
        return value[np.ix_(*self.subscripts(value))] if called else value

    def _bracketed(self) -> FloatArray:
        self._source.expect("(")
        value = self.expression()
        self._source.expect(")")
        return value

    def _matrix(self) -> FloatArray:
        source = self._source
        if (plain := _ONLY_NUMBERS.match(source.text, source.end)) and (
            matrix := _plain_matrix(plain[0][:-1])
        ) is not None:
            source.move_to(plain.end())
            return matrix
        source.take()
        rows: list[FloatArray] = []
        cells = 0
        while not source.accept("]"):
            start, row = source.start, self._row()
            if rows and row.size and row.shape[1] != rows[0].shape[1]:
                raise source.fault(
                    f"this row has {row.shape[1]} values and the first has {rows[0].shape[1]}. "
                    "Give every row the same number.",
                    start,
                )
            rows += [row] if row.size else []
            cells += row.size
            self._require_small(cells)
        return np.vstack(rows) if rows else np.zeros((0, 0))

    def _row(self) -> FloatArray:
        source, items, cells = self._source, [], 0
        while source.token != "]" and not (source.accept(";") or source.accept("\n")):
            item = self.expression(row=True)
            if not (source.accept(",") or source.space_before or source.token in ("]", ";", "\n")):
                raise source.unexpected()
            items += [item] if item.size else []
            cells += item.size
            self._require_small(cells)
        if len({len(item) for item in items}) > 1:
            raise source.fault("the matrices joined here differ in height. Correct them.")
        return np.hstack(items) if items else np.zeros((0, 0))

    def _require_small(self, cells: int) -> None:
        if cells > _MOST_CELLS:
            raise self._source.fault(f"a matrix has over {_MOST_CELLS:,} values. Check the file.")


def _plain_matrix(body: str) -> FloatArray | None:
    """The quick way, for even rows of bare numbers."""
    lines = body.replace(",", " ").replace(";", "\n").split("\n")
    try:
        rows = [list(map(float, row)) for line in lines if (row := line.split())]
        return np.array(rows) if rows and not re.search(r",\s*,", body) else None
    except ValueError:
        return None
