"""A user's table that says which sensor, quantity and phase a channel is."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ....warehouse import GridhouseError
from ....warehouse.connection import fetch_records
from ....warehouse.run import Run
from ...common.progress import warn
from ...common.tabular import Check, Field, TableOptions, TableReader, match_headers, open_for
from .recording import Channel
from .sensors import Role

_FIELDS = (
    Field("channel", "text", required=True, synonyms=("name", "channel_id")),
    Field("sensor_id", "text", synonyms=("sensor",)),
    Field("quantity", "text"),
    Field("phase", "text"),
)
_CHECKS = (
    Check(
        "quantity",
        "lower(quantity) not in ('voltage', 'current')",
        "is not a quantity",
        "Write voltage or current.",
    ),
    Check(
        "phase",
        "upper(phase) not in ('A', 'B', 'C', 'AB', 'BC', 'CA')",
        "is not a phase",
        "Write A, B, C, AB, BC or CA.",
    ),
)


def overruled(
    run: Run,
    mapping: Path,
    record: str,
    channels: Sequence[Channel],
    guessed: dict[int, Role],
    encoding: str | None = None,
) -> tuple[dict[int, Role], set[int]]:
    """The roles, and the positions of the channels that the table names, by their name or number.

    A row with no sensor takes its channel out of the analysis.
    """
    try:
        table = open_for(run, mapping, _FIELDS, TableOptions())
    except GridhouseError:  # --encoding is the record's. It is this table's only if the table needs one.
        table = open_for(run, mapping, _FIELDS, TableOptions(encoding=encoding))
    present = match_headers(table, _FIELDS)
    if "sensor_id" not in present:
        raise GridhouseError(f'{table.header_place}: no column "sensor_id". Add one.')
    rows = TableReader(run, table, _FIELDS, present, TableOptions(), _CHECKS).write(
        "channel, sensor_id, lower(quantity) as quantity, upper(phase) as phase",
        lambda query: fetch_records(run.db, query),
    )
    roles, named, unmatched = dict(guessed), set(), []
    for row in rows:
        positions = [p for p, channel in enumerate(channels) if channel.name == row["channel"]]
        positions = positions or [p for p in range(len(channels)) if str(p + 1) == row["channel"]]
        unmatched += [] if positions else [row["channel"]]
        named.update(positions)
        for position in positions:
            guess = guessed.get(position)
            by_unit = {"V": "voltage", "A": "current"}.get(channels[position].unit)
            quantity = row["quantity"] or (guess.quantity if guess else by_unit)
            if not row["sensor_id"]:
                roles.pop(position, None)
            elif quantity:
                roles[position] = Role(
                    row["sensor_id"], quantity, row["phase"] or (guess.phase if guess else None)
                )
            else:
                raise GridhouseError(
                    f'{mapping.name}: {record} does not say what "{row["channel"]}" measures. Give its quantity.'
                )
    if unmatched:
        warn(f"{mapping.name}: {record} has no channel {', '.join(unmatched[:10])}.")
    places = Counter((role.sensor_id, role.quantity, (role.phase or "A")[0]) for role in roles.values())
    for (sensor, quantity, phase), count in places.items():
        if count > 1:
            raise GridhouseError(
                f"{mapping.name}: sensor {sensor} of {record} would have {count} channels for the {quantity} "
                f"of phase {phase}. Give each its own phase or sensor."
            )
    return roles, named
