"""Where in a table a field's text is."""

from collections.abc import Sequence
from dataclasses import dataclass

from .cells import split_remark
from .source import TextTable


@dataclass(frozen=True)
class Column:
    """`text` is SQL over the table's columns at `indexes`. So is `zone`, for times whose zone stands beside them."""

    text: str
    header: str
    sample: Sequence[str] = ()
    indexes: tuple[int, ...] = ()
    zone: str = ""

    @classmethod
    def of(cls, table: TextTable, index: int) -> "Column":
        """It keeps the header that the file gives it, which may name a zone or a unit, unless a new name does."""
        header = table.headers[index]
        header = header if split_remark(header)[1] else table.written_header(index) or header
        return cls(f"c{index}", header, table.sampled(index), (index,))
