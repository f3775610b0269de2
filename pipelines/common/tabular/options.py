"""What a user can say about any table, where the file itself does not."""

from dataclasses import dataclass, field
from typing import Literal

from ....warehouse.folder import check_timezone
from .encodings import check_encoding


@dataclass(frozen=True)
class TableOptions:
    timezone: str | None = None  # Of times that carry no zone. Defaults to the warehouse's.
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None  # `epoch`, `excel`, or a pattern for strptime.
    repeated_hour: Literal["earlier", "later", "in-order"] | None = None  # When the clocks go back.
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None  # Of a workbook. Or a file in a zip archive, or a table in a market report.
    rename: tuple[str, ...] = ()  # Each is HEADER=NAME, or #3=NAME for the third column.
    skip_bad_rows: bool = False  # Keep them in `rejected_rows`, and load the rest.
    missing: tuple[str, ...] = field(default=(), kw_only=True)  # Words or numbers that stand for no value.
    # Keep the last of rows with one key, however many clash.
    keep_last: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        check_timezone(self.timezone or "UTC")
        check_encoding(self.encoding or "utf-8")
