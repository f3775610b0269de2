"""A table's rows as checked values.

A plain file is checked and written in one pass, which stops at the first odd row. The general
conversions are tried next. Only if they stop too is the file read with line numbers, to report
every problem.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import duckdb

from ....warehouse import GridhouseError
from ....warehouse.connection import fetch_records
from ....warehouse.delta import DataFile
from ....warehouse.run import Run
from . import conversions, times
from .conversions import Conversion
from .fields import Check, Column, Field
from .options import TableOptions
from .problems import Problems
from .source import TextTable
from .zones import zone_of

_Result = TypeVar("_Result")
_ODD_ROW = (duckdb.InvalidInputException, duckdb.ConversionException)
_SURVEYS = {"text": conversions.survey_text, "number": conversions.survey_number, "time": times.survey_time}


@dataclass
class TableReader:
    """A field that has no column is NULL. After `write`, `rejects` holds the rows that were set aside."""

    run: Run
    table: TextTable
    fields: Sequence[Field]
    columns: Mapping[str, Column]
    options: TableOptions
    checks: Sequence[Check] = ()
    rejects: DataFile | None = None
    rejected: int = 0

    def write(self, selected: str, sink: Callable[[str], _Result]) -> _Result:
        """Pass `sink` a query for `selected`, which is SQL over the fields, in the file's order."""
        for strict_kinds in self._attempts():
            with suppress(*_ODD_ROW):
                rows, read = self._in_one_pass(self.table.quick, strict_kinds, selected)
                result = sink(rows)
                self._note(read)
                return result
        try:
            rows, read = self._typed(self.table.numbered(self.run), set(), numbered=True)
            problems = Problems(self.run, self.table, self.columns, rows, self._checks(read))
        except _ODD_ROW as error:  # Such as a pattern that strptime does not take.
            raise GridhouseError(
                f"{self.table.path.name}: {error}. Check the file and the options."
            ) from None
        self._note(read)
        if problems.are_harmful() and not (self.options.skip_bad_rows and problems.spares_some_rows()):
            raise GridhouseError(problems.message())
        problems.warn_of_harmless()
        if problems.row_count:
            self.rejects, self.rejected = problems.staged(), problems.row_count
        return sink(f"select {selected} from (from ({rows}) where not ({problems.any_failed}) order by line)")

    @property
    def looks_plain(self) -> bool:
        """Whether every column's first values are in the strict form."""
        return self._attempts()[0] == _SURVEYS.keys()

    def strictly(self, rows: str, selected: str) -> list[tuple[Any, ...]] | None:
        """`selected` of other `rows` with the table's columns. None unless all are in the strict form, and pass."""
        with suppress(*_ODD_ROW):
            return self.run.db.execute(self._in_one_pass(rows, set(_SURVEYS), selected)[0]).fetchall()
        return None

    def note_strict_reading(self) -> None:
        self._note({field.name: self._strict(field) for field in self._present})

    def _in_one_pass(
        self, rows: str, strict_kinds: set[str], selected: str
    ) -> tuple[str, dict[str, Conversion]]:
        rows, read = self._typed(rows, strict_kinds, numbered=False)
        any_failed = " or ".join(f"({check.failed})" for check in self._checks(read)) or "false"
        return f"select {selected} from ({rows}) where if({any_failed}, error('odd row'), true)", read

    @property
    def _present(self) -> list[Field]:
        return [field for field in self.fields if field.name in self.columns]

    def _attempts(self) -> list[set[str]]:
        """The kinds to read strictly: first those whose sample looks plain, then none."""

        def sample(kind: str) -> list[str]:
            return [text for f in self._present if f.kind == kind for text in self.columns[f.name].sample]

        has_points = self.table.separator != ";" or conversions.shows_decimal_point(sample("number"))
        has_zone_column = any(column.zone for column in self.columns.values())
        looks_plain = {
            "text": all(text.isascii() for text in sample("text")),
            "number": has_points and self.options.decimal != "comma",
            "time": times.is_iso(sample("time")) and not (self.options.time_format or has_zone_column),
        }
        strict_kinds = {kind for kind, is_plain in looks_plain.items() if is_plain}
        return [strict_kinds, set()] if strict_kinds else [set()]

    def _typed(self, rows: str, strict_kinds: set[str], numbered: bool) -> tuple[str, dict[str, Conversion]]:
        def text(field: Field) -> str:
            codes = self.options.missing if field.kind == "number" and not field.required else ()
            cell = conversions.unless_missing(self.columns[field.name].text, codes)
            return (
                cell if field.kind in strict_kinds else conversions.tidied(cell, field.kind, field.required)
            )

        texts = self._with_texts(rows, text)
        general = [field for field in self._present if field.kind not in strict_kinds]
        read = {field.name: self._strict(field) for field in self._present if field.kind in strict_kinds}
        read |= self._general(general, texts, numbered)
        return self._with_values(texts, read), read

    def zone(self, field: Field) -> str:
        header = self.columns[field.name].header
        return zone_of(header, self.table.header_place, self.run.warehouse.timezone, self.options)

    def _strict(self, field: Field) -> Conversion:
        text, note = f"text_{field.name}", ""
        is_odd = f"{field.name} is null and {text} is not null"
        if field.kind == "time":
            value = times.strict_time(text, self.zone(field), self.columns[field.name].sample)
            note = f"{self.zone(field)} unless stated"
        elif field.kind == "number":
            value = conversions.strict_number(text)
            is_odd += "" if field.required else f" and lower({text}) <> 'nan'"
        else:
            value = conversions.strict_text(text)
        return Conversion(value, checks=[Check(field.name, is_odd, "", "")], note=note)

    def _general(self, fields: Sequence[Field], texts: str, numbered: bool) -> dict[str, Conversion]:
        asked = [f"{_SURVEYS[f.kind](f'text_{f.name}')} as {f.name}" for f in fields if f.kind in _SURVEYS]
        (surveys,) = (
            fetch_records(self.run.db, f"select {', '.join(asked)} from ({texts})") if asked else ({},)
        )
        name = self.table.path.name
        numbers = {self.columns[f.name].header: surveys[f.name] for f in fields if f.kind == "number"}
        decimal = conversions.decimal_mark(name, numbers, self.table.separator, self.options)
        series = ", ".join(["true", *(f"text_{f.name}" for f in self._present if f.kind == "text")])

        def conversion(field: Field) -> Conversion:
            match field.kind:
                case "text":
                    return conversions.general_text(field.name, surveys[field.name])
                case "number":
                    return conversions.general_number(field.name, decimal)
                case "flag":
                    return conversions.flag(field.name)
                case "time":
                    column, survey = self.columns[field.name], surveys[field.name]
                    reading = times.Reading(name, column, self.zone(field), self.options)
                    return times.general_time(field.name, reading, survey, series if numbered else None)

        return {field.name: conversion(field) for field in fields}

    def _with_texts(self, rows: str, text: Callable[[Field], str]) -> str:
        texts = (
            f"{text(f) if f.name in self.columns else 'null::varchar'} as text_{f.name}" for f in self.fields
        )
        return f"select *, {', '.join(texts)} from ({rows})"

    def _with_values(self, rows: str, read: Mapping[str, Conversion]) -> str:
        for step in (step for conversion in read.values() for step in conversion.steps):
            rows = f"select *, {step} from ({rows})"
        absent = {"text": "varchar", "number": "double", "time": "timestamptz", "flag": "boolean"}
        values = (
            f"{read[f.name].value if f.name in read else f'null::{absent[f.kind]}'} as {f.name}"
            for f in self.fields
        )
        return f"select *, {', '.join(values)} from ({rows})"

    def _checks(self, read: Mapping[str, Conversion]) -> list[Check]:
        checks: list[Check] = []
        for field in self._present:
            empty = Check(
                field.name, f"text_{field.name} is null", "is empty", "Fill it in, or remove the row."
            )
            checks += [*[empty] * field.required, *read[field.name].checks]
        return [*checks, *self.checks]

    def _note(self, read: Mapping[str, Conversion]) -> None:
        for field in self._present:
            column, how = self.columns[field.name], read[field.name].note
            if column.indexes:
                self.run.notes.append(f'"{column.header}": {field.name}' + f" ({how})" * bool(how))
