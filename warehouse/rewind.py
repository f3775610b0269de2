"""Making the tables what they would be had some loads never happened. history.py says what is kept for that."""

from collections.abc import Collection
from dataclasses import dataclass

from .connection import fetch_row
from .history import (
    DELETED,
    PARTIAL,
    REPEATED,
    REPLACED,
    ROLES,
    WITHDRAWN,
    declared,
    side,
    stored_names,
    subject,
    traced_scan,
    with_sides,
)
from .period import ALWAYS, Period, hull
from .quoting import identifier
from .run import Run


@dataclass(frozen=True)
class Change:
    """What became of one table's rows. `period` holds their times, and is None if they have none."""

    table: str
    removed: int
    restored: int
    period: Period | None


def rewind(
    run: Run, taken: Collection[int], revived: Collection[int] = (), keep: bool = False
) -> list[Change]:
    """Take back the `taken` loads, and give the `revived` ones their place among the others again.

    With `keep`, the rows that are taken out are kept, so that their loads can be revived. There is a change for
    each table that one of the loads had rows in, even if that table ends up as it was.
    """
    names = stored_names(run.warehouse, [*run.snapshot.versions, *run.changed_tables])
    tables = (_Rewind(run, table, taken, revived, keep) for table in dict.fromkeys(map(subject, names)))
    return [table.apply() for table in tables if table.is_touched]


