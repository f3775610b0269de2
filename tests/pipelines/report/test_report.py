import html
import math
import re
import shutil
import threading
from datetime import date, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from grids import START, ingest_frame, rows, steady
from markupsafe import Markup
from report_pages import DAY, MARKUP, MINUTE, event, listed, read, store, verdict, words

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.methods import METHODS
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.report import page as pages
from gridhouse.pipelines.report import report
from gridhouse.pipelines.report.drawings import charts
from gridhouse.pipelines.report.drawings.feeder import draw_feeder
from gridhouse.pipelines.report.drawings.grid import draw_grid
from gridhouse.pipelines.report.page import SECTIONS
from gridhouse.pipelines.report.reader import Reader, as_sql
from gridhouse.pipelines.report.sections.evidence import Evidence
from gridhouse.warehouse import GridhouseError, Warehouse, connect
from gridhouse.warehouse.commit import writer_lock
from gridhouse.warehouse.connection import fetch_records
from gridhouse.warehouse.snapshot import Snapshot


def test_the_demo_page_is_clean_and_fits_any_screen(demo_house, browser):
    (page,) = (demo_house / "reports").glob("2*.html")
    for width in (1200, 360):
        assert browser.open(page, width) == ([], [])
        assert browser.evaluate("document.documentElement.scrollWidth") == width
        assert browser.evaluate("document.querySelector('article path').getBoundingClientRect().width") > 150


def test_the_browser_notices_errors_and_requests(browser, write):
    errors, requests = browser.open(write("loud.html", "<script>console.error('a'); missing()</script>"))
    assert (len(errors), requests) == (2, [])
    handler = partial(SimpleHTTPRequestHandler, directory=write("site/a.css", "p {}").parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/a.css"
        _, requests = browser.open(write("online.html", f'<link rel="stylesheet" href="{address}">'))
        server.shutdown()
    assert requests == [address]


def test_the_sql_shown_gives_an_analyst_the_same_rows(demo_house, tmp_path, monkeypatch):
    answers, ask = {}, Reader.ask

    def noted(*arguments, **values):
        answer = ask(*arguments, **values)
        answers[answer.sql] = answer.rows
        return answer

    monkeypatch.setattr(Reader, "ask", noted)
    page = read(demo_house, output=tmp_path / "page.html", days=2)
    shown = [html.unescape(text) for text in re.findall(r"<pre>(.*?)</pre>", page, re.S)]
    assert len(answers.keys() & shown) > 40
    with connect(demo_house) as db:
        for query in shown:
            found = fetch_records(db, query)
            assert found == answers[query] if query in answers else found, query
    assert all("<pre>" in section for section in re.findall(r"<section.*?</section>", page, re.S))
    assert "Meters that logged each type" in page


def test_the_same_data_gives_the_same_bytes_and_changes_nothing(demo_house, tmp_path):
    house = Warehouse.open(shutil.copytree(demo_house, tmp_path / "copy"))
    (page,) = (house.path / "reports").glob("2*.html")
    before = page.stat().st_mtime_ns, Snapshot.latest(house).versions
    with writer_lock(house):
        assert report(house.path) == page
    assert (page.stat().st_mtime_ns, Snapshot.latest(house).versions) == before


def test_no_data_unanalysed_data_and_a_quiet_night_are_told_apart(house, cli):
    Warehouse.open_or_create(house)
    assert "holds no readings" in read(house)
    assert "No data arrived for this day" in read(house, date(2026, 1, 5))
    ingest_frame(house, steady())
    assert "The readings have not been analysed" in words(read(house))
    detect(house, "gridwatch")
    assert cli("report").stdout == f"{house / 'reports' / '2026-01-05.html'}\n"
    assert words(read(house), "attention") == "A quiet night: nothing needs attention. SQL"
    assert "Silent: 7 since 5 Jan 03:19" in words(read(house, "2026-01-06"), "coverage")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"date": "5 Jan"}, "Write it as 2026-03-02"),
        ({"date": "0001-01-01"}, "Give another --date"),
        ({"days": 0}, "Give from 1 to 366"),
        ({"output": "."}, "is a folder"),
    ],
)
def test_a_bad_request_is_explained(house, given, message):
    Warehouse.open_or_create(house)
    with pytest.raises(GridhouseError, match=message):
        report(house, **given)


