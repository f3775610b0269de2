"""Every form of a table gives what its clean file gives."""

import csv
import gzip
import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import polars as pl
import pytest
from grids import case_text, rows

from gridhouse.pipelines.common.tabular import limits
from gridhouse.pipelines.ingest import ingest
from gridhouse.warehouse import GridhouseError, Warehouse
from gridhouse.warehouse.upsert import Counts

FIRST = datetime(2026, 3, 12, 9, 30)
TIMES = [FIRST + timedelta(hours=11 * n, seconds=n) for n in range(4)]
TABLES = {
    "readings": (
        ["ts", "sensor_id", "bus_id", "branch_id", "p_mw", "q_mvar"],
        [
            [ts, "Süd 007", "1", "1", p, q]
            for ts, p, q in zip(TIMES, [1234.5, -2.25, 3.0, 0.125], [1.5, None, 2.0, 4.0], strict=True)
        ],
    ),
    "switching": (["ts", "branch_id", "in_service"], [[ts, "2", n % 2 == 1] for n, ts in enumerate(TIMES)]),
    "meter-events": (
        ["ts", "meter_id", "event_type"],
        [[ts, "000123", "Überlast; phase, 1"] for ts in TIMES],
    ),
}
SYNONYMS = {
    "ts": "Time (UTC)",
    "bus_id": "Bus",
    "branch_id": "Branch",
    "p_mw": "Active Power [MW]",
    "q_mvar": "Q (MVAr)",
}
SYNONYMS |= {"in_service": "Status", "meter_id": "Meter No.", "event_type": "Event"}


def text(header, body, time="%Y-%m-%dT%H:%M:%SZ", number=str, missing="", **dialect):
    def cell(value):
        if isinstance(value, datetime):
            return time(value.replace(tzinfo=UTC)) if callable(time) else value.strftime(time)
        return missing if value is None else number(value) if isinstance(value, float) else str(value)

    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n"} | dialect).writerows(
        [header, *([*map(cell, row)] for row in body)]
    )
    return out.getvalue()


def workbook(header, body):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in [["Export of March"], [], header, *body]:
        sheet.append([123 if value == "000123" else value for value in row])
    for cell in sheet["B"]:
        cell.number_format = "000000" if cell.value == 123 else "General"
    book.save(out := io.BytesIO())
    return out.getvalue()


