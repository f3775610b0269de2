import os
import shutil
from datetime import timedelta
from itertools import pairwise

import duckdb
import polars as pl
import pytest
from grids import START, case_text, ingest_frame, rows, steady

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.init import init
from gridhouse.pipelines.maintain import maintain
from gridhouse.warehouse import (
    GridhouseError,
    Warehouse,
    cleanup,
    compaction,
    connect,
    delta,
    delta_format,
    model,
)
from gridhouse.warehouse.commit import start_run
from gridhouse.warehouse.snapshot import Snapshot

EVERYTHING = "from readings order by ts, sensor_id, terminal"


def readings(start_hour, end_hour, sensor="a"):
    """One every ten minutes, with microseconds that a file's statistics must not lose."""
    return f"""
        select timestamptz '{START}' + to_minutes(10 * n) + to_microseconds(999) as ts, '{sensor}' as sensor_id,
            '1' as terminal, n as p_mw
        from range({start_hour * 6}, {end_hour * 6}) as ticks(n)
    """


def add_files(house, *queries, table="readings"):
    with start_run(Warehouse.open_or_create(house), "test") as run:
        for query in queries:
            run.append(table, query)


def files(house, table="readings"):
    return Snapshot.latest(Warehouse.open(house)).files(table)


def on_disk(house):
    return {path: path.stat().st_mtime_ns for path in house.rglob("*") if path.is_file()}


def unused(house):
    used = {file.path for name in model.tables() for file in files(house, name)}
    return set(house.glob("tables/*/*.parquet")) - used


def age(house, hours):
    """As if everything so far had been committed that much earlier."""
    for path in house.glob("tables/*/_delta_log/0*"):
        earlier = path.stat().st_mtime - hours * 3600
        if path.suffix == ".json":
            note, actions = delta_format.parsed_commit(path.read_bytes())
            note = {name: value for name, value in note.items() if name != "gridhouse.crc32"}
            note["timestamp"] -= hours * 3_600_000
            path.write_bytes(delta_format.commit_text(note, actions))
        os.utime(path, (earlier, earlier))


def test_small_files_become_one_a_local_day_in_time_order(house):
    init(house, "America/New_York")
    add_files(house, *(readings(h, h + 6, sensor) for h in range(47, 0, -6) for sensor in "ba"))
    before = rows(house, EVERYTHING)
    assert maintain(house).files_merged == {"readings": 16}
    assert rows(house, EVERYTHING) == before
    assert len(files(house)) == 2
    for file in files(house):
        times = pl.read_parquet(file.path)["ts"]
        assert times.is_sorted()
        assert times.dt.convert_time_zone("America/New_York").dt.date().n_unique() == 1
        assert (file.period.start, file.period.end) == (times.min(), times.max() + timedelta(microseconds=1))
    assert len(pl.read_delta(str(house / "tables" / "readings"))) == len(before)
    assert str(maintain(house)) == "Nothing to do."


def test_files_of_several_days_are_cut_only_if_that_leaves_fewer(house):
    add_files(house, readings(100, 400), readings(200, 201, "b"), *(readings(12, 36, s) for s in "abc"))
    add_files(house, readings(36, 40))
    before = rows(house, EVERYTHING)
    assert maintain(house).files_merged == {"readings": 4}
    assert sorted(file.rows for file in files(house)) == [6, 216, 240, 1800]
    assert rows(house, EVERYTHING) == before


def test_another_night_rewrites_only_that_night(house):
    add_files(house, *(readings(hour, hour + 12) for hour in range(0, 120, 12)))
    maintain(house)
    history = files(house)
    add_files(house, readings(120, 130), readings(130, 144))
    assert maintain(house).files_merged == {"readings": 2}
    assert len(set(files(house)) - set(history)) == 1
    assert set(history) < set(files(house))


def test_a_heavy_day_is_merged_in_bounded_pieces(house, monkeypatch):
    monkeypatch.setattr(compaction, "FILE_ROWS", 400)
    add_files(house, *(readings(0, 24, sensor) for sensor in "abcdefghijkl"))
    before = rows(house, EVERYTHING)
    maintain(house)
    pieces = sorted(files(house), key=lambda file: file.period.start)
    assert len(pieces) <= 6
    assert max(file.rows for file in pieces) < 450
    assert not any(a.period.overlaps(b.period) for a, b in pairwise(pieces))
    assert rows(house, EVERYTHING) == before


