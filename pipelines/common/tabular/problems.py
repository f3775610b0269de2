"""What is wrong with a table's rows: as one message, or as rows of `rejected_rows`."""

from collections.abc import Mapping, Sequence

from ....warehouse.connection import fetch_value
from ....warehouse.delta import DataFile
from ....warehouse.quoting import literal
from ....warehouse.run import Run
from ..progress import warn
from .fields import Check, Column
from .source import TextTable

_EXAMPLES_PER_CHECK = 10  # Rows that a message lists. The rest are counted.


class Problems:
    def __init__(
        self, run: Run, table: TextTable, columns: Mapping[str, Column], rows: str, checks: Sequence[Check]
    ) -> None:
        self._run, self._table, self._rows, self._checks = run, table, rows, checks
        self.any_failed = " or ".join(["malformed is not null", *(f"({c.failed}) is true" for c in checks)])

        def header(name: str) -> str:
            return literal(columns[name].header if name in columns else name)

        found = ", ".join(
            f"if({check.failed}, {{rule: {number}, header: {header(check.field)}, value: text_{check.field},"
            f" cause: {literal(check.cause)}, harmless: {check.harmless}}}, null)"
            for number, check in enumerate(checks)
        )
        whole_row = (
            "{rule: -1, header: null::varchar, value: null::varchar, cause: malformed, harmless: false}"
        )
        run.db.execute(
            "create or replace temp table _bad_rows as select line, content,"
            f" if(malformed is null, list_filter([{found}], lambda p: p is not null), [{whole_row}]) as problems"
            f" from ({rows}) where {self.any_failed}"
        )
        self._each = "select distinct line, content, unnest(problems, recursive := true) from _bad_rows"
        self._harmful = f"from ({self._each}) where not harmless"
        self.row_count: int = fetch_value(run.db, "select count(*) from _bad_rows")

    def are_harmful(self) -> bool:
        return fetch_value(self._run.db, f"select exists ({self._harmful})")

    def warn_of_harmless(self) -> None:
        query = f"select header, min(value), cause, count(*) from ({self._each}) where harmless group by all"
        for header, value, cause, count in self._run.db.execute(query).fetchall():
            warn(
                f'{self._table.path.name}, column "{header}": "{value}" {cause}. '
                f"Such rows ({count:,}) are set aside in rejected_rows."
            )

    def spares_some_rows(self) -> bool:
        """If no row is good, the file is being misread, and setting its rows aside would hide that."""
        return fetch_value(self._run.db, f"select count(*) from ({self._rows})") > self.row_count

    def message(self) -> str:
        name, unit = self._table.path.name, "row" if self._table.is_parquet else "line"
        shown = self._run.db.execute(
            f"select line, rule, header, value, cause, count(*) over kind - {_EXAMPLES_PER_CHECK},"
            f" row_number() over (kind order by line, header) as place from ({self._harmful})"
            f" window kind as (partition by rule) qualify place <= {_EXAMPLES_PER_CHECK} order by line, rule, place"
        ).fetchall()
        said = []
        for line, rule, header, value, cause, more, place in shown:
            if rule < 0:
                said.append(f"{name}, {unit} {line}: the row {cause}. Mend or remove it.")
            else:
                subject = "the value" if value is None else f'"{_printable(value[:60])}"'
                said.append(
                    f'{name}, {unit} {line}, column "{header}": {subject} {cause}. {self._checks[rule].remedy}'
                )
            if place == _EXAMPLES_PER_CHECK and more > 0:
                said.append(f"{name}: {more:,} later {unit}s have that problem too.")
        return "\n".join(said)

    def staged(self) -> DataFile:
        return self._run.stage(
            "rejected_rows",
            f"""
            select $run_id as run_id, $path as path, line, any_value(content) as content,
                string_agg(concat_ws(' ', header || ':', '"' || value || '"', cause), '; ' order by rule, header)
                    as reason
            from ({self._each}) group by line order by line
            """,
            {"run_id": self._run.run_id, "path": str(self._table.path.resolve())},
        )


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
