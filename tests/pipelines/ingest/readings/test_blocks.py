"""The quick reader of plain files, against the general one."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhouse.pipelines.ingest import readings
from gridhouse.pipelines.ingest.job import trial_run
from gridhouse.pipelines.ingest.readings.forms import blocks, plain
from gridhouse.warehouse import GridhouseError
from gridhouse.warehouse.quoting import parquet_scan

PLAIN = {
    "ts": st.integers(0, 59).map("2026-10-25T01:{:02}:00".format),
    "sensor_id": st.sampled_from(["north", "007", ""]),
    "bus_id": st.sampled_from(["1", "2"]),
    "branch_id": st.sampled_from(["5", "6", ""]),
    "phase": st.sampled_from(["a", "L1", "B", ""]),
    "p_mw": st.sampled_from(["1.5", "-2e3", "", "NaN", "+7"]),
    "v_pu": st.sampled_from(["1.01", "0", ""]),
}
ODD = [
    "",
    "inf",
    "-1",
    "1_0",
    '"3"',
    "7.0",
    " 1",
    "NULL",
    "x,y",
    "2026-10-25T02:30:00",
    "0026-01-01",
    "2026-10-25T01:00Z",
]


@pytest.fixture(scope="module")
def run():
    with trial_run() as trial:
        yield trial


def outcome(run, path, options):
    try:
        staged = readings.stage(run, path, options)
    except GridhouseError as error:
        return str(error)
    return staged.counts, run.db.execute(f"from {parquet_scan([staged.file.path])} order by all").fetchall()


def give_up(*_):
    raise blocks.NotPlain


@settings(max_examples=60)
@given(
    rows=st.lists(st.fixed_dictionaries(PLAIN), min_size=1, max_size=12),
    left_out=st.sets(st.sampled_from(["sensor_id", "branch_id", "phase", "v_pu"])),
    flaw=st.none() | st.tuples(st.sampled_from(list(PLAIN)), st.sampled_from(ODD)),
    zone=st.sampled_from(["UTC", "Europe/Madrid"]),
    in_order=st.booleans(),
)
def test_both_readers_agree(run, tmp_path_factory, rows, left_out, flaw, zone, in_order):
    rows = sorted(rows, key=lambda row: row["ts"]) if in_order else rows
    rows = [*rows, rows[-1] | dict([flaw])] if flaw else rows
    names = [name for name in PLAIN if name not in left_out]
    path = tmp_path_factory.mktemp("blocks") / "a.csv"
    path.write_text(
        "\n".join(",".join(row[name] for name in names) for row in [{n: n for n in names}, *rows])
    )
    options = readings.Options(timezone=zone)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_BLOCK_BYTES", 90)
        quick = outcome(run, path, options)
        patch.setattr(plain, "stage_blocks", give_up)
        assert quick == outcome(run, path, options)


@pytest.mark.parametrize(
    ("last", "is_distinct"), [("00:03Z,1,a", True), ("00:01Z,1,a", False), ("00:02Z,1,L1", False)]
)
def test_a_plain_file_takes_the_quick_way_and_a_repeat_is_seen(run, write, monkeypatch, last, is_distinct):
    lines = ["00:01Z,1,a", "00:01Z,2,a", "00:02Z,1,a", last]
    rows = "".join(f"2026-01-05T{line},1\r\n" for line in lines)
    path = write("a.csv", f"ts,bus_id,phase,p_mw\r\n{rows}\r\n\r\n")
    monkeypatch.setattr(plain.TableReader, "write", give_up)
    for size in (1, 1000):
        monkeypatch.setattr(blocks, "_BLOCK_BYTES", size)
        assert readings.stage(run, path, readings.Options()).counts.repeated == (not is_distinct)


@pytest.mark.parametrize("time_type", [pa.timestamp("ns", "Asia/Tokyo"), pa.timestamp("ms")])
def test_typed_parquet_takes_the_quick_way_and_gives_what_its_text_would(
    run, tmp_path, monkeypatch, time_type
):
    times = pa.array([1_767_600_000_000_000_700, 1_767_600_001_250_000_000], pa.timestamp("ns"))
    columns = {
        "ts": times.cast(time_type, safe=False),
        "sensor_id": pa.array(["north", None]).dictionary_encode(),
        "bus_id": pa.array([7, 8], pa.int16()),
        "p_mw": pa.array([0.1, float("nan")], pa.float32()),
        "v_kv": pa.array([None, 132]),
    }
    pq.write_table(pa.table(columns), path := tmp_path / "a.parquet")
    options = readings.Options(timezone="Europe/Madrid", rate=0)
    with monkeypatch.context() as patch:
        patch.setattr(plain.TableReader, "write", give_up)
        quick = outcome(run, path, options)
    monkeypatch.setattr(plain, "stage_blocks", give_up)
    assert quick == outcome(run, path, options)
    assert [(row[1], row[6]) for row in quick[1]] == [("north", 0.1), ("8", None)]