def test_items_are_grouped_ordered_and_set_aside(house):
    alarm = {"method": "gridwatch", "kind": "disturbance", "severity": "high", "ended_at": None}
    sag = {"method": "limits", "kind": "sag", "severity": "low"}
    store(
        house,
        events=[
            event("outage", 10, branch_id="1"),
            event("onset", 10, **alarm),
            event("restoration", 15, **alarm),
            event("alone", 12, **alarm),
            event("here", 20, **sag, sensor_id="a", score=2.0),
            event("there", 20, **sag, sensor_id="b", score=1.0),
            event("wrong", 30, severity="high"),
            event("echo", 30, **alarm),
            event("planned", 50, **alarm),
        ],
        verdicts=[verdict("wrong", "false_alarm", "A test."), verdict("outage", "confirmed", "A tree.")],
        switching=[{"ts": START + 49.5 * MINUTE, "branch_id": "9", "in_service": False}],
        tick_scores=[{"ts": START + n * MINUTE, "method": "gridwatch", "is_alarm": False} for n in range(60)],
    )
    page = read(house, "2026-01-05")
    assert listed(page) == ["alone", "outage", "here"]
    assert "About here. Seen at 2 sensors." in words(page)
    ((incident_id,),) = rows(house, "select incident_id from incidents where event_id = 'outage'")
    assert f"Confirmed : A tree. gridhouse plot {incident_id} · signature, gridwatch (3 events)" in words(
        page
    )
    assert (listed(page, "false_alarm"), listed(page, "announced")) == (["wrong"], ["planned"])
    assert f"gridhouse verdict {incident_id} confirmed|false-alarm --note TEXT" in words(page)


def test_a_lost_line_comes_before_meters_and_a_trifle_after_them(house):
    meter = {"method": "itemsets", "kind": "meter", "severity": "high"}
    store(
        house,
        events=[
            event("meter", 1, **meter, meter_id="m"),
            event("dip", 10, "limits", "sag", "low"),
            event("small", 20, severity="low", lost_mw=2.0),
            event("line", 30, lost_mw=31.0),
            event("larger", 40, lost_mw=45.0),
            event("out", 50, lost_mw=10.0, ended_at=None),
            event("collapse", 60, "limits", "sag", "high"),
        ],
    )
    assert listed(read(house, "2026-01-05")) == ["collapse", "out", "larger", "line", "small", "meter", "dip"]


def test_what_is_the_same_as_yesterday_is_not_news_but_a_second_trip_is(house):
    def both_days(name, minute, later_severity="medium", **facts):
        return [
            event(f"{name}1", minute, **facts),
            event(f"{name}2", minute + DAY, severity=later_severity, **facts),
        ]

    logged = {"same": (["a", "b"], ["a"]), "other": (["a"], ["tamper"])}
    store(
        house,
        events=[
            *both_days("trip", 10, branch_id="4"),
            *both_days("stuck", 30, kind="bad_data", sensor_id="s"),
            *both_days("worse", 50, "high", kind="bad_data", sensor_id="t"),
            *(one for name in logged for one in both_days(name, 70, kind="meter", meter_id=name)),
        ],
        meter_day_scores=[
            {"meter_id": name, "day": START.date() + timedelta(n), "first_at": START + timedelta(n)}
            | {"items": items, "shared_items": ["x"], "is_alarm": True}
            for name, days in logged.items()
            for n, items in enumerate(days)
        ],
    )
    page = read(house, "2026-01-06")
    assert (listed(page), listed(page, "unchanged")) == (["worse2", "trip2", "other2"], ["stuck2", "same2"])