def test_open_readers_outlast_maintain_until_the_grace_period_ends(house):
    add_files(house, readings(0, 6), readings(6, 12), readings(48, 50))
    age(house, 1000)  # The grace period runs from a file's replacement, not from its making.
    catalog = shutil.copy(house / "catalog.duckdb", house.parent / "opened.duckdb")
    pinned = Snapshot.latest(Warehouse.open(house))
    with connect(house) as session, duckdb.connect(str(catalog), read_only=True) as plain:
        maintain(house, {"readings": 1}, now=START + timedelta(days=2))
        age(house, 71)
        maintain(house)
        for db in (session, plain):
            assert db.execute("select count(p_mw) from readings").fetchall() == [(84,)]
        assert pinned.row_count("readings") == 84
    assert len(unused(house)) == 2
    age(house, 2)
    assert maintain(house).bytes_freed > 0
    assert not unused(house)
    assert rows(house, "select count(p_mw) from readings") == [(12,)]


def test_the_files_of_a_catalog_that_fell_behind_are_kept(house):
    add_files(house, readings(0, 6), readings(6, 12))
    behind = {name: (house / name).read_bytes() for name in ("catalog.duckdb", "catalog.json")}
    maintain(house)
    for name, content in behind.items():
        (house / name).write_bytes(content)
    age(house, 100)
    maintain(house)
    assert len(unused(house)) == 2
    maintain(house)
    assert not unused(house)


def test_pinned_versions_and_their_note_survive_log_cleanup(house, write):
    ingest(house, "grid", write("grid.m", case_text([(1, 2, 0.1)])))
    for hour in range(6):
        add_files(house, readings(hour, hour + 1))
    table, folder = model.tables()["grid_buses"], house / "tables" / "grid_buses"
    delta.set_files(table, folder, [], {})  # As a job that died before its row in `runs`.
    before = rows(house, EVERYTHING)
    maintain(house, grace_hours=0)
    latest = Snapshot.latest(Warehouse.open(house))
    assert [path.name for path in (house / "tables/runs/_delta_log").glob("*.json")] == [
        f"{latest.versions['runs']:020}.json"
    ]
    assert not unused(house)
    assert rows(house, "select count(*) from buses") == [(2,)]
    assert rows(house, EVERYTHING) == before
    assert latest.files("readings")[0].period.start == before[0][0]
    assert latest.files("readings")[0].period.end == before[-1][0] + timedelta(microseconds=1)
    add_files(house, readings(6, 7))
    maintain(house, grace_hours=1000)  # A longer grace than the history that is left.
    assert rows(house, "select count(*) from readings") == [(42,)]
    assert len(pl.read_delta(str(folder))) == 2


def test_log_entries_behind_a_new_checkpoint_wait_out_the_grace_period(house):
    add_files(house, readings(0, 1))
    add_files(house, readings(30, 31))
    age(house, 100)
    cleanup.write_checkpoints(Warehouse.open(house))
    assert maintain(house).files_deleted == 0
    age(house, 100)
    assert maintain(house).files_deleted == 2


def test_what_a_dead_job_left_blocks_nothing_and_is_deleted(house, write):
    add_files(house, readings(0, 1))
    names = ("20260101T000000000000-abcdef-000001.parquet", f"_delta_log/{2:020}.json#1")
    foreign = write("house/tables/readings/mine.parquet", "not written by Gridhouse")
    left = [write(f"house/tables/readings/{name}", "half") for name in names]
    add_files(house, readings(30, 31))
    assert maintain(house).files_deleted == 2
    assert [path.exists() for path in [*left, foreign]] == [False, False, True]
    assert rows(house, "select count(*) from readings") == [(12,)]


def test_nothing_is_deleted_from_a_warehouse_that_has_lost_its_runs(house):
    add_files(house, readings(0, 1))
    shutil.rmtree(house / "tables" / "runs")
    before = on_disk(house / "tables")
    with pytest.raises(GridhouseError, match="lost its latest jobs"):
        maintain(house, grace_hours=0)
    assert on_disk(house / "tables") == before


