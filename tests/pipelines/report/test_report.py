import html
import json
import math
import os
import re
import select
import shutil
import subprocess
import threading
from contextlib import contextmanager
from datetime import date, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from grids import START, ingest_frame, rows, steady

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.report import report
from gridhouse.pipelines.report.drawings import charts
from gridhouse.pipelines.report.drawings.feeder import draw_feeder
from gridhouse.pipelines.report.drawings.grid import draw_grid
from gridhouse.pipelines.report.reader import Reader, as_sql
from gridhouse.warehouse import GridhouseError, Warehouse, connect
from gridhouse.warehouse.commit import start_run, writer_lock
from gridhouse.warehouse.connection import fetch_records
from gridhouse.warehouse.snapshot import Snapshot

MARKUP = "<script>alert('$end')</script>\"&"
MINUTE = timedelta(minutes=1)


class Browser:
    """Headless Chromium, driven through its DevTools pipe. It keeps every error and request of its page."""

    def __init__(self, commands, replies):
        self.commands, self.replies, self.unread, self.events, self.session = commands, replies, b"", [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Log", "Runtime", "Network"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.replies], [], [], 60)[0], "Chromium does not answer"
            chunk = os.read(self.replies, 1 << 20)
            assert chunk, "Chromium has stopped"
            self.unread += chunk
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        message = {"id": 1, "method": method, "params": params} | self.session
        os.write(self.commands, json.dumps(message).encode() + b"\0")
        while "id" not in (reply := self.receive()):
            pass
        assert "result" in reply, reply
        return reply["result"]

    def evaluate(self, script):
        return self.call("Runtime.evaluate", expression=script, awaitPromise=True)["result"].get("value")

    def sent(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def open(self, path, width=1200):
        """Returns the page's errors, and the addresses that it asked for."""
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.sent("Page.loadEventFired"):
            self.receive()
        self.evaluate("new Promise(done => setTimeout(done, 200))")
        errors = self.sent("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")
        asked = [request["request"]["url"] for request in self.sent("Network.requestWillBeSent")]
        return errors, [url for url in asked if url != path.as_uri() and not url.startswith("data:")]


@contextmanager
def chromium(program, profile):
    (commands_in, commands), (replies, replies_out) = os.pipe(), os.pipe()
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--hide-scrollbars"]
    flags += ["--disable-background-networking", "--no-proxy-server", f"--user-data-dir={profile}"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-pipe"]
    # Chromium listens on descriptor 3 and answers on 4.
    command = ["sh", "-c", 'exec "$0" "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', program, *flags]
    with subprocess.Popen(command, stdin=commands_in, stdout=replies_out) as process:
        os.close(commands_in)
        os.close(replies_out)
        try:
            yield Browser(commands, replies)
        finally:
            process.terminate()
            os.close(commands)
            os.close(replies)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    assert program, "CI needs Chromium. Install it, as .ci/run does."
    with chromium(program, tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def words(page, section=None):
    """The text of the page or of one section, without its SQL."""
    if section:
        page = re.search(rf'<(section|details)[^>]* id="{section}".*?</\1>', page, re.S)[0]
    return " ".join(html.unescape(re.sub(r"<(pre|style)>.*?</\1>|<[^>]+>", " ", page, flags=re.S)).split())


def read(house, *arguments, **options):
    return report(house, *arguments, **options).read_text("utf-8")


def store(house, **tables):
    with start_run(Warehouse.open_or_create(house), "test") as run:
        for name, content in tables.items():
            run.append(name, pa.Table.from_struct_array(pa.array(content)))


def event(event_id, minute, method="signature", kind="line_outage", severity="medium", **more):
    at = START + minute * MINUTE
    times = {"started_at": at, "detected_at": at, "ended_at": at + 5 * MINUTE}
    names = {"event_id": event_id, "method": method, "kind": kind, "severity": severity}
    return names | times | {"summary": f"About {event_id}."} | more


def verdict(event_id, said, note=None):
    facts = {"method": "signature", "kind": "line_outage", "started_at": START}
    return {"event_id": event_id, "verdict": said, "note": note} | facts


def listed(page, section="attention"):
    """The leading events of the items, in order. Those set aside come under their own reason."""
    return re.findall(r"About (\w+)\.", re.split("Not over yet|(?<=.)Set aside", words(page, section))[0])


def test_the_demo_page_is_clean_and_fits_any_screen(demo_house, browser):
    (page,) = (demo_house / "reports").iterdir()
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
    (page,) = (house.path / "reports").iterdir()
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
            event("here", 10, **sag, sensor_id="a", score=2.0),
            event("there", 10, **sag, sensor_id="b", score=1.0),
            event("wrong", 30, severity="high"),
            event("echo", 30, **alarm),
            event("planned", 50, **alarm),
        ],
        verdicts=[verdict("wrong", "false_alarm", "A test."), verdict("outage", "confirmed", "A tree.")],
        switching=[{"ts": START + 49.5 * MINUTE, "branch_id": "9", "in_service": False}],
        tick_scores=[{"ts": START + n * MINUTE, "method": "gridwatch", "is_alarm": False} for n in range(60)],
    )
    page = read(house, "2026-01-05")
    assert listed(page) == ["alone", "outage", "here", "there"]
    assert "Confirmed : A tree. outage · signature, gridwatch (3 events)" in words(page)
    assert (listed(page, "false_alarm"), listed(page, "announced")) == (["wrong"], ["planned"])
    assert "gridhouse verdict outage confirmed|false-alarm --note TEXT" in words(page)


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
    assert "Not over yet, from earlier days late 5 Jan 23:59" in words(second)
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
    events = [event(f"e{n}", n / 4, "limits", "sag", "low", sensor_id="7", summary=long) for n in range(5000)]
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
    for said in ("At least 2,000 things", "4,851 lesser events", "Left out: 200 more", "items only"):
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


def test_of_very_many_readings_the_last_are_checked_and_the_page_says_so(house, monkeypatch):
    readings, monkey = steady().sort("ts"), "gridhouse.pipelines.report.page._QUALITY_READINGS"
    times = readings["ts"].unique().sort()
    ingest_frame(house, readings.filter(~pl.col("ts").is_in([times[12], times[13], times[-2]])))
    per_tick = len(readings) // len(times)
    assert f"Readings: {3 * per_tick} missing" in words(read(house))
    monkeypatch.setattr(monkey, len(readings) // 2)
    assert re.search(rf"Data quality, since \d\d:\d\d only Readings: {per_tick} missing", words(read(house)))


def test_a_night_is_not_quiet_if_it_was_hardly_checked_or_has_changed_since(house):
    ingest_frame(house, steady(24))
    detect(house, "gridwatch")
    assert re.match(r"Only [45]\d% of the power readings were checked", words(read(house), "attention"))
    ingest_frame(house, steady(), "more")
    detect(house, "gridwatch")
    assert "A quiet night" in read(house)
    ingest_frame(house, steady(t100=90), "corrections")
    assert "Loaded after the last analysis: house-corrections" in words(read(house), "attention")
    assert "A quiet night" not in read(house)


def test_a_night_is_not_quiet_if_the_feed_died_in_it(house):
    ingest_frame(house, steady(1446))
    detect(house, "gridwatch")
    assert "A quiet night" in read(house, "2026-01-05")
    assert words(read(house), "attention").startswith("1 sensor sent nothing after 00:05. No new event")
