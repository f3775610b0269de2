"""Switching logs: announced changes, in any order."""

from pathlib import Path

from ...warehouse import GridhouseError, model
from ...warehouse.quoting import literal
from ...warehouse.run import Run
from ...warehouse.upsert import Counts
from ..common.named_tables import NamedTable
from ..common.progress import warn
from ..common.tabular import SUFFIXES, TS, Check, Field, store
from ..common.tabular import TableOptions as Options
from .grid.topologies import rebuild_topologies as finish

__all__ = ["SUFFIXES", "Options", "finish", "load"]

FIELDS = (
    TS,
    Field("branch_id", "text", required=True, synonyms=("branch", "branch_no", "line", "line_id")),
    Field("in_service", "text", synonyms=("status", "state", "closed", "position", "action")),
)
# Compared in lower case, without spaces or punctuation. NC and NO are "normally closed" and "normally open".
_CLOSED = """true t yes y 1 closed close closing reclose reclosed autoreclose nc normallyclosed on switchedon
    in inservice switchedin energised energized reenergised reenergized restored restore returnedtoservice"""
_OPEN = """false f no n 0 open opened opening trip tripped lockout lockedout normallyopen off switchedoff
    out outofservice oos switchedout deenergised deenergized isolated outage"""
_WORD = "regexp_replace(lower(in_service), '(\\pL)[\\s._/-]+', '\\1', 'g')"
_STATE = "case {} end".format(
    " ".join(
        f"when {_WORD} in ({', '.join(map(literal, words.split()))}) then {state}"
        for words, state in ((_CLOSED, "true"), (_OPEN, "false"))
    )
)
_UNREADABLE = Check(
    "in_service",
    f"{_STATE} is null",
    "is neither open nor closed",
    "Write OPEN, TRIP, NO or 0, or else CLOSE, NC or 1.",
)


def load(run: Run, path: Path, options: Options) -> Counts:
    if not run.snapshot.row_count("grid_snapshots"):
        raise GridhouseError(
            f"{path.name}: switching needs its grid. Load that first, with `gridhouse ingest grid`."
        )
    log = NamedTable(run, path, FIELDS, options, time_field="ts")
    if "in_service" not in log.columns:
        raise GridhouseError(
            f'{path.name}: no column gives the state. Add one called "in_service" or "state", '
            'or name it with --rename "HEADER=in_service".'
        )
    counts = store(run, log.stage("switching", f"ts, branch_id, {_STATE} as in_service", [_UNREADABLE]))
    if counts.rejected:
        _close_doubtful_outages(run, path, log)
    return counts


def _close_doubtful_outages(run: Run, path: Path, log: NamedTable) -> None:
    """A row that was set aside may be the one that ends an outage, which would then last for ever."""
    notes = list(run.notes)
    entries = f"ts, branch_id, {_STATE} as in_service"
    log.read(entries, lambda rows: run.db.execute(f"create or replace temp table _entries as {rows}"))
    run.notes[:] = notes
    left_open = run.db.execute(model.step("ingest/left_open")).fetchall()
    for branch_id, label, opened_at, unreadable_at in left_open:
        if unreadable_at:
            closing = "select $ts as ts, $branch_id as branch_id, true as in_service"
            run.append("switching", closing, {"ts": unreadable_at, "branch_id": branch_id})
            warn(
                f"{path.name}: the last state of {label} cannot be read. It is taken as closed from "
                f"{unreadable_at:%Y-%m-%d %H:%M}, or it would stay open for good. "
                "Correct the row, and load the log again."
            )
        else:
            warn(
                f"{path.name}: {label} stays open from {opened_at:%Y-%m-%d %H:%M}. "
                "If a rejected row closes it, correct that row and load the log again."
            )