def test_an_item_says_whether_its_place_has_done_this_before(house):
    trips = [event(f"trip{n}", n * DAY, branch_id="4") for n in (-400, -30, -3, 0, 5)]
    others = [event("elsewhere", 20, branch_id="5"), event("shaken", -DAY, kind="oscillation", branch_id="5")]
    store(house, events=trips + others, verdicts=[verdict("trip-3", "false_alarm")])
    said = words(read(house, "2026-01-05"), "attention")
    assert re.search(
        r"About trip0\. gridhouse plot \w+ · signature · 2 times before here, last on 6 Dec 2025", said
    )
    assert re.search(r"About elsewhere\. gridhouse plot \w+ · signature · First time here", said)


def test_a_section_and_a_kind_of_evidence_are_one_function_and_one_line(house, monkeypatch):
    def weather(page):
        return Markup("<p>Sunny on {}</p>").format(page.span.days.last)

    def flicker(reader, found):
        return Evidence(facts=[("Flicker", found["event_id"])]) if found["kind"] == "flicker" else None

    monkeypatch.setattr("gridhouse.pipelines.report.page.SECTIONS", [*SECTIONS, weather])
    monkeypatch.setattr("gridhouse.pipelines.report.sections.evidence_blocks.EVIDENCE_KINDS", [flicker])
    store(house, events=[event("outage", 10), event("lamp", 10, "toy", "flicker")])
    said = words(read(house, "2026-01-05"))
    assert "Sunny on 2026-01-05" in said
    assert "Flicker lamp" in said


def test_no_method_is_named_in_the_report():
    code = [*files("gridhouse.sql").joinpath("report").iterdir(), *Path(pages.__file__).parent.rglob("*.py")]
    named = re.compile(rf"""['"](detect )?({"|".join(METHODS)})['"]""")
    assert [path.name for path in code if named.search(path.read_text("utf-8"))] == []


def test_a_day_is_local_and_holds_what_was_detected_in_it(house):
    Warehouse(Warehouse.open_or_create(house).path, "Asia/Tokyo").save()
    midnight = 15 * 60
    habit = {"method": "itemsets", "kind": "meter", "detector": "recurring", "meter_id": "m"}
    store(
        house,
        events=[
            event("late", midnight - 1, ended_at=None),
            event("early", midnight),
            event("habit", -50_000, **habit, detected_at=START + midnight * MINUTE),
        ],
    )
    first, second = read(house, "2026-01-05"), read(house, "2026-01-06")
    assert (listed(first), listed(second)) == (["late", "habit"], ["early"])
    assert "23:59, no end seen" in words(first)
    assert re.search(r"Not over yet, from earlier days \w+ 5 Jan 23:59: About late", words(second))
    assert sorted(listed(read(house, "2026-01-06", days=2))) == ["early", "habit", "late"]


def test_problems_come_first_and_users_text_stays_text(house, browser, write):
    ingest_frame(house, steady(t150=60).with_columns(sensor_id=pl.lit(MARKUP)))
    logs = [(START + timedelta(n), f"m{m}", name) for n in range(-11, 1) for m in range(12) for name in "abc"]
    logs += [(START + timedelta(n), MARKUP, name) for n in range(-11, 1) for name in (MARKUP, "電源", "a")]
    log = pl.DataFrame(logs, ["ts", "meter_id", "event_type"], orient="row")
    ingest_frame(house, log, "log", "meter-events")
    seconds = np.arange(1500) / 5000
    current = np.sin(100 * np.pi * seconds) * np.where(seconds > 0.15, 900, 100)
    wave = write("<b onclick=x>.csv", pl.DataFrame({"time_s": seconds, "IA": current}).write_csv())
    mapping = pl.DataFrame(
        {"channel": ["IA"], "sensor_id": [MARKUP], "quantity": ["current"], "phase": ["A"]}
    )
    ingest(house, "waveforms", wave, start=START.isoformat(), mapping=write("map.csv", mapping.write_csv()))
    detect(house)
    store(
        house,
        night_problems=[{"day": START.date(), "step": "ingest", "subject": MARKUP, "message": MARKUP}],
        verdicts=[verdict(row[0], "confirmed", MARKUP) for row in rows(house, "select event_id from events")],
    )
    assert browser.open(report(house)) == ([], [])
    assert browser.evaluate("document.querySelectorAll('script, [onclick]').length") == 0
    assert browser.evaluate("document.body.firstElementChild.id") == "problems"
    for place in ("#problems", ".verdict", ".calendar", ".legend", "svg.feeder", ".pictures svg"):
        texts = f"[...document.querySelectorAll('{place}')].map(part => part.textContent).join()"
        assert "<script>alert(" in browser.evaluate(texts), place


