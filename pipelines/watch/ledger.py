"""Which events have been announced. The list outlives the process, so a restart repeats none."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

from ...warehouse import Warehouse, connect, model
from ...warehouse.connection import fetch_records, fetch_value
from ...warehouse.quoting import file_literal
from ..common.drafts import written_whole

_AT_A_TIME = 1000  # Rows in memory, and between flushes of the list to disk.
_ANNOUNCED = """
    create or replace temp table _announced as
    from read_csv({}, auto_detect = false, header = true, columns = {{event_id: 'varchar'}}) where event_id is not null
"""

Row = dict[str, Any]


class Ledger:
    """What it yields is noted once the caller has dealt with it and asks for the next."""

    def __init__(self, house: Warehouse) -> None:
        """The events that are stored when a warehouse is first watched are old news."""
        self._house, self._path = house, house.path / "watch" / "announced.txt"
        if not self._path.exists():
            with connect(house.path, "events") as db, written_whole(self._path) as draft:
                ids = [row[0] for row in db.execute("select event_id from events").fetchall()]
                draft.write_bytes("\n".join(["event_id", *ids]).encode())

    def unannounced(self) -> Iterator[Row]:
        """Each new event, with the id of its incident."""
        for event in self._rows("watch/unannounced_events"):
            yield event
            self._note([event["event_id"]])

    def unannounced_incidents(self) -> Iterator[Row]:
        """Each new incident, and again one whose explanation has improved."""
        for incident in self._rows("watch/unannounced_incidents"):
            event_ids = incident.pop("fresh_event_ids")
            if incident.pop("is_news"):
                yield incident
            self._note(event_ids)

    def _rows(self, step: str) -> Iterator[Row]:
        query = model.step(step)
        with connect(self._house.path, query) as db:
            while True:
                db.execute(_ANNOUNCED.format(file_literal(self._path)))
                # Most batches raise nothing, and this spares them the gathering of incidents.
                if not fetch_value(db, "select count(*) from events anti join _announced using (event_id)"):
                    return
                yield from fetch_records(db, query, {"most": _AT_A_TIME})
                with self._path.open("ab") as file:
                    os.fsync(file.fileno())

    def _note(self, event_ids: Iterable[str]) -> None:
        with self._path.open("ab") as file:
            # Each id begins its own line, so a write that was cut short spoils no later one.
            file.write("".join(f"\n{event_id}" for event_id in event_ids).encode())
