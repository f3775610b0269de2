"""A user's table whose `bus_id` and `branch_id` columns may hold names."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import duckdb
import pyarrow as pa

from ...warehouse import GridhouseError
from ...warehouse.quoting import literal
from ...warehouse.run import Run
from .grid_names import GridNames, Unresolved
from .progress import warn
from .tabular import (
    Check,
    Column,
    Field,
    Staged,
    TableOptions,
    TableReader,
    TextTable,
    match_headers,
    open_for,
)
from .tabular.conversions import tidied
from .tabular.loading import note_unread

_Result = TypeVar("_Result")


def _end(name: str) -> Field:
    kinds = ("bus_id", "name", "bus_name", "bus_number", "station", "substation", "node", "end")
    return Field(f"{name}_bus", "text", synonyms=(name, f"bus_{name}", *(f"{name}_{kind}" for kind in kinds)))


# The columns that can stand beside a branch's name, or in its place.
ROUTE_FIELDS = (
    _end("from"),
    _end("to"),
    Field("circuit", "text", synonyms=("ckt", "cct", "circuit_id", "circuit_no", "ckt_id")),
    Field("voltage_kv", "text", synonyms=("kv", "voltage", "base_kv", "nominal_kv", "voltage_level")),
)
# Read only where no other column gives the branch: a log often has both a line's id and its name.
_BRANCH_NAME = Field("branch_id", "text", synonyms=("line_name", "branch_name", "equipment", "element"))
# Bad names that get a message of their own. Each needs its own check, to list what it could be.
_MOST_EXPLAINED = 20
_PERIODS = """
    select model_id, epoch_us(valid_from), lead(epoch_us(valid_from)) over (order by valid_from nulls first)
    from grid_snapshots order by valid_from nulls first
"""
_LOOKUP = pa.schema(
    [(name, pa.string()) for name in ("written", "id", "cause", "remedy")]
    + [(name, pa.int64()) for name in ("since_us", "until_us")]
)


@dataclass(frozen=True)
class NamedColumn:
    """Read `column` as the field, with these `checks`. `id` is then SQL for the row's bus or branch."""

    column: Column
    id: str
    checks: Sequence[Check]


class NamedTable:
    """With `time_field`, a row is read by the model in force at its time, and otherwise by the latest.

    A name that fits nothing is refused, unless its field is one of `lenient`: it is then kept as written.
    """

    def __init__(
        self,
        run: Run,
        path: Path,
        fields: Sequence[Field],
        options: TableOptions,
        time_field: str | None = None,
        lenient: Sequence[str] = (),
    ) -> None:
        self._run, self._fields, self._options = run, fields, options
        branch = next((field for field in fields if field.name == "branch_id"), None)
        wanted = [replace(f, required=False) if f is branch else f for f in fields]
        wanted += ROUTE_FIELDS if branch else ()
        self._table = open_for(run, path, wanted, options)
        found = match_headers(self._table, wanted)
        if branch and "branch_id" not in found and not any(field.name == "name" for field in fields):
            found |= match_headers(self._table, [_BRANCH_NAME])
        self._named = {
            field: named_column(run, self._table, field, sources, time_field, field in lenient)
            for field, sources in (("bus_id", [found.get("bus_id")]), ("branch_id", _branch_sources(found)))
            if any(sources)
        }
        if branch and branch.required and "branch_id" not in self._named:
            raise GridhouseError(
                f"{self._table.header_place}: no column names the branch among {', '.join(self._table.headers)[:200]}. "
                'Add one called "branch_id", or "from", "to" and "circuit", or use --rename "HEADER=branch_id".'
            )
        self.columns = {field.name: found[field.name] for field in fields if field.name in found}
        self.columns |= {field: named.column for field, named in self._named.items()}
        note_unread(run, self._table, self.columns.values())

    def read(
        self, selected: str, sink: Callable[[str], _Result], checks: Sequence[Check] = ()
    ) -> tuple[_Result, TableReader]:
        """Pass `sink` a query for `selected`, which is SQL over the fields with names turned into ids."""
        checks = [*checks, *(check for named in self._named.values() for check in named.checks)]
        reader = TableReader(self._run, self._table, self._fields, self.columns, self._options, checks)
        values = (
            f"{self._named[f.name].id if f.name in self._named else f.name} as {f.name}" for f in self._fields
        )
        return reader.write(", ".join(values), lambda rows: sink(f"select {selected} from ({rows})")), reader

    def on_ids(self, check: Check) -> Check:
        """The check, with `{bus_id}` and `{branch_id}` standing for the ids that the row names."""
        ids = {field: named.id for field, named in self._named.items()}
        return replace(
            check, failed=re.sub(r"\{(\w+)\}", lambda field: ids.get(field[1], field[1]), check.failed)
        )

    def stage(self, name: str, selected: str, checks: Sequence[Check] = ()) -> Staged:
        """Its rows as those of the stored table `name`."""
        return Staged.of(
            self._run, name, *self.read(selected, lambda rows: self._run.stage(name, rows), checks)
        )


