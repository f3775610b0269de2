"""A user's table that says what channels measure, where their names do not."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ....warehouse import GridhouseError
from ....warehouse.connection import fetch_records
from ....warehouse.run import Run
from ...common.named_tables import NamedTable
from ...common.tabular import Check, Field, TableOptions
from ...common.tabular.conversions import listed
from ...common.tabular.fields import split_remark
from .channels import PHASE_PAIRS, PHASES, POSITIVE_SEQUENCE, QUANTITIES, Channel, unit_called
from .places import ELSEWHERE, ENDS, PLACES

_FIELDS = (
    Field("channel", "text", required=True, synonyms=("tag", "column", "name", "header")),
    *PLACES,
    Field("quantity", "text"),
    Field("unit", "text", synonyms=("units",)),
    Field("scale", "number"),
    Field("added", "number", synonyms=("offset",)),  # Offset is a keyword of SQL.
    Field("note", "text", synonyms=("comment", "remark")),
)
_KINDS, _PHASES = (*QUANTITIES, "ignore"), (*PHASES, *PHASE_PAIRS, POSITIVE_SEQUENCE)
_CHECKS = (
    Check(
        "quantity",
        f"lower(quantity) not in {listed(_KINDS)}",
        "is not a quantity",
        f"Write {', '.join(_KINDS)}.",
    ),
    Check(
        "phase", f"upper(phase) not in {listed(_PHASES)}", "is not a phase", f"Write {', '.join(_PHASES)}."
    ),
)
_ELSEWHERE = replace(
    ELSEWHERE,
    failed=f"{{branch_id}} in (select branch_id from grid_branches)"
    f" and {{branch_id}} || ' ' || {{bus_id}} not in ({ENDS})",
)


def read_channel_file(run: Run, path: Path) -> dict[str, dict]:
    notes = list(run.notes)
    table = NamedTable(run, path, _FIELDS, TableOptions())
    checks = [*_CHECKS, table.on_ids(_ELSEWHERE)]
    rows = table.read("*", lambda query: fetch_records(run.db, query), checks)[0]
    run.notes[:] = notes
    return {row["channel"]: row for row in rows}


def overruled(
    guessed: dict[str, Channel], names: Collection[str], rows: dict[str, dict]
) -> dict[str, Channel]:
    """What a row leaves empty stays as the name says."""
    channels = dict(guessed)
    for name in names:
        if not (
            row := rows.get(name) or rows.get(bare := split_remark(name)[0]) or rows.get(bare.split(" | ")[0])
        ):
            continue
        guess = channels.pop(name, None)
        quantity = (row["quantity"] or (guess.quantity if guess else "")).lower()
        if quantity == "ignore":
            continue
        if not quantity:
            raise GridhouseError(
                f'The name "{name}" does not say what it measures. Give its quantity in --channels.'
            )
        guess = guess or Channel(quantity, unit_called(split_remark(name)[1]) or "")
        unit = unit_called(row["unit"] or "") or row["unit"] or guess.unit
        if unit and unit not in QUANTITIES[quantity]:
            raise GridhouseError(
                f'Channel "{name}": {unit} is not a unit of {quantity}. '
                f"Give {' or '.join(QUANTITIES[quantity])} in --channels."
            )
        channels[name] = replace(
            guess,
            quantity=quantity,
            unit=unit,
            sensor=row["sensor_id"] or row["bus_id"] or guess.sensor,
            circuit="" if row["branch_id"] else guess.circuit,
            phase=(row["phase"] or guess.phase).upper(),
            bus_id=row["bus_id"] or "",
            branch_id=row["branch_id"] or "",
            scale=1.0 if row["scale"] is None else row["scale"],
            offset=row.get("added") or 0.0,
        )
    return {name: channels[name] for name in names if name in channels}