def parquet(header, body):
    pl.DataFrame(body, header, orient="row").write_parquet(out := io.BytesIO())
    return out.getvalue()


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "bom": lambda h, b: text(h, b).encode("utf-8-sig"),
    "utf16": lambda h, b: text(h, b, delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "unmarked utf16": lambda h, b: text(h, b).encode("utf-16-le"),
    "cp1252": lambda h, b: text(h, b).encode("cp1252"),
    "gzip": lambda h, b: gzip.compress(text(h, b).encode()),
    "old mac lines": lambda h, b: text(h, b, lineterminator="\r"),
    "decimal commas": lambda h, b: text(h, b, "%d.%m.%Y %H:%M:%S", german, delimiter=";"),
    "thousands": lambda h, b: text(h, b, number="{:,}".format, quoting=csv.QUOTE_ALL),
    "header case": lambda h, b: text([f" {name.upper().replace('_', ' ')} " for name in h], b),
    "synonyms": lambda h, b: text([SYNONYMS.get(name, name) for name in h], b),
    "titles": lambda h, b: (
        "sep=,\nNightly export,,\n# Time: 06:00\n\n" + text(h, [b[0], [], [None] * len(h), *b[1:]])
    ),
    "trailing separators": lambda h, b: text(h, [[*row, None, None] for row in b]) + "  \n",
    "joined files": lambda h, b: text(h, b[:2]) + text(h, b[2:]),
    "day first": lambda h, b: text(h, b, "%d/%m/%y %H:%M:%S"),
    "month first": lambda h, b: text(h, b, "%m/%d/%Y %I:%M:%S %p"),
    "month names": lambda h, b: text(h, b, "%a, %B %d, %Y %H:%M:%S GMT"),
    "compact": lambda h, b: text(h, b, "%Y%m%d%H%M%S"),
    "offset": lambda h, b: text(h, b, lambda ts: f"{ts + timedelta(minutes=330):%Y-%m-%d %H:%M:%S} +0530"),
    "epoch s": lambda h, b: text(h, b, lambda ts: f"{ts.timestamp():.3f}"),
    "epoch ms": lambda h, b: text(h, b, lambda ts: f"{ts.timestamp():.0f}000"),
    "epoch ns": lambda h, b: text(["", *h[1:]], b, lambda ts: f"{ts.timestamp() - 1:.0f}999999969"),
    "date and time": lambda h, b: text(
        ["Date", "Time", *h[1:]], [[f"{r[0]:%d-%b-%Y}", *r] for r in b], "%H:%M:%S"
    ),
    "nan": lambda h, b: text(h, b, missing="#N/A"),
    "ids as floats": lambda h, b: text(h, [[f"{v}.0" if v in ("1", "2") else v for v in row] for row in b]),
    "xlsx": workbook,
    "parquet": parquet,
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_form_gives_the_clean_result(house, write, kind):
    ingest(house, "grid", write("g.m", case_text([(1, 2, 0.1), (2, 3, 0.1), (1, 3, 0.1)])))
    header, body = TABLES[kind]
    assert ingest(house, kind, write("clean.csv", text(header, body)))[0].counts == Counts(added=4)
    stored = rows(house, f"select {', '.join(header)} from {kind.replace('-', '_')} order by ts")
    assert stored == [(row[0].replace(tzinfo=UTC), *row[1:]) for row in body]
    results = ingest(house, kind, [write(f"{name}.csv", form(header, body)) for name, form in FORMS.items()])
    assert {result.path.stem: result.counts for result in results} == dict.fromkeys(FORMS, Counts(repeated=4))


def test_no_choice_rests_on_the_first_rows(house, write):
    lines = [
        f"03/04/2026 {n // 3600:02}:{n // 60 % 60:02}:{n % 60:02};{sensor};{n}"
        for sensor in ("01", "1")
        for n in range(50_000)
    ]
    ingest(
        house, "readings", write("r.csv", "\n".join(["ts;sensor;p_mw", *lines, "13/04/2026 00:00:00;1;2,5"]))
    )
    found = rows(
        house,
        "select sensor_id, count(*), month(min(ts)), arg_max(p_mw, ts) from readings group by 1 order by 1",
    )
    assert found == [("01", 50_000, 4, 49_999), ("1", 50_001, 4, 2.5)]


@pytest.mark.parametrize(
    ("content", "flag", "settled", "expected"),
    [
        (
            "ts,sensor,p_mw\n03/04/2026,a,1",
            "--date-order mdy",
            {"date_order": "mdy"},
            ("2026-03-04 00:00", "a", 1),
        ),
        (
            "ts;sensor;p_mw\n2026-03-04;a;1,234",
            "--decimal",
            {"decimal": "comma"},
            ("2026-03-04 00:00", "a", 1.234),
        ),
        (
            "ts;sensor;p_mw\n2026-03-04;a;1.234",
            "--decimal",
            {"decimal": "comma"},
            ("2026-03-04 00:00", "a", 1234),
        ),
        (
            "ts,sensor,p_mw\n46085.25,a,1",
            "--time-format",
            {"time_format": "excel"},
            ("2026-03-04 06:00", "a", 1),
        ),
        (
            "ts,sensor,p_mw\n2026030417,a,1",
            "--time-format",
            {"time_format": "%Y%m%d%H"},
            ("2026-03-04 17:00", "a", 1),
        ),
        (
            "Time (EST),sensor,p_mw\n2026-03-04,a,1",
            "--timezone",
            {"timezone": "Etc/GMT+5"},
            ("2026-03-04 05:00", "a", 1),
        ),
        (
            "when,sensor,p_mw\n2026-03-04,a,1",
            "--rename",
            {"rename": ["when=ts"]},
            ("2026-03-04 00:00", "a", 1),
        ),
        (
            "ts,sensor,p_mw\n2026-03-04,서울,1".encode("cp949"),
            "--encoding",
            {"encoding": "cp949"},
            ("2026-03-04 00:00", "서울", 1),
        ),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(house, write, content, flag, settled, expected):
    path = write("r.csv", content)
    with pytest.raises(GridhouseError, match=flag):
        ingest(house, "readings", path)
    ingest(house, "readings", path, **settled)
    assert rows(house, "select strftime(ts, '%Y-%m-%d %H:%M'), sensor_id, p_mw from readings") == [expected]


@pytest.mark.parametrize("step_min", [20, 60])
def test_a_repeated_hour_is_settled_by_the_order_of_rows(house, write, step_min):
    times = [datetime(2026, 10, 24, 23, tzinfo=UTC) + timedelta(minutes=m) for m in range(0, 240, step_min)]
    lines = [
        f"{ts.astimezone(ZoneInfo('Europe/Madrid')):%Y-%m-%d %H:%M},{sensor},1"
        for ts in times
        for sensor in "ab"
    ]
    path = write("r.csv", "\n".join(["ts,sensor,p_mw", *lines]))
    with pytest.raises(GridhouseError, match=r"comes twice in Europe/Madrid.*--repeated-hour"):
        ingest(house, "readings", path, timezone="Europe/Madrid")
    ingest(house, "readings", path, timezone="Europe/Madrid", repeated_hour="in-order")
    assert rows(house, "select ts from readings order by ts") == [(ts,) for ts in times for _ in "ab"]
    with pytest.raises(GridhouseError, match="does not exist in Europe/Madrid"):
        ingest(
            house,
            "readings",
            write("s.csv", "ts,sensor,p_mw\n2026-03-29 02:30,a,1"),
            timezone="Europe/Madrid",
        )


def test_rows_read_equal_rows_stored_and_rows_reported(house, write):
    lines = ["2026-01-05,a,1", "soon,a,2x", "2026-01-06,a", "2026-01-05,a,1", "2026-01-07,a,3", "Total,,6"]
    (result,) = ingest(
        house, "readings", write("r.csv", "\n".join(["ts,sensor,p_mw", *lines])), skip_bad_rows=True
    )
    assert result.counts == Counts(added=2, repeated=1, rejected=3)
    rejected = rows(house, "select line, content, reason from rejected_rows order by line")
    assert [(line, content) for line, content, _ in rejected] == [(3, lines[1]), (4, lines[2]), (7, lines[5])]
    assert rejected[0][2] == 'ts: "soon" is not a time; p_mw: "2x" is not a number'
    with pytest.raises(GridhouseError, match="is not a time"):  # With no good row, the file is being misread.
        ingest(house, "readings", write("s.csv", "ts,sensor,p_mw\nsoon,a,1"), skip_bad_rows=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"ts,sensor,p_mw\n" + b"9" * limits.LONGEST_LINE, "line 2: it is over 2,000,000 characters"),
        (b"," * limits.MOST_COLUMNS + b"ts\n", "the limit is 20,000"),
        (gzip.compress(b"ts,sensor,p_mw\n" + b"2026-01-05,a,1\n" * 100)[:-12], "not a whole gzip file"),
        (gzip.compress(b"\n" * (8 << 20)), "over 500 times its size"),
        (b'ts,sensor,p_mw\n2026-01-05,"a,1\n2026-01-06,a,1\n', "line 2: .*quotation marks"),
        (
            "ts,sensor,p_mw\n2026-01-05,ü,1\n".encode() + b"2026-01-06,\xff,1\n",
            "line 3: a byte there is not UTF-8",
        ),
        (b"PK\x03\x04 and no more", "not a whole xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_and_absurd_files_are_refused(house, write, monkeypatch, content, message):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 1 << 20)
    with pytest.raises(GridhouseError, match=message):
        ingest(house, "readings", write("r.csv", content))


def test_a_dry_run_explains_and_leaves_no_trace(house, write, cli):
    done = cli(
        "ingest",
        "readings",
        write("site.csv", "Zeit;U1 [kV];U2 [kV];U3 [kV];Temp\n13.01.2026 10:00;6,1;6,2;6,3;20"),
        "--dry-run",
    )
    for expected in (
        '"Zeit": ts (dmy',
        '"U2 [kV]": voltage in kV, phase B, sensor site',
        '"Temp": not read',
        "3 added",
    ):
        assert expected in done.stdout
    assert not house.exists()
    Warehouse.open_or_create(house)
    assert ingest(house, "readings", house.parent / "site.csv", dry_run=True)[0].counts == Counts(added=3)
    assert rows(house, "select (select count(*) from readings), count(*) from runs") == [(0, 0)]
