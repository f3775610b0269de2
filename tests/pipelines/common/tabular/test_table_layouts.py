"""Containers, header blocks, footers, and times that take several columns. The files imitate real exports."""

import io
import zipfile

import pytest
from staged_files import advised

from gridhouse.pipelines.common.tabular import limits

TABLE = "ts,sensor_id,p_mw\n2025-03-14 09:00:00,a,1.5\n2025-03-14 09:05:00,a,2.5\n"
ROWS = [("2025-03-14 09:00:00", "a", 1.5), ("2025-03-14 09:05:00", "a", 2.5)]
COLUMNS = "moment, sensor_id, p_mw"


def zipped(**files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def spreadsheet():
    """An OpenDocument sheet, with typed cells."""

    def cell(kind, value):
        if kind == "string":
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        attribute = "date-value" if kind == "date" else "value"
        return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}"/>'

    rows = [[cell("string", name) for name in ("ts", "sensor_id", "p_mw")]]
    rows += [[cell("date", t.replace(" ", "T")), cell("string", s), cell("float", p)] for t, s, p in ROWS]
    table = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    content = f'<office:document-content><table:table table:name="Data">{table}</table:table></office:document-content>'
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    return zipped(**parts, **{"META-INF/manifest.xml": "<manifest:manifest/>"})


def market_report(*tables):
    lines = ["C,DEMO,REPORT,OPERATOR,PUBLIC,2025/04/07,00:00:01"]
    for name in tables:
        lines += [
            f"{'D' if n else 'I'},DISPATCH,{name},1,{line}" for n, line in enumerate(TABLE.splitlines())
        ]
    return "\n".join([*lines, 'C,"END OF REPORT",5'])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (zipped(**{"in/a.csv": TABLE, "README.txt": "About", "__MACOSX/._a.csv": ""}), {}),
        (zipped(**{"a.csv": "other", "b.csv": TABLE}), {"sheet": "b.csv"}),
        (spreadsheet(), {}),
        (market_report("UNITS"), {}),
        (
            market_report("PRICES", "UNITS").replace("PRICES,1,2025", "PRICES,1,1999"),
            {"sheet": "DISPATCH_UNITS"},
        ),
        (TABLE + "\nTotal,,4\n(2 rows affected)\nThese data are provisional.\n", {}),
        (TABLE.replace("p_mw\n", "p_mw\n-----,---,--\n"), {}),
        (TABLE.replace("p_mw\n", "P\nDescription,Site,Power sent\nUnits,,kW\n").replace(".5", "500"), {}),
        ("HDR,FLOWS\n" + TABLE.partition("\n")[2] + "FTR,2", {"rename": ["#2=sensor_id", "#3=p_mw"]}),
    ],
    ids=["zip", "zip of two", "ods", "records", "two tables", "footer", "ruler", "remarks", "no header"],
)
def test_each_layout_gives_the_plain_tables_rows(trial, content, options):
    assert trial.rows(content, COLUMNS, **options) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(**{"a.csv": TABLE, "b.csv": TABLE}), "holds a.csv, b.csv. Unpack it"),
        (zipped(**{"a.csv": "\n" * (4 << 20)}), "over 500 times its size"),
        (zipped(**{"xl/workbook.xml": " " * (4 << 20)}), "which is the limit"),
        (zipped(**{"a.csv": TABLE})[:-30], "not a whole"),
        (b"\xd0\xcf\x11\xe0 and no more", "cannot be read as a workbook"),
        (market_report("PRICES", "UNITS"), "the tables DISPATCH_PRICES, DISPATCH_UNITS"),
        (market_report("UNITS").replace("2.5", "x"), 'line 4, column "p_mw"'),
        (TABLE + "2025-03-14 09:10", "line 4: the row has 1 values"),  # A cut file has no footer.
        (TABLE + "2025-03-14 09:10:60,a,3", "is not a time"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_is_refused(trial, monkeypatch, content, message):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 1 << 20)
    assert message in trial.refusal(content)


def test_a_last_row_of_a_sensor_called_total_is_no_footer(trial):
    assert trial.rows("sensor,ts,p_mw\nA,2025-03-14,1\nTotal,2025-03-14,2", "sensor_id") == ["A", "Total"]


@pytest.mark.parametrize(
    ("header", "cells", "options", "expected"),
    [
        ("SOC,FRACSEC", "1741942800,500000", {}, "09:00:00.5"),
        ("SOC,FRACSEC", f"1741942800,{2**23 + (5 << 24)}", {}, "09:00:00.5"),  # With time quality above it.
        ("SOC,FRACSEC,TIME_BASE", "1741942800,30,120", {}, "09:00:00.25"),
        ("Timestamp,Milliseconds", "03/14/2025 9:00:00 AM,40", {}, "09:00:00.04"),
        ("Year,Month,Day,Hour,Minute,Second", "2025,3,14,9,5,1.5", {}, "09:05:01.5"),
        ("Date,Hour Ending", "2025-03-13,24", {}, "00:00:00"),
        ("Date,Hour", "3/14/2025,1:00:00 PM", {}, "13:00:00"),
        ("Time,Time Zone", "2025-03-14 09:00,EDT", {}, "13:00:00"),
        ("Time,TZ", "14|03|2025 9,EDT", {"time_format": "%d|%m|%Y %H"}, "13:00:00"),
        ("Time,UTC Offset", "2025-03-14 09:00,-05:30", {}, "14:30:00"),
        ("Time,Zone", "2025-03-14 09:00,Europe/Madrid", {}, "08:00:00"),
        ("Time,Zone", "2025-03-14 09:00,WEST", {}, "09:00:00"),  # A load zone.
        ("Time,Time Zone", "2025-03-14 09:00,CST", {"timezone": "Asia/Shanghai"}, "01:00:00"),
        ("MTU (CET/CEST)", "14.03.2025 09:00 - 14.03.2025 09:15", {}, "08:00:00"),
        ("MTU", "14/03/2025 09:00:00 (CEST) - 14/03/2025 09:15:00 (CEST)", {}, "07:00:00"),
    ],
)
def test_every_column_that_is_part_of_a_time_is_read(trial, header, cells, options, expected):
    found = trial.rows(f"{header},sensor,p_mw\n{cells},a,1", "moment", rate=0, **options)
    assert found == [f"2025-03-14 {expected}"]


def test_a_zone_with_several_meanings_needs_its_place(trial):
    text = "Time,Time Zone,sensor,p_mw\n2025-11-02 01:30,CDT,a,1\n2025-11-02 01:30,CST,a,2"
    options = advised(
        trial.refusal(text).replace(" such as", "").replace("timezone,", "timezone"), "timezone"
    )
    assert trial.rows(text, "clock, p_mw", **options) == [("06:30:00", 1), ("07:30:00", 2)]


def test_a_leap_second_is_set_aside_and_its_neighbours_stay(trial):
    times = [
        "2016-12-31 23:59:59.5",
        "2016-12-31 23:59:60.0",
        "2016-12-31 23:59:60.5",
        "2017-01-01 00:00:00.0",
    ]
    text = "ts,sensor,p_mw\n" + "".join(f"{ts},a,{n}\n" for n, ts in enumerate(times))
    assert trial.rows(text, "clock, p_mw") == [("00:00:00", 3), ("23:59:59.5", 0)]
    assert trial.stage(text).beside["rejected_rows"].rows == 2
