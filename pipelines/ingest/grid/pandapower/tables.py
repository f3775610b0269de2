"""The tables in a pandapower JSON file, as plain data. The classes that it names are never imported."""

import json
import math
from dataclasses import dataclass
from typing import Any

from ..parts import Unreadable

_EXPORT = "Write it with pandapower.to_json, from pandapower 2.0 or later."


@dataclass(frozen=True)
class Row:
    table: str
    index: str
    values: dict[str, Any]

    @property
    def place(self) -> str:
        return f"{self.table} {self.index}"

    def get(self, column: str) -> Any:
        """None where the value is absent or NaN."""
        value = self.values.get(column)
        return None if isinstance(value, float) and math.isnan(value) else value

    def text(self, column: str) -> str:
        value = self.get(column)
        return str(value) if isinstance(value, str | int) else ""

    @property
    def called(self) -> dict[str, Any]:
        """Its name, and the mRID that pandapower's CGMES converter keeps."""
        return {"name": self.text("name"), "mrid": self.text("origin_id")}

    def number(self, column: str, default: float | None = None) -> float:
        value = self.get(column)
        if value is None and default is not None:
            return default
        if not isinstance(value, int | float):
            shown = "missing" if value is None else json.dumps(value)[:40]
            raise Unreadable(self.place, f"{column} is {shown}. Give a number.")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value <= 0:
            raise Unreadable(self.place, f"{column} is {value:g}. Give a positive number.")
        return value

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    def id(self, column: str) -> str:
        return f"{self.number(column):.17g}"

    @property
    def in_service(self) -> bool:
        return bool(self.number("in_service", 1))


class Net:
    def __init__(self, text: str) -> None:
        content = _unwrapped(_parsed(text, ""), "")
        if not isinstance(content, dict) or not {"bus", "line"} <= content.keys():
            raise Unreadable("", f"it is not a pandapower network. {_EXPORT}")
        if "sn_kva" in content:
            raise Unreadable("", f"it is from pandapower 1, whose units and signs differ. {_EXPORT}")
        self._content: dict[str, Any] = content
        self.settings = Row("network", "settings", {n: _scalar(content.get(n)) for n in ("sn_mva", "f_hz")})

    def rows(self, table: str) -> list[Row]:
        frame = _unwrapped(self._content.get(table) or {}, f"table {table}")
        try:
            if "data" in frame:
                indexed = zip(frame["index"], frame["data"], strict=True)
                return [
                    Row(table, str(n), dict(zip(frame["columns"], row, strict=True))) for n, row in indexed
                ]
            indices = next(iter(frame.values()), {})  # Some versions wrote a table by columns.
            return [Row(table, n, {name: frame[name][n] for name in frame}) for n in sorted(indices, key=int)]
        except (AttributeError, KeyError, TypeError, ValueError):
            raise Unreadable(f"table {table}", f"it is not laid out as a table. {_EXPORT}") from None

    def live(self, table: str) -> list[Row]:
        return [row for row in self.rows(table) if row.in_service]

    def results(self, table: str) -> dict[str, Row]:
        return {row.index: row for row in self.rows(f"res_{table}")}

    def characteristics(self, table: str) -> dict[tuple[float, float], Row]:
        rows = self.rows(f"{table}_characteristic_table")
        return {(row.number("id_characteristic"), row.number("step")): row for row in rows}


def at_step(row: Row, step_column: str, characteristics: dict[tuple[float, float], Row]) -> Row:
    key = (row.number("id_characteristic_table"), row.number(step_column))
    if key not in characteristics:
        raise Unreadable(row.place, f"its characteristic table has no step {key[1]:g}. Add the step.")
    return characteristics[key]


def _parsed(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise Unreadable(
            place or f"line {error.lineno}", f"the JSON is damaged or cut short ({error.msg}). {_EXPORT}"
        ) from None


def _unwrapped(value: Any, place: str) -> Any:
    inner = value.get("_object", value) if isinstance(value, dict) else value
    return _parsed(inner, place) if isinstance(inner, str) else inner


def _scalar(value: Any) -> Any:
    """NumPy's numbers are wrapped too."""
    return _unwrapped(value, "network settings") if isinstance(value, dict) else value
