"""Which events have been announced. The list outlives the process, so a restart repeats none."""

import os
from collections.abc import Iterator
from typing import Any

from ...warehouse import Warehouse, connect
from ...warehouse.connection import fetch_records
from ...warehouse.quoting import file_literal
from ..common.drafts import written_whole

_AT_A_TIME = 1000
_UNANNOUNCED = """
    with fresh as (
        from events
        anti join read_csv({ledger}, auto_detect = false, header = true, columns = {{event_id: 'varchar'}})
            using (event_id)
        order by detected_at, event_id limit {limit}
    )
    select fresh.*, coalesce((
        select list({{branch_id: branch_id, probability: probability}} order by rank)
        from event_candidates where event_candidates.event_id = fresh.event_id
    ), []) as candidates
    from fresh order by detected_at, event_id
"""


class Ledger:
    def __init__(self, house: Warehouse) -> None:
        """The events that are stored when a warehouse is first watched are old news."""
        self._house, self._path = house, house.path / "watch" / "announced.txt"
        if not self._path.exists():
            with connect(house.path, "events") as db, written_whole(self._path) as draft:
                ids = [row[0] for row in db.execute("select event_id from events").fetchall()]
                draft.write_bytes("\n".join(["event_id", *ids]).encode())

    def unannounced(self) -> Iterator[dict[str, Any]]:
        """Each event is noted once the caller has dealt with it and asks for the next."""
        query = _UNANNOUNCED.format(ledger=file_literal(self._path), limit=_AT_A_TIME)
        with connect(self._house.path, _UNANNOUNCED) as db, self._path.open("ab", buffering=0) as file:
            while events := fetch_records(db, query):
                for event in events:
                    yield event
                    file.write(f"\n{event['event_id']}".encode())  # A write cut short spoils no later one.
                os.fsync(file.fileno())
