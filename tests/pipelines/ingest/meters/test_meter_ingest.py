from datetime import date

import pytest
from meter_logs import rows

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.init import init
from gridhouse.warehouse import GridhouseError

CODES = "80,DSMR,SAG\n80,SMR,OVER_VOLTAGE\n1,,POWER_FAILURE\n0x8080,,BATTERY_LOW\n"


def test_days_follow_the_time_zone_through_both_clock_changes(house, write):
    init(house, "Europe/Prague")
    times = {
        "2026-03-28T22:59:59Z": date(2026, 3, 28),
        "2026-03-28T23:00:00Z": date(2026, 3, 29),
        "2026-03-29T21:59:59Z": date(2026, 3, 29),
        "2026-03-29T22:00:00Z": date(2026, 3, 30),
        "2026-10-24T22:00:00Z": date(2026, 10, 25),
        "2026-10-25T22:59:59Z": date(2026, 10, 25),
        "2026-10-25T23:00:00Z": date(2026, 10, 26),
    }
    log = "ts,meter_id,event_type\n" + "".join(f"{ts},007,{ts}\n" for ts in times)
    ingest(house, "meter-events", write("log.csv", log))
    detect(house, "itemsets")
    assert (
        dict(rows(house, "select unnest(items), day from meter_transactions where meter_id = '007'")) == times
    )


def test_a_code_is_named_by_its_meters_protocol(house, write, capsys):
    logged = [("a", "80"), ("b", "0x50"), ("c", "80"), ("c", "001"), ("c", "32896"), ("c", "Door")]
    log = "ts,meter_id,event_type\n" + "".join(f"2026-01-05,{meter},{code}\n" for meter, code in logged)
    ingest(house, "meter-events", write("log.csv", log))
    ingest(house, "meter-events", write("own.csv", "ts,meter,code,protocol\n2026-01-06,a,80,SMR\n"))
    ingest(house, "meters", write("meters.csv", "meter_id,protocol\na,dsmr\nb,SMR 5.1\n"))
    ingest(house, "event-codes", write("codes.csv", CODES))
    detect(house, "itemsets")
    assert rows(house, "select meter_id, items from meter_transactions order by day, meter_id") == [
        ("a", ["SAG"]),
        ("b", ["OVER_VOLTAGE"]),
        ("c", ["80", "BATTERY_LOW", "Door", "POWER_FAILURE"]),
        ("a", ["OVER_VOLTAGE"]),
    ]
    assert "Codes 80 stay unnamed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Name,Code\nUp,1\nDown,2\n", None),
        ("1,Up\n2,Down\n", None),
        ("1,Up,Power came back\n2,Down,Power went\n", "code,name,comment"),
    ],
)
def test_code_tables_with_and_without_a_header(house, write, text, columns):
    ingest(house, "event-codes", write("codes.csv", text), columns=columns)
    assert rows(house, "from event_codes order by code") == [("1", None, "Up"), ("2", None, "Down")]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("event-codes", "1,Up,Power came back\n2,Down,Power went\n", "--columns code,protocol,name"),
        ("event-codes", "1,\n2,Down\n", 'line 1, column "name".*is empty'),
        ("event-codes", "1,Up\n2,Down,Left\n", "line 2: the row has 3 values, and there are 2 columns"),
        ("meters", "meter_id,lat\na,50\nb,5500000\n", "line 3.*is not a latitude"),
        ("meter-events", "ts,meter_id,event_type\n2026-01-05,,Up\n", 'line 2, column "meter_id"'),
    ],
)
def test_bad_files_are_refused_with_the_place(house, write, kind, text, message):
    with pytest.raises(GridhouseError, match=message):
        ingest(house, kind, write("bad.csv", text))


def test_any_column_is_an_attribute_and_a_newer_row_corrects_it(house, write):
    header = "Meter ID,Tariff,Maker's name,Lat\n"
    ingest(house, "meters", write("old.csv", header + "01,D1,Acme,49.2\n02,D2,,\n"))
    (result,) = ingest(house, "meters", write("new.csv", header + "01,D3,Acme,49.2\n02,D2,,\n"))
    assert (result.counts.corrected, result.counts.repeated) == (1, 1)
    assert rows(house, "from meter_attributes order by all") == [
        ("01", "Maker's name", "Acme"),
        ("01", "tariff", "D3"),
        ("02", "tariff", "D2"),
    ]


def test_a_real_dlms_table_loads_whole(house, cases):
    path = cases / "meter-codes" / "event_types.csv"
    (result,) = ingest(house, "event-codes", path)
    assert result.counts.added == len(path.read_text().split())
    assert rows(house, "select protocol, name from event_codes where code = '83' order by 1") == [
        ("DSMR", "PV_VOLTAGE_SWELL_L1"),
        ("SMR", "VOLTAGE_L1_NORMAL"),
    ]
