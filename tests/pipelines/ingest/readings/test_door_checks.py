"""Quality marks, numbers that stand for no value, physics, and what a file does to stored readings."""

import pytest
from grids import rows

from gridhouse.pipelines.ingest import ingest
from gridhouse.warehouse.upsert import Counts


def table(header, *lines):
    """A row a second, with the time in front."""
    return f"time,{header}\n" + "".join(f"2025-03-14 09:00:{n:02},{line}\n" for n, line in enumerate(lines))


@pytest.mark.parametrize(
    ("header", "marks", "options", "kept"),
    [
        ("quality", ["192", "24", "0", "216", "64"], {}, [0, 3]),
        ("quality", ["192", "64", "0"], {"good_marks": "64"}, [0, 1]),
        ("StatusCode", ["0", "0x80310000", "1073741824"], {}, [0]),
        ("quality", ["Good", "Bad_NoCommunication", "Uncertain", "", "Substituted"], {}, [0, 3]),
        ("status", ["OK", "HIGH ALARM", "UNRELIABLE"], {}, [0, 1]),
        ("quality", ["1", "0", "2"], {"good_marks": "1,2"}, [0, 2]),
        ("Questionable", ["False", "True"], {}, [0]),
    ],
)
def test_values_marked_as_bad_are_left_out(trial, header, marks, options, kept):
    text = table(f"tag,value,{header}", *(f"ELM.MW,{n},{mark}" for n, mark in enumerate(marks)))
    assert trial.rows(text, "p_mw", **options) == kept


def test_an_unknown_mark_is_named(trial, capsys):
    text = table("sensor,p_mw,quality", "a,1,Good", "a,2,Manual")
    assert trial.rows(text, "p_mw") == [1, None]
    assert "--good-marks. The marks: Manual (1)" in capsys.readouterr().err
    assert trial.rows(text, "p_mw", good_marks="Manual") == [1, 2]


@pytest.mark.parametrize(
    ("header", "bad", "good"),
    [
        ("Elm STAT,Elm MW,Elm 2 STAT,Ash MW", "32768,7,0,2", "8192,1,0,3"),
        ("Elm MW,Elm Status,Ash MW,Ash Status", "7,C000,2,0000", "1,0040,3,0000"),
        ("Elm STAT,Elm MW,Ash STAT,Ash MW", '"32,768",7,8192,2', "0,1,8192,3"),
        ("Elm MW,Quality,Ash MW,Quality", "7,Bad,2,Good", "1,Good,3,Good"),
        ("Quality,Elm MW,Quality.1,Ash MW", "0,7,192,2", "192,1,192,3"),
    ],
)
def test_a_mark_applies_to_its_own_columns(trial, header, bad, good):
    assert trial.rows(table(header, bad, good), "sensor_id, p_mw") == [("Ash", 2), ("Ash", 3), ("Elm", 1)]


def test_a_historians_export_of_a_quiet_night_has_no_rows(trial):
    assert trial.rows("tag,time,value,quality\n", "p_mw") == []


def test_a_stat_tag_marks_its_devices_other_tags(trial):
    values = [
        (0, "ELM-SF", 0),
        (0, "ELM-FQ", 60),
        (1, "ELM-SF", 49152),
        (1, "ELM-FQ", 57),
        (1, "ASH-FQ", 59.9),
    ]
    text = "time,tag,value\n" + "".join(f"2025-03-14 09:00:0{n},{tag},{value}\n" for n, tag, value in values)
    assert trial.rows(text, "sensor_id, frequency_hz") == [("ASH", 59.9), ("ELM", 60)]


@pytest.mark.parametrize("header", ["sensor,p_mw,v_kv", "note,P [MW],V [kV]"], ids=["plain", "wide"])
def test_codes_and_states_are_no_values(trial, header):
    cells = ["52,132", "-3.4028235e+38,-9999", "Calc Failed,32767", "[-11059] No Good Data,0", "-888.0,GONE"]
    text = table(header, *(f"a,{pair}" for pair in cells))
    assert trial.rows(text, "list(p_mw) filter (p_mw is not null), sum(v_kv)", missing="-888,gone") == [
        ([52], 132)
    ]


def test_a_code_among_values_of_its_size_is_a_value(trial):
    text = table("sensor,p_mw", "big,-998", "big,-999", "small,-12", "small,-999")
    assert trial.rows(text, "sensor_id, p_mw") == [
        ("big", -999),
        ("big", -998),
        ("small", -12),
        ("small", None),
    ]


def test_the_odd_impossible_value_is_left_out(trial, capsys):
    text = table("sensor,p_mw,frequency_hz", "a,5,50.01", "a,6,0", "a,7e9,0.003", "a,8,49.9", "a,9,50")
    assert trial.rows(text, "sum(p_mw), min(frequency_hz)") == [(28, 49.9)]
    assert "which no grid has" in capsys.readouterr().err


def test_watts_called_mw_are_told_by_the_rows_own_phasors(trial):
    header = "VP mag [V],VP ang [deg],IP mag,IP ang [deg],MW"
    assert trial.rows(table(header, "230000,70,200,10,69e6"), "p_mw, round(q_mvar)") == [(69, 120)]


def test_total_power_is_checked_against_the_three_phases(trial):
    header = ",".join(f"V{phase} [kV],I{phase} [A]" for phase in "ABC") + ",MW,MVAR"
    assert trial.rows(table(header, "100,500," * 3 + "120e6,90e6"), "max(p_mw), max(q_mvar)") == [(120, 90)]


def test_a_file_that_is_mostly_a_blackout_holds_no_deviation(trial):
    assert trial.rows(
        table("Frequency", "50", "0.2", "0.3", "0.1"), "max(frequency_hz), count(frequency_hz)"
    ) == [(50, 1)]


def test_power_unit_overrules_a_name_only_where_that_cannot_be(trial):
    assert trial.rows(table("Elm MW,Ash MW", "69e6,70"), "p_mw", power_unit="W") == [69, 70]


def test_a_file_that_adds_a_channel_corrects_nothing_and_loses_nothing(house, write):
    files = [("Elm MW", "5"), ("Elm Frequency", "50"), ("sensor,v_kv", "Elm,132"), ("sensor,p_mw", "Elm,6")]
    results = ingest(house, "readings", [write(f"{n}.csv", table(*file)) for n, file in enumerate(files)])
    expected = [Counts(added=1), Counts(merged=1), Counts(merged=1), Counts(corrected=1)]
    assert [result.counts for result in results] == expected
    assert rows(house, "select p_mw, frequency_hz, v_kv from readings") == [(6, 50, 132)]


def test_the_overview_gives_sensors_span_rate_and_ranges(trial):
    text = "time,Elm MW,Ash Frequency\n" + "".join(
        f"2025-03-14 09:00:0{n / 10},{n - 3},50.0{n % 3}\n" for n in range(21)
    )
    assert trial.stage(text).overview == [
        "Sensors: 2 (Ash, Elm)",
        "Times: 2025-03-14 09:00:00 to 2025-03-14 09:00:02 UTC, 10 readings a second",
        "Values: p_mw -3 to 17, frequency_hz 50 to 50.02",
    ]
