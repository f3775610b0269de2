"""The oracle throughout: a warehouse into which the undone files were never loaded."""

import os
import random
import zipfile
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest
from grids import START, case_text, ingest_frame, rows, steady
from quick_jobs import no_catalog  # noqa: F401  A fixture.

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.maintain import maintain
from gridhouse.pipelines.nightly.inbox import Inbox
from gridhouse.pipelines.simulate.feeder import Scenario, simulate_feeder
from gridhouse.pipelines.simulate.meters import Fleet, simulate_meters
from gridhouse.pipelines.undo import recompute, undo
from gridhouse.warehouse import GridhouseError, Warehouse, connect
from gridhouse.warehouse.commit import writer_lock

pytestmark = pytest.mark.usefixtures("no_catalog")
READINGS = "select minute(ts), p_mw, q_mvar from readings order by 1"


def readings_csv(values, columns="p_mw"):
    return f"ts,sensor_id,{columns}\n" + "".join(f"2026-01-05 00:{m:02},a,{v}\n" for m, v in values.items())


def content(house, *tables):
    with connect(house, " ".join(tables)) as db:
        return [db.execute(f"from {table} order by all").fetchall() for table in tables]


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDHOUSE_SEEDS", 1))))
def test_any_order_of_loads_and_undoings_equals_loading_only_the_rest(house, write, seed):
    """Files repeat, correct and add columns to each other's rows, and compaction mixes them."""
    chance, standing = random.Random(seed), {}
    for number in range(12):
        if len(standing) < 3 or chance.random() < 0.4:
            columns = chance.choice([("p_mw",), ("q_mvar",), ("p_mw", "q_mvar")])
            given = {m: {c: chance.randint(1, 2) for c in columns} for m in chance.sample(range(6), 4)}
            texts = {minute: ",".join(map(str, row.values())) for minute, row in given.items()}
            path = write(f"{number}.csv", readings_csv(texts, ",".join(columns)))
            ingest(house, "readings", path)
            standing[path] = given
        else:
            undo(house, path := chance.choice(list(standing)))
            del standing[path]
        if number % 5 == 3:
            maintain(house, grace_hours=0)
        expected = {}
        for given in standing.values():
            expected |= {minute: expected.get(minute, {}) | row for minute, row in given.items()}
        assert rows(house, READINGS) == [
            (m, r.get("p_mw"), r.get("q_mvar")) for m, r in sorted(expected.items())
        ]
    maintain(house)
    assert len(pl.read_delta(str(house / "tables/readings"))) == len(expected)


def test_undo_walks_back_job_by_job_and_an_undone_file_loads_again(house, write):
    first, second = write("a.csv", readings_csv({0: 1, 1: 2})), write("b.csv", readings_csv({1: 9, 2: 9}))
    ingest(house, "readings", first)
    ingest(house, "readings", second)
    with writer_lock(Warehouse.open(house)):
        foretold = str(undo(house, dry_run=True))
        assert ingest(house, "readings", first, dry_run=True)[0].counts.corrected == 1
    assert "Would remove 1 row of readings" in foretold
    assert "Would restore the earlier values of 1 row of readings" in foretold
    assert len(rows(house, READINGS)) == 3
    undo(house)
    assert rows(house, READINGS) == [(0, 1, None), (1, 2, None)]
    undo(house)
    assert rows(house, READINGS) == []
    with pytest.raises(GridhouseError, match="nothing to undo"):
        undo(house)
    inbox = Inbox(first.parent, "readings")
    assert inbox.not_loaded(Warehouse.open(house), inbox.listing()) == {}
    assert ingest(house, "readings", second)[0].counts.added == 2


def test_replace_drops_misdated_rows_and_can_itself_be_undone(house, write, capsys):
    path = write("u.csv", "ts,sensor_id,p_mw\n03/04/2026 10:00,a,1\n03/04/2026 10:05,a,2\n")
    months = "select month(ts) from readings order by 1"
    ingest(house, "readings", path, date_order="mdy")
    ingest(house, "readings", path, date_order="dmy")
    assert "with --replace" in capsys.readouterr().err
    (result,) = ingest(house, "readings", path, date_order="dmy", replace=True)
    assert "Removed 4 rows of readings" in str(result)
    assert rows(house, months) == [(4,), (4,)]
    with pytest.raises(GridhouseError, match="Nothing was loaded"):
        ingest(house, "readings", path, time_format="epoch", replace=True)
    assert rows(house, months) == [(4,), (4,)]
    undo(house)
    undo(house)
    assert rows(house, months) == [(3,), (3,)]


