"""From relay records to one located incident."""

import re
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from faulted_line import KM, LINES_CSV, Case, recorded, solve, write_record
from grids import case_text
from report_pages import event, read, store
from waveform_signals import query, steady

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.job import catch_up
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.query import examples, sql
from gridhouse.warehouse import GridhouseError, Warehouse

solved = cache(solve)
MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)
T = np.arange(2400) / 2000


def km(share, within=0.01):
    return pytest.approx(share * KM, abs=within * KM)


def record(folder, end, start, case=Case(), trip_s=0.03):  # noqa: B008
    line, bay = solved(case), ("Ash", "Elm")[end]
    seconds, samples = recorded(line.end(end), (4, 8)[end])
    since = seconds - case.onset_s
    signals = {"Z1 TRIP": since >= trip_s, "CB Closed": since < line.cleared_s[end] + 0.01}
    return write_record(folder / f"{bay}{start:g}.cfg", bay, start, seconds, samples, signals)


def test_the_second_end_revises_the_first_and_readings_join_them(house, tmp_path, write):
    ingest(house, "grid", write("grid.m", case_text([(1, 2, 0.1), (2, 3, 0.1), (1, 3, 0.1)])))
    ingest(house, "aliases", write("names.csv", "bus,name\n1,Oak\n2,Elm\n3,Ash\n"))
    ingest(house, "lines", write("lines.csv", LINES_CSV))
    ingest(house, "waveforms", record(tmp_path, 0, -2))  # The far end's clock puts it on the next day.
    catch_up(Warehouse.open(house), "cycle", {})
    located = "select sensor_id, location_method, distance_km, branch_id from faults order by 1"
    assert query(house, located) == [("Ash", "one_end", km(0.4, 0.03), "2")]

    ingest(house, "waveforms", record(tmp_path, 1, 18))
    catch_up(Warehouse.open(house), "cycle", {})
    assert query(house, located) == [("Ash", "both_ends", km(0.4), "2"), ("Elm", "both_ends", km(0.6), "2")]
    ((summary,),) = query(house, "select summary from incidents")
    cleared_ms = 1000 * solved(Case()).cleared_s[0]
    assert re.match(
        r"Phase A to earth on Ash-Elm, 3[56]\.\d km from Ash \(±0\.\d\), \d\.\d kA, cleared in", summary
    )
    assert query(
        house, "select 1000 * trip_s, 1000 * breaker_s, resistance_ohm from faults where sensor_id = 'Ash'"
    ) == [(pytest.approx(30, abs=1), pytest.approx(cleared_ms - 30, abs=2), pytest.approx(1, abs=0.2))]
    nightly = query(house, "from faults order by all")
    detect(house, "cycle", end=MIDNIGHT)
    detect(house, "cycle", start=MIDNIGHT)
    assert query(house, "from faults order by all") == nightly
    page = read(house, "2026-03-01", days=1)
    assert all(text in page for text in (">trip<", ">breaker<", "The fault on Ash-Elm", "both ends"))

    # A meter sees the sag at once. The lines' flows are scanned minutes later.
    times = [MIDNIGHT + timedelta(seconds=n / 10) for n in range(-900, 300)]
    volts = "".join(f"{ts.isoformat()},1,{0.6 if n == 881 else 1}\n" for n, ts in enumerate(times))
    ingest(house, "readings", write("volts.csv", "ts,bus_id,v_pu\n" + volts))
    detect(house, "limits")
    later = dict.fromkeys(("started_at", "detected_at"), MIDNIGHT + timedelta(minutes=5))
    store(
        house,
        events=[
            event(f"line {n}", 0, branch_id=n)
            | later
            | {"started_at": later["started_at"] + timedelta(minutes=int(n))}
            for n in "12"
        ],
    )
    assert query(
        house,
        "select list(kind order by kind), max(branch_id) from events join incident_events using (event_id)"
        " group by incident_id order by 2",
    ) == [(["line_outage"], "1"), (["fault", "fault", "line_outage", "sag"], "2")]


def test_faults_in_quick_succession_are_paired_and_the_queries_see_a_pattern(house, tmp_path, write):
    ingest(house, "lines", write("lines.csv", LINES_CSV))
    elsewhere, slow = Case(share=0.7), Case(part_s=(0.13, 0.07))
    # The far clock is 3 s ahead, so that its first fault is nearest to the second at this end.
    files = [
        record(tmp_path, end, at + 3 * end, case)
        for at, case in ((0, Case()), (4, elsewhere))
        for end in (0, 1)
    ]
    ingest(house, "waveforms", [*files, record(tmp_path, 1, 5000), record(tmp_path, 0, 9000, slow)])
    detect(house)
    assert query(house, "select location_method, distance_km from faults order by started_at limit 4") == [
        ("both_ends", km(share)) for share in (0.4, 0.6, 0.7, 0.3)
    ]
    repeated = sql(house, examples()["repeated_faults"])
    assert [(row["place"], row["distance_km"], row["measured_from"], row["faults"]) for row in repeated] == [
        ("Ash-Elm", km(0.4), "Ash", 3)
    ]
    breakers = sql(house, examples()["slow_breakers"])
    assert [(row["sensor_id"], row["is_slow"]) for row in breakers] == [("Ash", True), ("Elm", False)]
    assert breakers[0]["slowest_record_id"] == "Ash9000"


