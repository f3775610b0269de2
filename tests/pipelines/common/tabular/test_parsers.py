"""Property tests of the parsers, with Python's own formatting as the oracle."""

import csv
import io
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from gridhouse.pipelines.common.tabular import TS, Field, TableOptions, read_table
from gridhouse.pipelines.ingest.readings.channels import QUANTITIES
from gridhouse.pipelines.ingest.readings.frames import frame_rate
from gridhouse.pipelines.ingest.readings.naming.channel_names import read_names
from gridhouse.warehouse import GridhouseError, Warehouse
from gridhouse.warehouse.run import Run
from gridhouse.warehouse.snapshot import Snapshot

MOMENTS = st.lists(st.datetimes(datetime(1991, 1, 1), datetime(2069, 1, 1)), min_size=1, max_size=20)
NUMBER, NAME = Field("x", "number"), Field("name", "text", required=True)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    house = Warehouse.open_or_create(tmp_path_factory.mktemp("house"))
    house.staging_path.mkdir()
    run = Run(Snapshot.latest(house))

    def read_column(field, cells, separator=",", **options):
        writer = csv.writer(out := io.StringIO(), delimiter=separator)
        writer.writerows([["n", field.name], *enumerate(cells)])
        (path := run.scratch_path(".csv")).write_bytes(out.getvalue().encode())
        return read_table(run, path, [Field("n", "text"), field], TableOptions(**options))[
            field.name
        ].to_pylist()

    return read_column


@pytest.mark.parametrize(
    ("pattern", "order"),
    [
        ("%Y/%m/%d %H:%M:%S.%f", None),
        ("%d-%b-%y %H:%M:%S,%f", None),
        ("%Y%m%dT%H%M%S.%f", None),
        ("%m/%d/%y %I:%M:%S.%f %p", "mdy"),
        ("%y-%m-%d %H:%M:%S.%f", "ymd"),
    ],
)
@settings(max_examples=4)
@given(moments=MOMENTS)
def test_written_times_come_back(read, pattern, order, moments):
    found = read(TS, [moment.strftime(pattern) for moment in moments], date_order=order)
    assert found == [moment.replace(tzinfo=UTC) for moment in moments]


@settings(max_examples=10)
@given(MOMENTS, st.integers(-48, 56), st.sampled_from([3, 6, 9]))
def test_offsets_and_epochs_come_back(read, moments, quarters, digits):
    moments = [
        moment.replace(microsecond=moment.microsecond // 1000 * 1000, tzinfo=UTC) for moment in moments
    ]
    zone = timezone(timedelta(minutes=15 * quarters))
    counts = [round(moment.timestamp() * 1000) * 10 ** (digits - 3) for moment in moments]
    assert read(TS, [moment.astimezone(zone).isoformat() for moment in moments] + counts) == moments * 2


@pytest.mark.parametrize("zone", ["Europe/Madrid", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("fold", [0, 1])
def test_every_hour_of_a_year_agrees_with_zoneinfo(read, zone, fold):
    hours = [datetime(2026, 1, 1, 0, 15, tzinfo=UTC) + timedelta(minutes=30 * n) for n in range(17_520)]
    local = [hour.astimezone(ZoneInfo(zone)).replace(fold=fold) for hour in hours]
    found = read(
        TS, [f"{t:%Y-%m-%d %H:%M}" for t in local], timezone=zone, repeated_hour=["earlier", "later"][fold]
    )
    assert found == [moment.astimezone(UTC) for moment in local]


@settings(max_examples=15)
@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1), st.sampled_from(["{!r}", "{:,.2f}", "{:.6e}"]), st.booleans()
)
def test_numbers_come_back_with_either_decimal_mark(read, values, form, has_commas):
    cells = [form.format(value) for value in [*values, 0.5]]
    written = [cell.translate(str.maketrans(",.", ".,")) for cell in cells] if has_commas else cells
    assert read(NUMBER, written, ";") == [float(cell.replace(",", "")) for cell in cells]


@given(st.lists(st.text("aZ09 ,;\t\"'<=é中", min_size=1), min_size=1, max_size=8), st.sampled_from(",;\t|"))
def test_text_stays_text(read, names, separator):
    assume(all(name == name.strip() for name in names))
    assert read(NAME, names, separator) == names


@settings(max_examples=15)
@given(st.text("0123456789-/:. TZ+apm", min_size=1, max_size=26))
def test_odd_times_are_read_or_refused_with_a_message(read, cell):
    try:
        (moment,) = read(TS, [cell])
        assert 1890 < moment.year < 2210
    except GridhouseError as refusal:
        assert ".csv" in str(refusal)


@settings(max_examples=300)
@given(
    st.lists(
        st.lists(st.sampled_from([*"VIP123ab_ -:[]", "mag", "Angle", "phase", "kV", "L1", "Hz"])).map("".join)
    )
)
def test_any_name_gives_a_valid_channel_or_none(names):
    for channel in read_names(names).values():
        assert channel.unit in ("", *QUANTITIES[channel.quantity])


@given(st.sampled_from([1, 10, 25, 30, 50, 60, 120]), st.randoms())
def test_the_frame_rate_is_found_through_jitter_and_losses(rate, random):
    frames = [frame for frame in range(64) if frame % 9]
    assert (
        frame_rate([round((1.7e9 + (f + random.uniform(-0.08, 0.08)) / rate) * 1e6) for f in frames]) == rate
    )