def test_any_text_survives_as_a_literal(house):
    Warehouse.open_or_create(house)
    texts = [MARKUP, "a\r\n\0b", "\\", ""]
    assert rows(house, f"select {as_sql(texts)}") == [(texts,)]


def test_a_flood_stays_small_and_says_what_is_left_out(house):
    ingest_frame(house, steady())
    long = "<" * 3000
    events = [
        event(f"e{n}", n * 0.27, "limits", "sag", "low", sensor_id="7", summary=long) for n in range(5000)
    ]
    store(
        house,
        events=[*events, event("worst", 1400, severity="high", sensor_id=long * 300)],
        verdicts=[verdict(f"e{n}", "confirmed", long) for n in range(5000)],
        night_problems=[
            {"day": START.date(), "step": "ingest", "subject": f"{n}{long}", "message": long}
            for n in range(300)
        ],
    )
    page = read(house)
    assert len(page.encode()) < 10_000_000
    assert listed(page) == ["worst"]
    for said in ("5,001 things", "4,851 lesser incidents", "Left out: 200 more", "items only"):
        assert said in words(page)


def test_a_report_opens_no_readings_from_long_ago(house):
    ingest_frame(house, steady().with_columns(pl.col("ts") - timedelta(30)), "old")
    (old,) = Snapshot.latest(Warehouse.open(house)).files("readings")
    ingest_frame(house, steady(t150=60))
    detect(house, "gridwatch")
    page = read(house)
    old.path.unlink()
    assert "Sensor 7, line 2" in page
    assert read(house) == page


def test_a_sag_in_fast_readings_is_drawn_to_its_depth(house):
    times = [START + tick * timedelta(milliseconds=20) for tick in range(20_000)]
    voltage = np.random.default_rng(0).normal(1, 0.001, len(times))
    voltage[15_000:15_600], voltage[15_300] = 0.8, 0.3
    ingest_frame(house, pl.DataFrame({"ts": times, "bus_id": "7", "v_pu": voltage, "v_angle_deg": 0.0}))
    detect(house, "limits")
    evidence = words(read(house), "evidence")
    assert "Voltage, per unit 0.4 0.6 0.8 1.0 00:05:00" in evidence


def test_a_line_keeps_spikes_and_breaks_at_gaps():
    bands = [(0, 0, 0), (1, 0, 10), (2, 5, 5), (9, 5, 5), (10, 5, 5)]
    drawn = charts.path(bands, charts.Axis(0, 10), charts.Axis(0, 10))
    assert drawn == "M0 100.0h0L10 100.0V0.0L20 50.0M90 50.0h0L100 50.0"


def test_a_value_reported_by_exception_is_held():
    bands = [(x, y, y) for x, y in [(0, 1), (1, 2), (2, 1), (3, 2), (6, 1), (10, 9)]]
    drawn = charts.path(bands, charts.Axis(0, 10), charts.Axis(0, 10))
    assert drawn == "M0 90.0h0H10V80.0H20V90.0H30V80.0H60V90.0H100V10.0"