class _Rewind:
    """One table and its side tables. In every query, the rows of any of them go by the table's name."""

    def __init__(
        self, run: Run, table: str, taken: Collection[int], revived: Collection[int], keep: bool
    ) -> None:
        self._run, self._table, self._keep = run, table, keep
        self._form, self._replaced = declared(table), side(table, REPLACED)
        self._key = ", ".join(map(identifier, self._form.key))
        self._is_taken, self._is_revived = _among(taken), _among(revived)
        self._holding = {
            name: [f for f in run.snapshot.logged_files(name) if any(map(f.may_hold, (*taken, *revived)))]
            for name in with_sides(table)
        }
        periods = [file.period for files in self._holding.values() for file in files]
        self.is_touched = bool(periods)
        # Where the time is no part of the key, another version of a row may lie at any time.
        self._period = hull(periods) if periods and self._form.time_column in self._form.key else ALWAYS

    def apply(self) -> Change:
        if not any(self._has_rows(name) for name in with_sides(self._table)[1:]):
            return self._only_remove()
        before = self._run.snapshot.scan(self._table, self._period)
        self._find_touched_keys()
        self._spell_out_repeats()
        self._revive()
        self._drop_rows_filled_from_the_loads()
        for name in (self._table, *(side(self._table, role) for role in ROLES)):
            self._take_out(name)
        self._fill_partial_rows()
        self._promote_latest_versions()
        return self._difference(before, self._run.snapshot.scan(self._table, self._period))

    def _only_remove(self) -> Change:
        """No row has another version."""
        rows, time = traced_scan(self._table, self._holding[self._table]), self._form.time_column or "null"
        self._run.snapshot.files(self._table, self._period)  # It refuses damaged files.
        count, first, last = fetch_row(
            self._run.db, f"select count(*), min({time}), max({time}) from {rows} where {self._is_taken}"
        )
        self._take_out(self._table)
        return Change(self._table, count, 0, first and Period.spanning(first, last))

    def _find_touched_keys(self) -> None:
        own = " union all ".join(
            f"select {self._key}, _load from {traced_scan(name, files)}"
            for name, files in self._holding.items()
        )
        self._run.db.execute(
            f"create or replace temp table _touched as select {self._key}, min(_load) as first_load"
            f" from ({own}) where {self._is_taken} or {self._is_revived} group by all"
        )

    def _spell_out_repeats(self) -> None:
        """A repeat stands for the values of the version before it, which may be about to go."""
        repeated = side(self._table, REPEATED)
        if self._has_rows(repeated):
            self._run.append(
                self._replaced,
                f"""
                select stored.* exclude (_load, _file, _row), repeats._load
                from ({self._touched_rows(repeated)}) as repeats
                join ({self._whole_rows()}) as stored
                    on {self._same_key("repeats", "stored")} and stored._load <= repeats._load
                qualify row_number() over (partition by repeats._file, repeats._row order by stored._load desc) = 1
                {self._in_order("stored")}
                """,
            )
            self._run.delete(repeated, self._exists_in("_touched"), period=self._period)

    def _revive(self) -> None:
        for name in (self._table, *(side(self._table, role) for role in ROLES)):
            rows = self._run.extract(side(name, WITHDRAWN), self._is_revived, period=self._period)
            self._run.adopt(self._replaced if name == self._table else name, *rows)

    def _drop_rows_filled_from_the_loads(self) -> None:
        """A later load's row may hold values that it took over from these loads. It is put together afresh."""
        if self._has_rows(partial := side(self._table, PARTIAL)):
            self._run.db.execute(
                f"create or replace temp table _filled as select given.* from {self._rows(partial)} as given"
                f" join _touched on {self._same_key('given', '_touched')}"
                f" where _load > first_load and not {self._is_taken}"
            )
            was_filled = self._exists_in("_filled", f"other._load = {self._table}._load")
            for name in (self._table, self._replaced):
                self._run.delete(name, was_filled, period=self._period)

    def _take_out(self, name: str) -> None:
        if self._keep:
            self._run.adopt(
                side(name, WITHDRAWN), *self._run.extract(name, self._is_taken, period=self._period)
            )
        else:
            self._run.delete(name, self._is_taken, period=self._period)

    def _fill_partial_rows(self) -> None:
        """Lay the partial rows that come after a key's last whole one over it, column by column."""
        if not self._has_rows(partial := side(self._table, PARTIAL)):
            return
        others = (identifier(name) for name in self._form.column_names if name not in self._form.key)
        self._run.append(
            self._replaced,
            f"""
            with layers as (
                select *, max(_load) filter (is_whole) over (partition by {self._key}) as last_whole
                from (
                    select *, true as is_whole from ({self._whole_rows()})
                    union all
                    select *, false as is_whole from ({self._touched_rows(partial)})
                )
            )
            select {self._key}, {", ".join(f"arg_max({name}, _load) as {name}" for name in others)}, max(_load) as _load
            from layers
            where if(is_whole, _load = last_whole, _load > coalesce(last_whole, -1))
            group by {self._key}
            having not bool_and(is_whole)
            {self._in_order("layers")}
            """,
        )

    def _promote_latest_versions(self) -> None:
        """Of one load's versions, a row that it stored comes after one that it deleted."""
        contenders = " union all ".join(
            f"select {self._key}, _load, _file, _row, {rank} as rank from ({self._touched_rows(name)})"
            for rank, name in enumerate((self._table, self._replaced, side(self._table, DELETED)))
        )
        self._run.db.execute(
            f"create or replace temp table _winners as from ({contenders})"
            f" qualify row_number() over (partition by {self._key} order by _load desc, rank, _file, _row) = 1"
        )
        beaten = self._run.extract(self._table, self._exists_in("_winners", "rank > 0"), period=self._period)
        has_won = "(_file, _row) in (select _file, _row from _winners where rank = 1)"
        self._run.adopt(self._table, *self._run.extract(self._replaced, has_won, period=self._period))
        self._run.adopt(self._replaced, *beaten)

    def _difference(self, before: str, after: str) -> Change:
        time = self._form.time_column or "null"

        def touched(rows: str) -> str:
            return f"""(
                select {self._key}, {time}::timestamptz as _time, hash({self._table}) as _values
                from {rows} as {self._table} where {self._exists_in("_touched")}
            )"""

        removed, restored, first, last = fetch_row(
            self._run.db,
            f"""
            select count(*) filter (new._values is null), count(new._values),
                min(least(old._time, new._time)), max(greatest(old._time, new._time))
            from {touched(before)} as old full join {touched(after)} as new on {self._same_key("old", "new")}
            where old._values is distinct from new._values
            """,
        )
        return Change(self._table, removed, restored, first and Period.spanning(first, last))

    def _has_rows(self, name: str) -> bool:
        return bool(self._run.snapshot.files(name, self._period))

    def _rows(self, name: str) -> str:
        return traced_scan(name, self._run.snapshot.files(name, self._period))

    def _touched_rows(self, name: str) -> str:
        """They are about to be copied or moved, so `Snapshot.files` has had a look at their files."""
        return f"select * from {self._rows(name)} as {self._table} where {self._exists_in('_touched')}"

    def _whole_rows(self) -> str:
        return f"{self._touched_rows(self._table)} union all {self._touched_rows(self._replaced)}"

    def _exists_in(self, others: str, condition: str = "true") -> str:
        return f"exists (from {others} as other where {self._same_key('other', self._table)} and {condition})"

    def _same_key(self, left: str, right: str) -> str:
        return " and ".join(
            f'{left}."{name}" is not distinct from {right}."{name}"' for name in self._form.key
        )

    def _in_order(self, rows: str) -> str:
        return f"order by {rows}.{self._form.time_column}" if self._form.time_column in self._form.key else ""


def _among(load_ids: Collection[int]) -> str:
    return f"(_load in ({', '.join(map(str, load_ids))}))" if load_ids else "false"
