"""The entries of a Delta log, as https://github.com/delta-io/delta/blob/master/PROTOCOL.md defines them.

The deltalake library puts a commit in place before it is on the disk, and has no room for a file's checksum.
So Gridhouse writes the entries itself, and `verify` has that library read them.
"""

import json
import time
import uuid
import zlib
from collections.abc import Iterable
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from .connection import Connection, bare_connection
from .data_files import UNTRACED, DataFile
from .model import Table
from .period import ALWAYS, MICROSECOND, Period
from .quoting import literal, parquet_scan

Action = dict[str, Any]
PROTOCOL = {"protocol": {"minReaderVersion": 1, "minWriterVersion": 2}}
ENGINE = "gridhouse"
_CHECKSUM = "gridhouse.crc32"
_LOADS = "gridhouse.loads"
_BLANK = "00000000"
_TYPES = {"varchar": "string", "bigint": "long", "blob": "binary", "timestamptz": "timestamp"}
_TEXTS = "map(varchar, varchar)"
_CHECKPOINT_COLUMNS = {
    "add": f"struct(path varchar, partitionValues {_TEXTS}, size bigint, modificationTime bigint,"
    f" dataChange boolean, stats varchar, tags {_TEXTS})",
    "remove": "struct(path varchar, deletionTimestamp bigint, dataChange boolean)",
    "metaData": "struct(id varchar, name varchar, description varchar, schemaString varchar,"
    f" format struct(provider varchar, options {_TEXTS}), partitionColumns varchar[], createdTime bigint,"
    f" configuration {_TEXTS})",
    "protocol": "struct(minReaderVersion integer, minWriterVersion integer)",
    "txn": "struct(appId varchar, version bigint, lastUpdated bigint)",
}


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def commit_text(note: Action, actions: Iterable[Action]) -> bytes:
    """One action a line, after a line with the note and a checksum of the whole text."""
    info = {"commitInfo": {_CHECKSUM: _BLANK, "timestamp": now_ms(), "engineInfo": ENGINE} | note}
    text = "".join(json.dumps(action, separators=(",", ":")) + "\n" for action in [info, *actions]).encode()
    return text.replace(_BLANK.encode(), f"{zlib.crc32(text):08x}".encode(), 1)


def parsed_commit(text: bytes) -> tuple[Action, list[Action]]:
    """Its note and its actions. Raises ValueError if it is not as it was written."""
    actions = [json.loads(line) for line in text.splitlines()]
    if not actions or not all(isinstance(action, dict) for action in actions):
        raise ValueError("it holds no actions")
    note = next((action["commitInfo"] for action in actions if "commitInfo" in action), {})
    # Earlier releases and other programs write no checksum.
    if (
        _CHECKSUM in note
        or note.get("engineInfo") == ENGINE
        or _CHECKSUM.encode() in text.partition(b"\n")[0]
    ):
        stated = note.get(_CHECKSUM, "")
        if f"{zlib.crc32(text.replace(stated.encode(), _BLANK.encode(), 1)):08x}" != stated:
            raise ValueError("its checksum differs")
    return note, [action for action in actions if "commitInfo" not in action]


def metadata(table: Table, earlier: Action | None) -> Action:
    """The table as it is declared now, with the identity that it had."""

    def delta_type(name: str) -> str | Action:
        if name.endswith("[]"):
            return {"type": "array", "elementType": delta_type(name[:-2]), "containsNull": True}
        return _TYPES.get(name, name)

    fields = [
        {"name": c.name, "type": delta_type(c.type), "nullable": True, "metadata": {"comment": c.meaning}}
        for c in table.columns
    ]
    # A reader that expects statistics of other columns skips every file when it filters on one.
    statistics = (
        {"delta.dataSkippingStatsColumns": table.time_column}
        if table.time_column
        else {"delta.dataSkippingNumIndexedCols": "0"}
    )
    return (earlier or {"id": str(uuid.uuid4()), "createdTime": now_ms()}) | {
        "description": table.meaning,
        "format": {"provider": "parquet", "options": {}},
        "schemaString": json.dumps({"type": "struct", "fields": fields}, separators=(",", ":")),
        "partitionColumns": [],
        "configuration": statistics,
    }


def addition(table: Table, file: DataFile, changes_data: bool) -> Action:
    statistics: Action = {"numRecords": file.rows}
    if table.time_column and file.period.start and file.period.end:
        statistics["minValues"] = {table.time_column: file.period.start.isoformat()}
        statistics["maxValues"] = {table.time_column: (file.period.end - MICROSECOND).isoformat()}
    loads = ",".join(str(first) if first == last else f"{first}-{last}" for first, last in file.loads)
    tags = {_CHECKSUM: file.checksum, _LOADS: loads}
    return {
        "add": {
            "path": file.path.name,
            "partitionValues": {},
            "size": file.size_bytes,
            "modificationTime": now_ms(),
            "dataChange": changes_data,
            "stats": json.dumps(statistics),
            "tags": {name: value for name, value in tags.items() if value},
        }
    }


def removal(name: str, changes_data: bool) -> Action:
    return {"remove": {"path": name, "deletionTimestamp": now_ms(), "dataChange": changes_data}}


def added_file(table: Table, folder: Path, added: Action) -> DataFile:
    statistics, tags = json.loads(added.get("stats") or "{}"), added.get("tags") or {}
    ends = [statistics.get(end, {}).get(table.time_column) for end in ("minValues", "maxValues")]
    period = Period.spanning(*map(datetime.fromisoformat, ends)) if all(ends) else ALWAYS
    ranges = (text.split("-") for text in tags.get(_LOADS, str(UNTRACED)).split(","))
    loads = tuple((int(ids[0]), int(ids[-1])) for ids in ranges)
    rows = statistics.get("numRecords", 0)
    return DataFile(folder / added["path"], rows, period, loads, added["size"], tags.get(_CHECKSUM))


def read_checkpoint(path: Path) -> list[Action]:
    query = f"""
        select if(add.path is null, json_object('metaData', metaData), json_object('add', add))
        from {parquet_scan([path])} where add.path is not null or metaData.id is not null
    """
    with _connection().cursor() as db:
        return [json.loads(text) for (text,) in db.execute(query).fetchall()]


def write_checkpoint(path: Path, actions: Iterable[Action]) -> None:
    entries = "select unnest(string_split($lines, chr(10))) as entry"
    rows = (
        f"select unnest(json_transform(entry, {literal(json.dumps(_CHECKPOINT_COLUMNS))})) from ({entries})"
    )
    with _connection().cursor() as db:
        db.execute(
            f"copy ({rows}) to {literal(path)} (format parquet)",
            {"lines": "\n".join(map(json.dumps, actions))},
        )


@cache
def _connection() -> Connection:
    """Shared, since opening one takes longer than reading a checkpoint."""
    db = bare_connection()
    db.execute("set threads = 1; set enable_external_file_cache = false")
    return db
