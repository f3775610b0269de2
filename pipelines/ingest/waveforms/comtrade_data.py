"""The data part of a COMTRADE record, as raw numbers, a block at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ....udfs.arrays import BoolArray, FloatArray
from ....warehouse import GridhouseError
from .comtrade_header import Header
from .recording import block_length

_BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFFFFFF
_LONGEST_LINE = 1 << 20
_EMPTY_CELL = re.compile(rb",[ \t]*(?=,|$)")


@dataclass(frozen=True)
class RawBlock:
    """NaN marks what is missing. `values` and `states` are samples by channels."""

    numbers: FloatArray
    stamps: FloatArray
    values: FloatArray
    states: BoolArray


@dataclass(frozen=True)
class DataPart:
    """`size` bytes of a file from `start` on: a whole .dat, or the end of a .cff."""

    path: Path
    start: int
    size: int
    header: Header

    def count_samples(self) -> int:
        """The whole samples that are really there, found without holding any."""
        if self.header.data_type != "ASCII":
            return self.size // self._row_type.itemsize
        count, last = 0, b""
        for _, last in self._lines():  # noqa: B007
            count += 1
        return count - (count > 0 and last.count(b",") + 1 < self._width)

    @property
    def spare_bytes(self) -> int:
        return 0 if self.header.data_type == "ASCII" else self.size % self._row_type.itemsize

    def blocks(self, count: int) -> Iterator[RawBlock]:
        length = block_length(len(self.header.analogs) + len(self.header.status_names) // 4)
        lengths = (min(length, count - first) for first in range(0, count, length))
        return (self._text_blocks if self.header.data_type == "ASCII" else self._binary_blocks)(lengths)

    @property
    def _width(self) -> int:
        return 2 + len(self.header.analogs) + len(self.header.status_names)

    @property
    def _row_type(self) -> np.dtype:
        header = self.header
        values = ("values", _BINARY_TYPES[header.data_type], (len(header.analogs),))
        states = ("states", "u1", (2 * -(-len(header.status_names) // 16),))
        return np.dtype([("number", "<u4"), ("stamp", "<u4"), values, states])

    def _binary_blocks(self, lengths: Iterator[int]) -> Iterator[RawBlock]:
        with self.path.open("rb") as file:
            file.seek(self.start)
            for length in lengths:
                rows = np.frombuffer(file.read(length * self._row_type.itemsize), self._row_type)
                raw = rows["values"]
                with np.errstate(invalid="ignore"):
                    values = raw.astype(float)
                is_float = raw.dtype.kind == "f"
                values[~(np.abs(values) < 3.4e38) if is_float else raw == np.iinfo(raw.dtype).min] = np.nan
                bits = np.unpackbits(rows["states"], axis=1, bitorder="little")[
                    :, : len(self.header.status_names)
                ]
                stamps = np.where(rows["stamp"] == _NO_STAMP, np.nan, rows["stamp"])
                yield RawBlock(rows["number"].astype(float), stamps, values, bits.astype(bool))

    def _text_blocks(self, lengths: Iterator[int]) -> Iterator[RawBlock]:
        analogs, lines = self.header.analogs, self._lines()
        marker = 999_999 if self.header.revision == 1991 else 99_999
        # Recorders that exceed the standard's range use the marker's value for data.
        markers = np.array([marker if analog.raw_max <= marker else np.nan for analog in analogs])
        for length in lengths:
            table = self._numbers(list(islice(lines, length)))
            values = table[:, 2 : 2 + len(analogs)]
            values[(values == markers) | np.isinf(values)] = np.nan
            yield RawBlock(table[:, 0], table[:, 1], values, table[:, 2 + len(analogs) :] > 0)

    def _numbers(self, lines: list[tuple[int, bytes]]) -> FloatArray:
        texts = []
        for number, line in lines:
            if line.count(b",") == self._width:
                line = line.removesuffix(b",")
            if (cells := line.count(b",") + 1) != self._width:
                raise self._refusal(number, f"has {cells:,} values, and the header declares {self._width:,}")
            texts.append(_EMPTY_CELL.sub(b",nan", line).decode("latin-1"))
        try:
            return np.loadtxt(texts, delimiter=",", comments=None, ndmin=2)
        except ValueError:
            for (number, _), text in zip(lines, texts, strict=True):
                try:
                    np.loadtxt([text], delimiter=",", comments=None)
                except ValueError:
                    raise self._refusal(number, "holds something that is not a number") from None
            raise

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        """Each line that is not blank, with its number."""
        with self.path.open("rb") as file:
            file.seek(self.start)
            for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), b""), 1):
                if line := line.removeprefix(b"\xef\xbb\xbf").strip(b" \t\r\n\x1a\x00"):
                    yield number, line

    def _refusal(self, line: int, cause: str) -> GridhouseError:
        place = f"line {line:,} of the data" if self.start else f"line {line:,}"
        return GridhouseError(f"{self.path.name}, {place}: the sample {cause}. Export the record again.")