def test_retention_keeps_findings_unless_they_are_named(house):
    ingest_frame(house, steady(200, t150=80))
    detect(house, "gridwatch")
    add_files(
        house,
        "select event_id, 1 as rank, '2' as branch_id, 1 as probability from events",
        table="event_candidates",
    )
    count = "select (select count(*) from readings), count(*), (select count(*) from event_candidates) from events"
    ((_, found, _),) = rows(house, count)
    assert found > 0
    assert not maintain(house, ["readings=90"], now=START + timedelta(days=90, hours=23)).rows_removed
    assert maintain(house, ["readings=90"], now=START + timedelta(days=91)).rows_removed == {"readings": 400}
    assert rows(house, count) == [(0, found, found)]
    maintain(house, {"events": 90}, now=START + timedelta(days=91))
    assert rows(house, count) == [(0, 0, 0)]


def test_removing_records_removes_their_samples(house, write):
    for day in (5, 9):
        lines = (f"2026-01-0{day}T00:00:00.{n:03}Z,{n % 7}" for n in range(100))
        ingest(house, "waveforms", write(f"day{day}.csv", "\n".join(["ts,va", *lines])))
    maintain(house, {"records": 2}, now="2026-01-10", grace_hours=0)
    for table in ("records", "waveform_samples", "waveform_channels", "waveform_blocks", "waveform_times"):
        assert rows(house, f"select distinct record_id from {table}") == [("day9",)]
    assert not unused(house)


def test_a_dry_run_changes_nothing_and_foretells_the_real_one(house, cli):
    add_files(house, *(readings(hour, hour + 12) for hour in range(0, 96, 12)))
    before = on_disk(house)
    foretold = maintain(house, {"readings": 1}, now="2026-01-08", dry_run=True)
    assert (
        "Would remove 576 old rows of readings."
        in cli("maintain", "--keep", "readings=1", "--dry-run").stdout
    )
    assert on_disk(house) == before
    done = maintain(house, {"readings": 1}, now="2026-01-08")
    assert foretold.rows_removed == done.rows_removed == {"readings": 288}
    assert foretold.files_merged == done.files_merged == {"readings": 4}


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("readings", "no number of days"),
        ("readings=0", "no number of days"),
        ("readings=-5", "no number of days"),
        ("reading=5", "Did you mean readings"),
        ("switching=5", "topology rests on"),
        ("waveform_blocks=5", "Name records"),
        ("readings=5,readings=9", "twice"),
    ],
)
def test_a_bad_rule_is_refused(house, rule, message):
    init(house)
    with pytest.raises(GridhouseError, match=message):
        maintain(house, rule)


def lose_log(log):
    shutil.rmtree(log)


def lose_last_commit(log):
    max(log.glob("*.json")).unlink()


def lose_middle_commit(log):
    sorted(log.glob("*.json"))[-2].unlink()


def empty_last_commit(log):
    max(log.glob("*.json")).write_bytes(b"")


def cut_middle_commit(log):
    commit = sorted(log.glob("*.json"))[-2]
    commit.write_bytes(commit.read_bytes()[:-20])


@pytest.mark.parametrize(
    "harm", [lose_log, lose_last_commit, lose_middle_commit, empty_last_commit, cut_middle_commit]
)
def test_nothing_is_deleted_while_a_log_is_damaged(house, harm):
    for hour in range(3):
        add_files(house, readings(hour, hour + 1))
    harm(house / "tables" / "readings" / "_delta_log")
    before = set(house.glob("tables/*/*.parquet"))
    with pytest.raises(GridhouseError, match=r"readings.* is (damaged|missing).*verify"):
        maintain(house, grace_hours=0)
    assert before <= set(house.glob("tables/*/*.parquet"))


def test_nothing_is_deleted_when_the_list_of_jobs_is_lost(house):
    for hour in range(2):
        add_files(house, readings(hour, hour + 1))
    lose_log(house / "tables" / "runs" / "_delta_log")
    (house / "catalog.json").unlink()
    before = set(house.glob("tables/*/*.parquet"))
    with pytest.raises(GridhouseError, match="lost its latest jobs"):
        maintain(house, grace_hours=0)
    assert before <= set(house.glob("tables/*/*.parquet"))