def named_column(
    run: Run,
    table: TextTable,
    field: str,
    sources: Sequence[Column | None],
    time_field: str | None = None,
    is_lenient: bool = False,
) -> NamedColumn:
    """`sources` are the column of names and, for `branch_id`, any of the `ROUTE_FIELDS` after it."""
    cells = [_cell(column) for column in sources]
    written = cells[0]
    if len(cells) > 1:
        name, near, far, circuit, voltage = cells
        ends = f"nullif(concat_ws(' – ', {near}, {far}), '')"
        whole = f"concat_ws(', ', {name}, {ends}, {voltage}, 'circuit ' || {circuit})"
        written = f"if(coalesce({name}, {ends}) is null, null, {whole})"
    present = [column for column in sources if column]
    indexes = tuple(index for column in present for index in column.indexes)
    column = Column(written, " + ".join(column.header for column in present), present[0].sample, indexes)
    outcomes = _outcomes(run, field, _distinct(run, table, [written, *cells]), bool(time_field))
    if is_lenient:
        unknown = [outcome for outcome in outcomes if outcome.pop("is_unknown", False)]
        outcomes = [outcome for outcome in outcomes if outcome not in unknown]
        strangers = sorted({row["written"] for row in unknown} - {row["written"] for row in outcomes})
        if strangers and field == "branch_id":
            some = "; ".join(strangers[:6])
            warn(f"{table.path.name}: kept as written, since the grid model has no such branch: {some}.")
    return _looked_up(run, field, time_field, column, outcomes)


def as_ids(run: Run, table: TextTable, field: str, column: Column) -> Column:
    """For a table that may be huge: the column with its names turned into the latest model's ids.

    It is left as it is if its first rows hold only ids. A name that fits nothing stays as written.
    """
    if not run.snapshot.row_count("grid_snapshots") or not _outcomes(
        run, field, [(text.removesuffix(".0"),) for text in set(column.sample)], is_timed=False
    ):
        return column
    cell = _cell(column)
    outcomes = _outcomes(run, field, _distinct(run, table, [cell]), is_timed=False)
    if doubts := [row for row in outcomes if "cause" in row and not row["is_unknown"]]:
        place = f'{table.path.name}, column "{column.header}"'
        said = (
            f'{place}: "{row["written"]}" {row["cause"]}. {row["remedy"]}' for row in doubts[:_MOST_EXPLAINED]
        )
        raise GridhouseError("\n".join(said))
    pairs = ", ".join(f"{literal(row['written'])}: {literal(row['id'])}" for row in outcomes if "id" in row)
    return replace(column, text=f"coalesce(map {{{pairs}}}[{cell}], {column.text})") if pairs else column


def _cell(column: Column | None) -> str:
    """SQL for its text as names are looked up. A data frame with empty cells writes id 7 as 7.0."""
    text = f"nfc_normalize({tidied(column.text, 'text', False)})" if column else "null"
    return f"regexp_replace({text}, '^(\\d+)\\.0$', '\\1')"


def _branch_sources(found: dict[str, Column]) -> list[Column | None]:
    name, route = found.get("branch_id"), [found.get(field.name) for field in ROUTE_FIELDS]
    if route[0] and route[1]:
        return [name, *route]
    if name:
        return [name, None, None, *route[2:]]
    return [route[2]]  # Alone, a column called "circuit" names the whole branch.


def _distinct(run: Run, table: TextTable, cells: Sequence[str]) -> list[tuple[str | None, ...]]:
    selected = f"select distinct {', '.join(cells)} from"
    try:
        return run.db.execute(f"{selected} ({table.quick}) order by 1").fetchall()
    except (duckdb.InvalidInputException, duckdb.ConversionException):  # A malformed row, reported later.
        return run.db.execute(f"{selected} ({table.numbered(run)}) order by 1").fetchall()


def _outcomes(
    run: Run, field: str, texts: Sequence[tuple[str | None, ...]], is_timed: bool
) -> list[dict[str, Any]]:
    """For each text and each model's period, the id that it names, or why it names none."""
    stored = {"bus_id": "grid_buses", "branch_id": "grid_branches"}[field]
    ids = {row[0] for row in run.db.execute(f"select distinct {field} from {stored}").fetchall()}
    periods = run.db.execute(_PERIODS).fetchall()
    texts = [text for text in texts if text[0] and text[0] not in ids]
    if not texts:
        return []
    outcomes = []
    for number, (model_id, since_us, until_us) in enumerate(periods if is_timed else periods[-1:]):
        names = GridNames(run.db, model_id)
        for written, *parts in texts:
            # The first model also names what happened before it.
            outcome = {"written": written, "since_us": since_us if number else None, "until_us": until_us}
            try:
                outcome["id"] = (names.bus if field == "bus_id" else names.branch)(
                    *(p or "" for p in parts or [written])
                )
            except Unresolved as problem:
                outcome |= {
                    "cause": problem.cause,
                    "remedy": problem.remedy,
                    "is_unknown": problem.is_unknown,
                }
            outcomes.append(outcome)
    return outcomes


def _looked_up(
    run: Run, field: str, time_field: str | None, column: Column, outcomes: list[dict[str, Any]]
) -> NamedColumn:
    if not outcomes:
        return NamedColumn(column, field, ())
    lookup = f"_named_{field}"
    run.db.register("_outcomes", pa.Table.from_pylist(outcomes, _LOOKUP))
    run.db.execute(f"create or replace temp table {lookup} as from _outcomes")
    run.db.unregister("_outcomes")
    matching = f"from {lookup} where written = text_{field}"
    if time_field:
        matching += f" and epoch_us({time_field}) >= coalesce(since_us, -9e18)"
        matching += f" and epoch_us({time_field}) < coalesce(until_us, 9e18)"
    problems = list(dict.fromkeys((row["cause"], row["remedy"]) for row in outcomes if "cause" in row))
    explained = {literal(cause + remedy): (cause, remedy) for cause, remedy in problems[:_MOST_EXPLAINED]}
    problem = f"(select max(cause || remedy) {matching})"
    checks = [Check(field, f"{problem} = {key}", *words) for key, words in explained.items()]
    if len(problems) > len(explained):
        cause = f"does not name one {field.removesuffix('_id')} of the grid model"
        checks.append(Check(field, f"{problem} not in ({', '.join(explained)})", cause, "Correct it."))
    return NamedColumn(column, f"coalesce((select max(id) {matching}), {field})", checks)
