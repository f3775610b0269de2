import csv
import itertools
import json
import shutil
import sys
from functools import cache, partial

import duckdb
import openpyxl
import polars as pl
import pytest

if sys.platform == "win32":
    pytest.skip("needs fork and signals", allow_module_level=True)

from faults import (
    CHILDREN,
    KILLED,
    Child,
    fill_disk_at_step,
    kill_at_step,
    limit_file_size,
)
from grids import rows, steady

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.export import export
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.maintain import maintain
from gridhouse.pipelines.verify import verify
from gridhouse.warehouse import GridhouseError, Warehouse
from gridhouse.warehouse.snapshot import Snapshot

TABLES = ("readings", "ingested_files", "tick_scores", "events")
TEXTS = [
    "o'neil",
    'the "north" bay',
    "'); drop view readings; --",
    "<script>alert(1)</script>",
    "=cmd()|' /c calc'!A0",
    "@sum(1)",
    "-2+3",
    "<r><t>rich</t></r>",
    "$1 {0} %s \\ é",
    "000123",
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A warehouse of two small files with a step in them, and a third file that adds and corrects."""
    folder = tmp_path_factory.mktemp("inputs")
    frame = steady(200, t150=80).sort("ts")
    frame[:100].write_csv(folder / "first.csv")
    frame[100:360].write_csv(folder / "second.csv")
    frame[340:].with_columns(pl.col("p_mw") + 1).write_csv(folder / "late.csv")
    ingest(folder / "base", "readings", [folder / "first.csv", folder / "second.csv"])
    return folder


def job_on(house, name, inputs):
    return {
        "first ingest": partial(ingest, house, "readings", inputs / "late.csv"),
        "ingest": partial(ingest, house, "readings", inputs / "late.csv"),
        "detect": partial(detect, house, "gridwatch"),
        "maintain": partial(maintain, house, grace_hours=0),
    }[name]


def fresh(house, name, inputs):
    return house if name == "first ingest" else shutil.copytree(inputs / "base", house)


def content(frames):
    rows = [frame.drop("run_id", "load_id", "_load", strict=False).rows() for frame in frames]
    return sorted(map(repr, itertools.chain(*rows)))


def state(house):
    """Every row that a new reader gets, read without DuckDB."""
    if not (house / "warehouse.json").exists():
        return []
    snapshot = Snapshot.latest(Warehouse.open(house))
    return content(pl.read_parquet(file.path) for name in TABLES for file in snapshot.files(name))


def delta_state(house):
    return content(pl.read_delta(str(path)) for name in TABLES if (path := house / "tables" / name).exists())


def catalog_count(house):
    with duckdb.connect(str(house / "catalog.duckdb"), read_only=True) as db:
        return (
            db.execute(" union all ".join(f"select 1 from {name}" for name in TABLES)).fetchall().count((1,))
        )


@cache
def before_and_after(name, inputs):
    house = fresh(inputs / f"undisturbed {name}", name, inputs)
    before = state(house)
    job_on(house, name, inputs)()
    return before, state(house)


def assert_rerun_finishes(house, name, inputs, after):
    job_on(house, name, inputs)()
    assert state(house) == delta_state(house) == after
    assert catalog_count(house) == len(after)
    assert not (house / "staging").exists()


@pytest.mark.parametrize("name", ["first ingest", "ingest", "detect", "maintain"])
def test_a_job_killed_at_any_step_leaves_before_or_after_and_a_rerun_finishes(name, inputs, tmp_path):
    def doomed(step):
        house = fresh(tmp_path / f"step-{step}", name, inputs)
        return house, Child(job_on(house, name, inputs), partial(kill_at_step, house, step))

    coming = doomed(0)
    before, after = before_and_after(name, inputs)
    seen = []
    for step in itertools.count(1):
        house, child = coming
        if (outcome := child.outcome()) is None:
            break
        assert outcome == KILLED
        coming = doomed(step)
        seen.append(state(house))
        assert seen[-1] in (before, after)
        assert_rerun_finishes(house, name, inputs, after)
        if name == "maintain":
            assert len(list(house.glob("tables/readings/*.parquet"))) == 1
    assert len(seen) > 5
    assert (seen[0], seen[-1]) == (before, after)


@pytest.mark.parametrize(
    ("name", "fault", "amount"),
    [
        ("first ingest", "size", 0),
        ("ingest", "size", 500),  # No data file fits.
        ("ingest", "size", 100_000),  # Only the catalog does not.
        ("maintain", "size", 500),
        ("ingest", "step", 3),
    ],
)
def test_a_full_disk_is_named_and_harms_nothing(name, fault, amount, inputs, tmp_path):
    house = fresh(tmp_path / "house", name, inputs)
    strike = (
        partial(limit_file_size, amount) if fault == "size" else partial(fill_disk_at_step, house, amount)
    )
    child = Child(job_on(house, name, inputs), strike)
    before, after = before_and_after(name, inputs)
    assert "is full" in child.outcome()
    assert state(house) in (before, after)
    assert_rerun_finishes(house, name, inputs, after)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_an_export_to_a_full_disk_leaves_the_old_file(suffix, inputs, write):
    old = write(f"out/readings{suffix}", "last week's")
    child = Child(partial(export, inputs / "base", "readings", old), partial(limit_file_size, 500))
    assert "is full" in child.outcome()
    assert [path.read_text() for path in old.parent.iterdir()] == ["last week's"]


def test_writers_that_start_together_on_a_new_folder_lose_and_duplicate_nothing(house, inputs):
    names = ["first.csv", "second.csv", "second.csv"]
    start = CHILDREN.Barrier(len(names))
    children = [Child(partial(ingest, house, "readings", inputs / name), start.wait) for name in names]
    assert [child.outcome() for child in children] == [None] * 3
    assert state(house) == delta_state(house) == state(inputs / "base")


def test_ingest_detect_and_maintain_at_once_take_turns(house, inputs):
    fresh(house, "ingest", inputs)
    names = ["ingest", "maintain", "detect"]
    start = CHILDREN.Barrier(len(names))
    children = [Child(job_on(house, name, inputs), start.wait) for name in names]
    assert [child.outcome() for child in children] == [None] * 3
    assert rows(house, "select count(*), count(distinct (ts, terminal)) from readings") == [(400, 400)]
    assert rows(house, "select count(*), count(*) filter (status = 'failed') from runs") == [(4, 0)]
    assert state(house) == delta_state(house)


@pytest.fixture(scope="module")
def odd_house(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd") / 'o\'neil "a" *? [b] 100% #1 ts=2 {c} $d é'
    folder.mkdir()
    source = folder / 'it\'s "[x]" *?%20#.csv'
    frames = [steady(2).with_columns(sensor_id=pl.lit(text)) for text in TEXTS]
    pl.concat(frames[:5]).write_csv(source)
    pl.concat(frames[5:]).write_parquet(source.with_suffix(".parquet"))
    steady(3).write_csv(folder / 'it\'s "x" ab%20#.csv')  # What the name would match as a pattern.
    ingest(folder / "w[1]", "readings", [source, source.with_suffix(".parquet")])
    return folder / "w[1]"


def test_odd_paths_and_text_survive_every_job(odd_house):
    query = "select sensor_id, count(*) from readings group by all order by all"
    assert maintain(odd_house, grace_hours=0).files_merged == {"readings": 2}
    detect(odd_house, "gridwatch")
    assert not verify(odd_house).damage
    with duckdb.connect(str(odd_house / "catalog.duckdb"), read_only=True) as db:
        assert db.execute(query).fetchall() == rows(odd_house, query) == [(text, 4) for text in sorted(TEXTS)]


@pytest.mark.parametrize("name", ["north%20grid", "north\\grid"])
def test_a_path_that_delta_would_misread_is_refused_before_anything_is_written(name, inputs, tmp_path):
    with pytest.raises(GridhouseError, match="Rename that folder"):
        ingest(tmp_path / name, "readings", inputs / "first.csv")
    assert not list(tmp_path.iterdir())


def test_exports_keep_text_as_text(odd_house):
    query = 'select distinct sensor_id as "=head" from readings order by 1'
    paths = {
        kind: odd_house.parent / f"out '\"*?[a]%#.{kind}" for kind in ("csv", "xlsx", "jsonl", "parquet")
    }
    assert [export(odd_house, query, path) for path in paths.values()] == [len(TEXTS)] * 4
    texts = sorted(TEXTS)
    cells = [cell for (cell,) in openpyxl.load_workbook(paths["xlsx"]).worksheets[0]]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=head", *texts]]
    assert [json.loads(line)["=head"] for line in paths["jsonl"].read_text("utf-8").splitlines()] == texts
    assert pl.read_parquet(paths["parquet"].read_bytes())["=head"].to_list() == texts
    guarded = [["'" + text if text[0] in "=@-" else text] for text in ["=head", *texts]]
    assert list(csv.reader(paths["csv"].read_text("utf-8").splitlines())) == guarded
    export(odd_house, query, paths["csv"], raw=True)
    assert list(csv.reader(paths["csv"].read_text("utf-8").splitlines())) == [
        [text] for text in ["=head", *texts]
    ]


def test_a_sheet_loses_no_digits_and_cuts_no_text(odd_house, tmp_path):
    export(odd_house, "select 1234567890123456789 as serial", tmp_path / "out.xlsx")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets[0]["A2"].value == "1234567890123456789"
    with pytest.raises(GridhouseError, match="which a cell cannot hold"):
        export(odd_house, "select repeat('x', 40000)", tmp_path / "out.xlsx")