def test_results_are_computed_again_and_go_with_the_last_of_their_data(house, tmp_path):
    frame = steady(200, t150=80)
    spike = frame.filter(pl.col("ts") == frame["ts"].sort()[200]).with_columns(pl.col("p_mw") + 500)
    stray = spike.with_columns(pl.col("ts") + timedelta(days=30))
    ingest_frame(house, frame, "right")
    detect(house, "gridwatch", threshold=20)
    before = content(house, "events", "tick_scores")
    ingest_frame(house, pl.concat([spike, stray]), "wrong")
    detect(house, "gridwatch", threshold=20)
    assert content(house, "events") != before[:1] != [[]]
    assert [found.method for found in undo(house).reworked.detections] == ["gridwatch"]
    assert content(house, "events", "tick_scores") == before
    assert not str(recompute(house))
    assert undo(house).reworked.discarded == ["gridwatch"]
    assert content(house, "events", "tick_scores") == [[], []]


def test_findings_go_with_their_record_or_their_days_while_other_data_stay(house, tmp_path):
    feeder = simulate_feeder(tmp_path / "feeder", Scenario(("quiet", "fault"), laterals=1))
    quiet, fault = sorted(feeder.records.glob("*.cfg"))
    logs = pl.read_parquet(simulate_meters(tmp_path / "meters", Fleet(12, 10, "2026-01-05", 1, 0, 0)).events)
    is_early = pl.col("ts") < START + timedelta(days=7)
    logs.filter(is_early).write_parquet(early := tmp_path / "early.parquet")
    logs.filter(~is_early).write_parquet(late := tmp_path / "late.parquet")
    tables = ("events", "waveform_contributions", "meter_transactions", "meter_day_scores", "meter_habits")
    for kind, method, right, wrong in (
        ("waveforms", "cycle", quiet, fault),
        ("meter-events", "itemsets", early, late),
    ):
        states = []
        for path in (right, wrong):
            ingest(house, kind, path)
            detect(house, method)
            states.append(content(house, *tables))
        undo(house)
        assert content(house, *tables) == states[0] != states[1]


def test_a_model_stays_while_another_load_needs_it_and_the_topology_follows(house, write):
    text = case_text([(1, 2, 0.1), (1, 2, 0.2)])
    ingest(house, "grid", first := write("first.m", text))
    ingest(house, "grid", write("second.m", text), at="2026-01-01")
    ingest(house, "switching", write("log.csv", "ts,branch_id,in_service\n2026-01-02,2,0\n"))
    undo(house, first.name)
    assert rows(house, "select count(*) from branches") == [(2,)]
    assert rows(house, "select day(ts), open_branch_ids from topology_changes order by ts") == [
        (1, []),
        (2, ["2"]),
    ]
    undo(house)
    assert rows(house, "select day(ts), open_branch_ids from topology_changes") == [(1, [])]


def test_a_record_that_was_overwritten_comes_back_whole(house, write):
    def record(count, scale):
        lines = (f"2026-01-05T00:00:00.{n:03}Z,{scale * (n % 7)}" for n in range(count))
        return write("relay.csv", "\n".join(["ts,va", *lines]))

    tables = ("records", "waveform_channels", "waveform_samples")
    ingest(house, "waveforms", record(100, 1))
    before = content(house, *tables)
    assert ingest(house, "waveforms", record(50, 2))[0].counts.corrected == 50
    maintain(house, grace_hours=0)
    undo(house)
    assert content(house, *tables) == before
    undo(house)
    assert content(house, *tables) == [[], [], []]


def test_rows_that_retention_removed_do_not_come_back(house, write):
    ingest(house, "readings", write("a.csv", readings_csv({0: 1})))
    ingest(house, "readings", write("b.csv", readings_csv({0: 2})))
    maintain(house, {"readings": 1}, now=START + timedelta(days=9), grace_hours=0)
    assert "No stored row is traced to it" in str(undo(house))
    assert not list(house.glob("undo/*/*.parquet"))


def test_a_file_must_be_named_beyond_doubt(house, write):
    ingest(
        house,
        "readings",
        [write(f"{folder}/a.csv", readings_csv({len(folder): 1})) for folder in ("x", "yy")],
    )
    with pytest.raises(GridhouseError, match="Give the path that it had"):
        undo(house, "a.csv")
    with pytest.raises(GridhouseError, match="is not loaded"):
        undo(house, "b.csv")


def test_rows_of_an_earlier_release_are_said_to_be_untraceable_and_their_values_are_restored(house, write):
    with zipfile.ZipFile(Path(__file__).parents[1] / "format-1.zip") as archive:
        archive.extractall(house.parent)
    with pytest.raises(GridhouseError, match="cannot be traced to their file"):
        undo(house)
    before = content(house, "meters")
    ingest(house, "meters", write("wrong.csv", f"meter_id,tariff\n{before[0][0][0]},wrong\nnew,wrong\n"))
    undo(house)
    assert content(house, "meters") == before