def scaled(*changes):
    samples = steady(T)
    for start, end, factors in changes:
        samples[:, (start <= T) & (end > T)] *= np.array(factors)[:, None]
    return samples + np.random.default_rng(0).normal(0, 0.1, samples.shape)


def test_recloses_that_hold_or_fail_in_the_same_record_or_the_next(house, tmp_path):
    fault, dead, one_pole = [20, 1, 1, 0.5, 1, 1], [0, 0, 0, 1, 1, 1], [0, 1, 1, 1, 1, 1]
    first = (0.2, 0.26, fault)
    stories = {
        "held": [scaled(first, (0.26, 0.76, dead))],
        "held on one pole": [scaled(first, (0.26, 0.76, one_pole))],
        "failed": [scaled(first, (0.26, 0.76, dead), (0.76, 0.82, fault), (0.82, 9, dead))],
        "held later": [scaled(first, (0.26, 9, dead)), scaled((0, 0.26, dead))],
        "failed later": [
            scaled(first, (0.26, 9, dead)),
            scaled((0, 0.26, dead), (0.26, 0.32, fault), (0.32, 9, dead)),
        ],
        "locked out": [scaled(first, (0.26, 9, dead))],
        "cleared elsewhere": [scaled(first)],
    }
    for hour, (bay, records) in enumerate(stories.items()):
        for n, samples in enumerate(records):
            write_record(tmp_path / "in" / f"{bay}{n}.cfg", bay, 3600 * hour + 20 * n, T, samples)
    opening = {"52a": T < 0.51}
    write_record(tmp_path / "in" / "off.cfg", "off", 9 * 3600, T, scaled((0.5, 9, [0] * 6)), opening)
    ingest(house, "waveforms", tmp_path / "in")
    detect(house)
    outcomes = (
        "select sensor_id, (has_opened, round(dead_time_s, 2), reclose_held) from faults where not is_reclose"
    )
    assert dict(query(house, outcomes)) == {
        "held": (True, 0.5, True),
        "held on one pole": (True, 0.5, True),
        "failed": (True, 0.5, False),
        "held later": (True, 20, True),
        "failed later": (True, 20, False),
        "locked out": (True, None, None),
        "cleared elsewhere": (False, None, None),
    }
    incidents = query(house, "select sensor_id, kind, summary from incidents order by started_at")
    assert [row[:2] for row in incidents] == [*((bay, "fault") for bay in stories), ("off", "switching")]
    assert incidents[2][2].endswith(
        "cleared in 60 ms; the voltage fell to 50%; the reclose failed after 500 ms."
    )


def test_a_bus_voltage_serves_the_faulted_bay(house, tmp_path, write):
    seconds, samples = recorded(solved(Case()).end(0))
    healthy = np.tile(samples[:, :80], 15)
    channels = np.vstack([healthy[3:] / 10, samples[3:], healthy[:3], samples[:3]])
    names = " ".join(f"{bay}{phase}" for bay in ("LV_U", "HV_U", "Oak_I", "Ash_I") for phase in "abc")
    ingest(house, "lines", write("lines.csv", LINES_CSV))
    ingest(house, "waveforms", write_record(tmp_path / "r.cfg", "Station", 0, seconds, channels, names=names))
    detect(house)
    assert query(house, "select sensor_id, voltage_sensor_id, distance_km from faults") == [
        ("Ash", "HV", km(0.4, 0.03))
    ]


def test_status_channels_are_known_by_their_names(house):
    roles = {
        "trip": ["TRIP", "TRP", "Any Trip", "DIF TRIP", "SMPPTRC_TRIP", "保护一_A相跳闸", "Откл.", "Relais AUS"],
        "operate": ["Ph IOC 1 OP", "PTOC1.Op.general", "差动动作"],
        "breaker": ["52A", "52AB", "52b1", "CB_Closed", "BREAKER 1 OPEN", "QA1 Open", "XCBR1.Pos", "A相分位", "РПО"],
        "reclose": ["AR CLOSE BKR1", "CLOSE", "Reclose", "重合闸", "АПВ"],
        None: ["Trip Circuit Superv", "AR BLOCK", "QB1 Open", "CB Close Cmd", "Reclose Init", "Блок.АПВ"],
    }  # fmt: skip
    Warehouse.open_or_create(house)
    names = [name for group in roles.values() for name in group]
    found = query(house, f"select name, status_role(name) from (select unnest({names}) as name)")
    assert dict(found) == {name: role for role, group in roles.items() for name in group}


def test_lines_in_the_wrong_units_or_sharing_a_sensor_are_refused(house, write):
    header, row = LINES_CSV.splitlines()
    for text, message in {
        row.replace("30.0", "0.33"): r'"x1_ohm".*0.03 to 2 ohms for each km.*for the whole line',
        row.replace("90.0", "0"): r'"length_km".*is not above 0',
        f"{row}\n{row.replace('Ash-Elm,Ash', 'Oak-Elm,Oak')}": "Sensor Elm is an end of Ash-Elm and Oak-Elm",
    }.items():
        with pytest.raises(GridhouseError, match=message):
            ingest(house, "lines", write("lines.csv", f"{header}\n{text}\n"))
