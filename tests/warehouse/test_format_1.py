"""A warehouse of format 1 opens whole, and work goes on in it. Never rebuild the archive: add a migration."""

import zipfile
from pathlib import Path

import duckdb
import pytest
from grids import rows

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.maintain import maintain
from gridhouse.pipelines.report import report
from gridhouse.pipelines.status import status
from gridhouse.warehouse import connect


@pytest.fixture
def old(house):
    with zipfile.ZipFile(Path(__file__).parents[1] / "format-1.zip") as archive:
        archive.extractall(house.parent)
    return house


def changed_tables(db, old):
    expected = sorted(old.with_name("expected").iterdir())
    assert len(expected) == 43

    def differs(path):
        names = ", ".join(f'"{row[0]}"' for row in db.execute(f"describe from '{path}'").fetchall())
        then, now = f"select {names} from '{path}'", f"select {names} from {path.stem}"
        return db.execute(f"({then} except all {now}) union all ({now} except all {then})").fetchall()

    return [path.stem for path in expected if differs(path)]


def test_every_row_is_there_for_gridhouse_and_for_a_bare_client(old):
    with connect(old) as db:
        assert changed_tables(db, old) == []
    status(old)
    with duckdb.connect(str(old / "catalog.duckdb"), read_only=True) as db:
        assert changed_tables(db, old) == []


def test_jobs_go_on_from_it(old):
    (before,) = rows(old, "select max(ts) from readings")[0]
    assert ingest(old, "readings", old.with_name("later.parquet"))[0].counts.added > 0
    (first,) = rows(old, f"select min(ts) from readings where ts > '{before}'")[0]
    detect(old, "signature", start=first)
    maintain(old, grace_hours=0)
    outages = "select started_at, branch_id from {} where kind = 'line_outage' order by 1"
    found = rows(old, outages.format("events"))
    assert found == rows(old, outages.format("labels"))
    assert found[0][0] < first < found[-1][0]
    assert f"Line {found[-1][1]} (bus" in report(old, "2026-01-05").read_text("utf-8")