@pytest.mark.parametrize("values", [[0], [5, 5], [1e-12, 2e-12], [-1e308, 1e308], [59.999, 60.001]])
def test_an_axis_fits_any_values(values):
    axis = charts.value_axis(values)
    assert 2 <= len({label for _, label in axis.ticks}) == len(axis.ticks) <= 6
    assert all(math.isfinite(axis.at(value)) for value in values)


def test_a_parallel_rival_is_drawn_beside_the_suspect():
    ends = {"1": "ab", "2": "ba", "3": "bc"}
    lines = [
        {"branch_id": n, "from_bus_id": a, "to_bus_id": b, "is_open": False} for n, (a, b) in ends.items()
    ]
    drawing = draw_grid(lines, ["1", "2"], ["c"])
    links = {link.role: link for link in drawing.links}
    assert 1 < math.dist(links["suspect"].start, links["rival"].start) < 3
    assert {node.label: node.role for node in drawing.nodes} == {"a": "end", "b": "end", "c": "witness"}


def test_a_long_feeder_is_cut_to_its_strongest_sensors():
    chain = [
        {"sensor_id": f"s{n}", "parent_sensor_id": f"s{n - 1}" if n else None, "section": f"l{n // 10}"}
        | {"contribution": (n % 7) / 1000}
        for n in range(200)
    ]
    drawing = draw_feeder(sorted(chain, key=lambda row: -row["contribution"]), "s6")
    assert len({(node.x, node.y) for node in drawing.nodes}) == 24
    assert len(drawing.links) == 2 * 23
    assert {node.colour for node in drawing.nodes} == {"#c1121f"}


def test_several_days_do_not_replace_the_last_days_page(house):
    ingest_frame(house, steady())
    names = [report(house, "2026-01-05", days=days).name for days in (1, 3)]
    assert names == ["2026-01-05.html", "2026-01-03_to_2026-01-05.html"]


def test_readings_missing_early_and_late_in_the_day_are_counted(house):
    readings = steady().sort("ts")
    times = readings["ts"].unique().sort()
    ingest_frame(house, readings.filter(~pl.col("ts").is_in([times[12], times[13], times[-2]])))
    per_tick = len(readings) // len(times)
    assert f"Readings: {3 * per_tick} missing" in words(read(house))


def test_a_night_is_not_quiet_if_it_was_hardly_checked_or_has_changed_since(house):
    ingest_frame(house, steady(24))
    detect(house, "gridwatch")
    assert re.match(r"Only [45]\d% of the power readings were checked", words(read(house), "attention"))
    ingest_frame(house, steady(), "more")
    detect(house, "gridwatch")
    assert "A quiet night" in read(house)
    ingest_frame(house, steady(t100=90), "corrections")
    assert "Loaded or taken back after the last analysis: house-corrections" in words(
        read(house), "attention"
    )
    assert "A quiet night" not in read(house)


def test_a_night_is_not_quiet_if_the_feed_died_in_it(house):
    ingest_frame(house, steady(1446))
    detect(house, "gridwatch")
    assert "A quiet night" in read(house, "2026-01-05")
    assert words(read(house), "attention").startswith("1 sensor sent nothing after 00:05. No new event")


def test_sensors_on_their_own_clocks_count_as_checked_and_are_drawn_at_their_own_pace(house):
    late = pl.duration(milliseconds=pl.col("branch_id").cast(int) + 20_000)
    ingest_frame(house, steady(t150=60).with_columns(pl.col("ts") + late))
    ticks = [
        {"ts": START + n * MINUTE, "method": "signature", "is_alarm": False, "score": 0.0} for n in range(201)
    ]
    store(house, tick_scores=ticks[:101], events=[event("step", 150, kind="disturbance", sensor_id="7")])
    page = read(house)
    assert "Only 50% of the power readings" in words(page)
    assert "02:20 02:30 02:40 02:50" in words(page, "evidence")
    store(house, tick_scores=ticks[101:])
    assert "of the power readings" not in words(read(house))
