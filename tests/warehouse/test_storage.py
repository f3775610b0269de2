import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import polars as pl
import pytest
from grids import awkward_readings, ingest_frame, rows

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.status import status
from gridhouse.warehouse import GridhouseError, Warehouse, connect, delta, model
from gridhouse.warehouse.commit import start_run


def bare(house, query):
    with duckdb.connect(str(house / "catalog.duckdb"), read_only=True) as db:
        return db.execute(query).fetchall()


def test_each_table_file_is_read_as_duckdb_reads_it():
    for name, text in model.sql_files("tables").items():
        described = (
            duckdb.connect()
            .execute(re.sub(r"primary key .*", "", text))
            .execute(f"describe {name}")
            .fetchall()
        )
        declared = duckdb.connect().execute(f"describe {model.tables()[name].no_rows}").fetchall()
        assert [row[:2] for row in described] == [row[:2] for row in declared]
        assert set(model.tables()[name].key) <= {row[0] for row in described}
        assert model.tables()[name].meaning.startswith("One row")


def test_a_bare_client_reads_the_catalog_during_an_ingest(house, tmp_path):
    ingest_frame(house, awkward_readings(0, 60))
    awkward_readings(1, 5000).write_csv(tmp_path / "more.csv")
    query = "select count(distinct ts) from sensor_scores"
    before = bare(house, query)
    command = [
        Path(sys.executable).with_name("gridhouse"),
        "-w",
        house,
        "ingest",
        "readings",
        tmp_path / "more.csv",
    ]
    with (
        duckdb.connect(str(house / "catalog.duckdb"), read_only=True) as db,
        subprocess.Popen(command) as writer,
    ):
        while writer.poll() is None:
            assert db.execute(query).fetchall() == before
        assert db.execute(query).fetchall() == before
    assert writer.returncode == 0
    assert bare(house, query)[0][0] > 4900
    assert bare(
        house, "select comment from duckdb_columns() where table_name = 'readings' and column_name = 'ts'"
    )[0][0]


def test_other_delta_readers_see_the_same_rows(house):
    ingest_frame(house, awkward_readings(0, 60))
    ingest_frame(house, awkward_readings(1, 30), "corrections")
    frame = pl.read_delta(str(house / "tables" / "readings"))
    assert (len(frame), frame["p_mw"].sum()) == pytest.approx(
        rows(house, "select count(*), sum(p_mw) from readings")[0]
    )


def test_a_job_that_fails_between_tables_shows_nothing(house, monkeypatch):
    ingest_frame(house, awkward_readings(0, 100))
    commit = delta.set_files

    def fail_at_runs(table, *arguments):
        if table.name == "runs":
            raise KeyboardInterrupt
        return commit(table, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(delta, "set_files", fail_at_runs)
        detect(house, "gridwatch")
    assert len(pl.read_delta(str(house / "tables" / "tick_scores"))) > 0
    assert rows(house, "select count(*) from tick_scores") == [(0,)]
    with start_run(Warehouse.open(house), "nothing"):
        pass
    assert len(pl.read_delta(str(house / "tables" / "tick_scores"))) == 0
    detect(house, "gridwatch")
    assert rows(house, "select count(*) from tick_scores") == rows(
        house, "select count(distinct ts) from readings"
    )


def test_a_moved_warehouse_opens_whatever_its_path(house, tmp_path):
    count = ingest_frame(house, awkward_readings(0, 40)).counts.added
    moved = Path(shutil.move(house, tmp_path / "o'neil ts=1 [a] é#"))
    assert rows(moved, "select count(*) from readings") == [(count,)]
    status(moved)
    assert bare(moved, "select count(*) from readings") == [(count,)]
    detect(moved, "gridwatch")
    assert rows(moved, "select count(score) > 0 from tick_scores") == [(True,)]


def test_what_is_no_warehouse_is_refused(house, write):
    with pytest.raises(GridhouseError, match="no warehouse at"):
        connect(house)
    with pytest.raises(GridhouseError, match="holds other files"):
        Warehouse.open_or_create(write("papers/thesis.txt", "mine").parent)
    write("house/warehouse.json", json.dumps({"format_version": 99}))
    with pytest.raises(GridhouseError, match="format 99"):
        connect(house)
