import json
import os
import random
import shutil
import zipfile
from datetime import date, timedelta
from pathlib import Path

import duckdb
import polars as pl
import pytest
from deltalake import DeltaTable
from grids import case_text, rows, steady
from quick_jobs import no_catalog  # noqa: F401  A fixture.

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.init import init
from gridhouse.pipelines.maintain import maintain
from gridhouse.pipelines.nightly import nightly
from gridhouse.pipelines.query import sql
from gridhouse.pipelines.status import status
from gridhouse.pipelines.undo import undo
from gridhouse.pipelines.verify import job, nightly_check, verify
from gridhouse.warehouse import GridhouseError, Warehouse, data_files, delta, snapshot, unfinished
from gridhouse.warehouse.snapshot import Snapshot

pytestmark = pytest.mark.filterwarnings("ignore:The pyarrow engine")
TABLES = ("readings", "grid_branches", "topology_changes", "events", "tick_scores")


def delete(path, _chance=None):
    path.unlink()


def empty(path, _chance=None):
    path.write_bytes(b"")


def cut(path, chance):
    path.write_bytes(path.read_bytes()[: chance.randrange(path.stat().st_size - 1)])


def flip(path, chance):
    content = bytearray(path.read_bytes())
    content[chance.randrange(len(content))] ^= 1 << chance.randrange(8)
    path.write_bytes(content)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Has merged files, checkpoints, results, and a file that corrects another. Its sources lie beside it."""
    folder = tmp_path_factory.mktemp("sound")
    frame = steady(200, t150=80).sort("ts")
    (folder / "grid.m").write_text(case_text([(7, bus, 0.1) for bus in range(1, 7)]))
    frame[:200].write_csv(folder / "first.csv")
    frame[180:360].write_csv(folder / "second.csv")
    frame[340:].with_columns(pl.col("p_mw") + 1).write_csv(folder / "late.csv")
    init(house := folder / "house", "Europe/Madrid")
    ingest(house, "grid", folder / "grid.m")
    ingest(house, "readings", [folder / "first.csv", folder / "second.csv"])
    maintain(house, grace_hours=0)
    ingest(house, "readings", folder / "late.csv")
    detect(house, "gridwatch")
    return house


@pytest.fixture(scope="module")
def right(sound):
    return {table: answer(sound, table) for table in TABLES}


@pytest.fixture
def victim(sound, right, tmp_path):
    """The warehouse, to be harmed. It is put back in place afterwards, since a copy would need a new catalog."""
    backup = shutil.copytree(sound, tmp_path / "backup")
    yield sound
    shutil.rmtree(sound)
    shutil.move(backup, sound)


@pytest.fixture
def old(house):
    with zipfile.ZipFile(Path(__file__).parents[1] / "format-1.zip") as archive:
        archive.extractall(house.parent)
    return house


def as_a_new_process():
    delta._remembered_state.cache_clear()
    data_files._found_intact.clear()


def answer(house, table):
    return sql(house, f"from {table} order by all")


def do_as_told(house, lines):
    for words in (line.split(maxsplit=3) for line in lines if line.startswith("  gridhouse")):
        if words[1] == "ingest":
            assert ingest(house, words[2], words[3].strip('"'))[0].counts
        else:
            detect(house, words[3].split()[0])


def data(house):
    return {path.read_bytes() for path in house.rglob("*.parquet") if "checkpoint" not in path.name}


def live(house, table):
    return [file.path for file in Snapshot.latest(Warehouse.open(house)).files(table)]


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDHOUSE_SEEDS", 12))))
def test_any_harm_to_any_file_gives_the_right_answer_or_a_clear_message_and_is_mended(right, victim, seed):
    chance = random.Random(seed)
    kinds = [
        "*.*",
        "*/*/_*.json",
        "*/*/_delta_log/*.json",
        "*/*/_delta_log/*.parquet",
        *["*/*/*.parquet"] * 2,
    ]
    file = chance.choice(sorted(p for p in victim.glob(kinds[seed % len(kinds)]) if p.stat().st_size))
    [delete, empty, cut, flip][(seed + seed // 12) % 4](file, chance)
    as_a_new_process()
    refusals = []
    for table in TABLES:
        try:
            assert answer(victim, table) == right[table]
        except GridhouseError as error:
            refusals.append(str(error))
    assert all("gridhouse verify" in message or "Upgrade Gridhouse" in message for message in refusals)
    before = data(victim)
    repaired = verify(victim, repair=True)
    assert repaired.damage or not refusals
    assert before <= data(victim)
    do_as_told(victim, repaired.to_do)
    as_a_new_process()
    again = verify(victim)
    assert (again.damage, again.to_do) == ([], [])
    assert [answer(victim, table) for table in TABLES] == [right[table] for table in TABLES]


def test_every_flipped_bit_of_a_commit_is_noticed(victim):
    folder = victim / "tables/runs"
    path = delta.entry_path(folder, version := delta.latest_version(folder))
    content = path.read_bytes()
    for place in range(len(content)):
        path.write_bytes(content[:place] + bytes([content[place] ^ 1 << place % 8]) + content[place + 1 :])
        with pytest.raises(GridhouseError):
            assert delta.commit_note(folder, version)["timestamp"] is None


@pytest.mark.usefixtures("no_catalog")
def test_a_reloaded_file_does_not_overwrite_later_corrections_and_they_can_still_be_undone(right, victim):
    max(live(victim, "readings"), key=lambda path: path.stat().st_size).unlink()
    repaired = verify(victim, repair=True)
    assert [Path(line.split('"')[1]).name for line in repaired.to_do[1:]] == ["first.csv", "second.csv"]
    assert status(victim).to_do == repaired.to_do
    ingest(victim, "readings", [victim.with_name("second.csv"), victim.with_name("first.csv")])
    assert answer(victim, "readings") == right["readings"]
    undo(victim, "late.csv")
    total = steady(200, t150=80).sort("ts")[:360]["p_mw"].sum()
    assert rows(victim, "select count(*), sum(p_mw) from readings") == [(360, pytest.approx(total))]


@pytest.mark.parametrize(
    "lost",
    [
        ["tables/runs", "catalog.json"],
        ["tables/*/_delta_log", "undo/*/_delta_log", "catalog.*"],
        ["tables/readings/_*"],
        ["tables/readings"],
    ],
)
@pytest.mark.usefixtures("no_catalog")
def test_no_job_harms_what_is_left_after_a_greater_loss_and_repair_makes_it_whole(right, victim, lost):
    for path in [path for pattern in lost for path in victim.glob(pattern)]:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    as_a_new_process()
    before = data(victim)
    for work in (lambda: maintain(victim, grace_hours=0), lambda: detect(victim, "gridwatch")):
        with pytest.raises(GridhouseError, match="gridhouse verify"):
            work()
    do_as_told(victim, verify(victim, repair=True).to_do)
    assert before <= data(victim)
    maintain(victim, grace_hours=0)
    assert [answer(victim, table) for table in TABLES] == [right[table] for table in TABLES]
    assert len(pl.read_delta(str(victim / "tables/readings"))) == 400


@pytest.mark.usefixtures("no_catalog")
def test_jobs_restored_from_an_older_backup_do_not_roll_back_the_data(victim, tmp_path, write):
    older = shutil.copytree(victim / "tables/runs", tmp_path / "older")
    ingest(victim, "readings", write("new.csv", "ts,sensor_id,p_mw\n2026-02-01,a,1\n"))
    shutil.rmtree(victim / "tables/runs")
    shutil.copytree(older, victim / "tables/runs")
    (victim / "catalog.json").unlink()
    with pytest.raises(GridhouseError, match="lost its latest jobs"):
        maintain(victim, grace_hours=0)
    verify(victim, repair=True)
    assert rows(victim, "select count(*) from readings") == [(401,)]


def test_a_commit_that_a_power_cut_tore_counts_for_nothing(victim, write, monkeypatch):
    def power_cut(_house):
        empty(max(victim.glob("tables/runs/_delta_log/*.json")))
        raise KeyboardInterrupt

    path = write("new.csv", "ts,sensor_id,p_mw\n2026-02-01,a,1\n")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(unfinished, "unmark_all", power_cut)
        ingest(victim, "readings", path)
    assert rows(victim, "select count(*) from readings") == [(400,)]
    assert ingest(victim, "readings", path)[0].counts.added == 1
    assert not verify(victim).damage


@pytest.mark.usefixtures("no_catalog")
def test_damage_too_deep_for_a_reader_is_found_within_a_cycle_and_never_copied(victim, monkeypatch):
    monkeypatch.setattr(snapshot, "READ_CHECK_BYTES", 0)
    monkeypatch.setattr("gridhouse.pipelines.verify.inspection.READ_CHECK_BYTES", 0)
    monkeypatch.setattr(job, "CYCLE_NIGHTS", 3)
    flip(file := live(victim, "readings")[0], random.Random(0))
    found = [nightly_check(Warehouse.open(victim), date(2026, 1, 1) + timedelta(n)) for n in range(3)]
    assert [list(night) for night in found if night] == [[f"tables/readings/{file.name}"]]
    with pytest.raises(GridhouseError, match="gridhouse verify"):
        maintain(victim)


@pytest.mark.usefixtures("no_catalog")
def test_nightly_reports_damage_and_reloads_its_inbox_after_repair(right, victim, write):
    config = write(
        "gridhouse.toml",
        f"settle_s = 0\nmethods = ['gridwatch']\n[[inbox]]\nfolder = '{victim.parent}'\nkind = 'readings'\n",
    )
    cut(file := live(victim, "readings")[0], random.Random(0))
    night = nightly(victim, "2026-01-05", config)
    assert night.exit_code == 3
    assert file.name in night.report.read_text("utf-8")
    verify(victim, repair=True)
    assert nightly(victim, "2026-01-05", config).problems == []
    assert answer(victim, "readings") == right["readings"]


@pytest.mark.usefixtures("no_catalog")
def test_other_readers_can_filter_and_see_compaction_as_no_change(victim):
    maintain(victim)
    folder = victim / "tables/readings"
    changes = [a["dataChange"] for a in delta.logged_actions(folder, delta.latest_version(folder), "add")]
    assert changes == [False]
    for table, column in (("readings", "terminal"), ("grid_branches", "branch_id")):
        found = DeltaTable(victim / "tables" / table).to_pyarrow_table(filters=[(column, "=", "1")])
        assert [(len(found),)] == rows(victim, f"select count(*) from {table} where {column} = '1'") != [(0,)]


def test_a_warehouse_of_an_earlier_release_gains_checksums_and_its_lost_log_is_rebuilt(old):
    events = answer(old, "events")
    shutil.rmtree(old / "tables/events/_delta_log")
    as_a_new_process()
    assert verify(old, repair=True).without_checksum > 40
    assert answer(old, "events") == events
    maintain(old)
    checked = verify(old)
    assert (checked.damage, checked.without_checksum) == ([], 0)
    sensor = answer(old, "readings")[0]["sensor_id"]
    assert len(DeltaTable(old / "tables/readings").to_pyarrow_table(filters=[("sensor_id", "=", sensor)]))
    live(old, "waveform_blocks")[0].unlink()
    assert [line.split()[2] for line in verify(old, repair=True).to_do[1:]] == ["waveforms"]


@pytest.mark.usefixtures("no_catalog")
def test_repair_gives_the_options_to_load_a_file_with(house, write):
    path = write("a.csv", "ts,sensor_id,Flow\n03/04/2026 10:00,a,1\n")
    ingest(house, "readings", path, date_order="dmy", rename=["Flow=p_mw"], skip_bad_rows=True)
    live(house, "readings")[0].unlink()
    assert verify(house, repair=True).to_do[1:] == [
        f'  gridhouse ingest readings "{path}" --date-order "dmy" --rename "Flow=p_mw" --skip-bad-rows'
    ]


def test_a_damaged_catalog_is_rebuilt_by_the_next_command(victim):
    status(victim)
    flip(victim / "catalog.duckdb", random.Random(0))
    assert [fault.path.name for fault in verify(victim).damage] == ["catalog.duckdb"]
    status(victim)
    with duckdb.connect(str(victim / "catalog.duckdb"), read_only=True) as db:
        assert len(db.sql("from readings").fetchall()) == 400


def test_a_later_format_is_not_taken_for_damage(house):
    init(house)
    (house / "warehouse.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(GridhouseError, match="Upgrade Gridhouse"):
        verify(house, repair=True)
